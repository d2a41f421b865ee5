"""What the figure of a fit shows."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from crnlib.data.data_set import DataSet
from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.mcmc.plausible import normal_points
from crnlib.fitting.predict.predicted_states import Period, PredictionRequest
from crnlib.fitting.predict.predictions import draw_series, emptied, predictions
from crnlib.model.clock import on_clock
from crnlib.model.families import Family

# As much as a figure can show.
SHOWN_RUNS = 4
SHOWN_SERIES = 6
SHOWN_POINTS = 2000
TIMES = 150
MOST_BINS = 60
CELLS_FOR_HISTOGRAM = 40  # of a group, each drawn 4,000 times
MAX_DRAWN_CELLS = 10**6  # the cells of the data, times the parameter values


def fit_curves(
    estimate: Estimate, covariance: np.ndarray, predicted: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Make the table that the figure draws.

    The column `kind` is data, limit (a censored value), band, forecast or residual.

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
    clock = data.clock or "time"
    if data.origin is not None:
        clock = f"days since {on_clock(0, data.origin)}"
    given = (
        "the rows before" if follows_data else "the start" if data.has_start else "the first row"
    )
    table = pd.concat(tables, ignore_index=True).reindex(
        columns=["kind", "name", "run", "time", "value", "low", "high"]
    )
    labels = {number: f"run {run.label}" for number, run in enumerate(data.runs[:SHOWN_RUNS])}
    return table.assign(label=table.run.map(labels), clock=clock, runs=len(data.runs), given=given)


def cell_histograms(estimate: Estimate, points: np.ndarray) -> pd.DataFrame:
    """For the largest groups of cells, each bin's share in the data and in the fitted model.

    The cells of a group have one time and one condition. The column `kind` is histogram.
    """
    problem = estimate.problem
    data, rng = problem.data, np.random.default_rng(0)
    keys = pd.DataFrame({} if data.is_steady else {"time": data.time}, range(len(data.time)))
    keys = keys.assign(**data.covariates).iloc[data.later]
    labels = pd.Series("", keys.index)
    for name in keys:
        labels += f", {name} " + keys[name].map("{:g}".format)
    shown = labels.value_counts(sort=False).nlargest(SHOWN_RUNS, keep="last").index
    groups = {label: labels.index[labels == label].to_numpy() for label in shown}
    groups = dict(sorted(groups.items(), key=lambda group: tuple(keys.loc[group[1][0]])))
    rows = np.concatenate([each[:CELLS_FOR_HISTOGRAM] for each in groups.values()])
    points = points[: max(MAX_DRAWN_CELLS // len(data.time), 1)]
    series = draw_series(estimate, PredictionRequest(problem, Period.PAST, rows, points), rng)
    tables = []
    for _, name, draws in islice(series, min(len(problem.observations), SHOWN_SERIES)):
        for label, cells in groups.items():
            seen, drawn = data.column(name)[cells], draws[:, np.isin(rows, cells)].ravel()
            if name in data.censoring:  # the draws pile up at a limit, as the data does
                codes = data.censoring[name][cells]
                floor = seen[codes < 0].min() if (codes < 0).any() else None
                ceiling = seen[codes > 0].max() if (codes > 0).any() else np.inf
                drawn = drawn.clip(floor, ceiling)
            seen = seen[~np.isnan(seen)]
            low, high = _binned_range(problem.observations[name].family, seen, drawn)
            edges = np.linspace(low, high, MOST_BINS // 2 + 1)
            if not (seen % 1).any():  # whole bins, about whole numbers
                width = np.ceil((high - low + 1) / MOST_BINS)
                edges = np.arange(np.floor(low) - 0.5, high + width, width)
            shares = {
                "value": np.histogram(seen, edges)[0] / max(len(seen), 1),
                "fitted": np.histogram(drawn, edges)[0] / len(drawn),
            }
            title = f"{len(seen):,} cells{label}"
            if labels.nunique() > len(groups):
                title += f" (one of {labels.nunique()} groups)"
            bins = {"low": edges[:-1], "high": edges[1:]}
            tables.append(pd.DataFrame({"name": name, "label": title, **bins, **shares}))
    return pd.concat(tables, ignore_index=True).assign(kind="histogram")


def _binned_range(family: Family, seen: np.ndarray, drawn: np.ndarray) -> tuple[float, float]:
    """All the data and nearly all the draws, unless outliers would squeeze the rest into a bin."""
    tails = (0.02, 0.98) if family.allows_outliers else (0.002, 0.998)
    if family.allows_outliers and len(seen):
        seen = np.quantile(seen, tails, method="nearest")
    ends = np.append(np.quantile(drawn, tails), seen)
    return ends.min(), ends.max()


def _from_the_start(estimate: Estimate, covariance: np.ndarray) -> pd.DataFrame:
    data = _unseen(estimate.problem.data)
    rng = np.random.default_rng(0)
    points = normal_points(estimate, covariance, rng)
    rows = np.flatnonzero(data.run_of < SHOWN_RUNS)
    request = PredictionRequest(
        replace(estimate.problem, data=data), Period.FROM_START, rows, points
    )
    try:
        table = predictions(estimate, request, rng)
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
