"""What the figure of a fit shows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crnlib.data.data_set import DataSet
from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.plausible import normal_points
from crnlib.fitting.predict import emptied, predictions

# As much as a figure can show.
SHOWN_RUNS = 4
SHOWN_SERIES = 6
SHOWN_POINTS = 2000
TIMES = 150


def fit_curves(
    estimate: Estimate, covariance: np.ndarray, predicted: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The column `kind` is data, limit (a censored value), band, forecast or residual.

    The bands are those of `predicted`, a table of `predictions` with each row's run, time and
    `is_future`. Without it they are run forward from each run's start alone.
    """
    problem = estimate.problem
    data, residuals = problem.data, estimate.details.residuals

    def rows(kind: str, name: str, run: int | np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        every = len(columns["time"]) // SHOWN_POINTS + 1
        return pd.DataFrame({"kind": kind, "name": name, "run": run, **columns})[::every]

    follows_data = predicted is not None and estimate.has_process_noise
    bands = _from_the_start(estimate, covariance) if predicted is None else predicted
    bands = bands[bands.run < SHOWN_RUNS]
    columns = list(problem.observations)[:SHOWN_SERIES]
    hidden = bands[bands.kind != "observation"].name.unique()[::-1][: SHOWN_SERIES - len(columns)]
    tables = []
    for (kind, name, run, is_future), band in bands.groupby(
        ["kind", "name", "run", "is_future"], sort=False
    ):
        if name in (columns if kind == "observation" else hidden):
            label = f"{name}, hidden" if kind == "species" else name
            limits = {key: band[key].to_numpy() for key in ("time", "low", "high")}
            tables.append(
                rows(
                    "forecast" if is_future else "band",
                    label,
                    run,
                    value=band["median"].to_numpy(),
                    **limits,
                )
            )
    for number, run in enumerate(data.runs[:SHOWN_RUNS]):
        for name in columns:
            values = data.column(name)[run.rows]
            time, is_limit = data.time[run.rows], np.zeros(len(values), bool)
            if name in data.censoring:
                is_limit = data.censoring[name][run.rows] != 0
                tables.append(
                    rows("limit", name, number, time=time[is_limit], value=values[is_limit])
                )
            tables.append(rows("data", name, number, time=time[~is_limit], value=values[~is_limit]))
    if residuals:
        for i in np.flatnonzero(np.isfinite(residuals.values).any(axis=0))[:SHOWN_SERIES]:
            name, values = residuals.series[i], residuals.values[:, i]
            runs = pd.factorize(residuals.run)[0]
            tables.append(rows("residual", name, runs, time=residuals.time, value=values))
    clock = "time" if data.origin is None else f"days since {np.datetime64(int(data.origin), 'D')}"
    given = (
        "the rows before" if follows_data else "the start" if data.has_start else "the first row"
    )
    table = pd.concat(tables).reindex(
        columns=["kind", "name", "run", "time", "value", "low", "high"]
    )
    labels = {number: f"run {run.label}" for number, run in enumerate(data.runs[:SHOWN_RUNS])}
    return table.assign(label=table.run.map(labels), clock=clock, runs=len(data.runs), given=given)


def _from_the_start(estimate: Estimate, covariance: np.ndarray) -> pd.DataFrame:
    data = _unseen(estimate.problem.data)
    rng = np.random.default_rng(0)
    points = normal_points(estimate, covariance, rng)
    wanted = data.run_of < SHOWN_RUNS
    try:
        table = predictions(estimate, data, points, rng, wanted=wanted, as_curves=True)
    except InputError:  # the figure then has the data and the residuals alone
        return pd.DataFrame(columns=["kind", "name", "run", "is_future"])
    return table.assign(run=data.run_of[table.row], time=data.time[table.row], is_future=False)


def _unseen(data: DataSet) -> DataSet:
    """Each run's first row, and for the runs that are shown, empty rows at even times."""
    is_input = any(np.ptp(each[data.runs[0].rows]) for each in data.covariates.values())
    if is_input:  # its values stand at the data's own times
        return emptied(data, ~data.first)
    rows, times = [], []
    for number, run in enumerate(data.runs):
        count = TIMES if number < SHOWN_RUNS else 1
        rows += [run.rows.start] * count
        times += np.linspace(run.start, data.time[run.rows.stop - 1], count).tolist()
    spread = replace(data.take(np.array(rows)), time=np.array(times))
    return emptied(spread, ~spread.first)
