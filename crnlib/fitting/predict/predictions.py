"""Quantiles of the measurements, the hidden species and R(t), in the past and in the future.

The fit's likelihood filters the data at each of many plausible parameter values, and then goes on
over rows without any. So a forecast starts from what the data says of the last state. It has the
noise of the process, the uncertainty of the parameters, and the error of the measurement.

Each likelihood draws its states in its own way (predicted_states.py). All that follows is here.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib.data.data_set import DataSet
from crnlib.dynamics.analysis.reproduction import REPRODUCTION, effective_reproduction_numbers
from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.methods import MAX_LNA_SPECIES
from crnlib.fitting.predict.predicted_states import (
    DrawsStates,
    Period,
    PredictedStates,
    PredictionRequest,
)
from crnlib.fitting.problem import Problem

QUANTILES = {"median": 0.5, "low": 0.025, "high": 0.975, "low_50": 0.25, "high_50": 0.75}

MAX_PREDICTED = 100_000  # rows times series
MAX_FUTURE_ROWS = 5000  # in a run
FUTURE_ROWS = 100  # the most that are worth having, unless each row counts what is new in it


class DrawnSeries(NamedTuple):
    kind: str  # observation, species or reproduction
    name: str
    draws: np.ndarray  # by rows


def with_future(problem: Problem, duration: float) -> tuple[DataSet, np.ndarray]:
    """The data with empty rows after each run's last, and which rows those are."""
    data = problem.data
    counts_events = any(each.counters for each in problem.observations.values())
    gap = data.usual_gap if counts_events else max(data.usual_gap, duration / FUTURE_ROWS)
    added = math.ceil(duration / gap - 1e-9)
    if added > MAX_FUTURE_ROWS:
        raise InputError(f"the forecast would have over {MAX_FUTURE_ROWS:,} rows. Shorten it.")
    ahead = gap * np.arange(1, added + 1)
    ahead = ahead if counts_events else np.minimum(ahead, duration)
    rows = np.repeat(np.arange(len(data.time)), 1 + added * np.roll(data.first, -1))
    is_future = np.diff(rows, prepend=-1) == 0
    longer = emptied(data.take(rows), is_future)
    longer.time[is_future] += np.tile(ahead, len(data.runs))
    return longer, is_future


def emptied(data: DataSet, rows: np.ndarray) -> DataSet:
    """Take the values out of the rows that are marked."""
    return replace(
        data,
        counts=np.where(rows[:, None], np.nan, data.counts),
        reports={name: np.where(rows, np.nan, each) for name, each in data.reports.items()},
    )


def predictions(
    estimate: Estimate, request: PredictionRequest, rng: np.random.Generator
) -> pd.DataFrame:
    """For each wanted `row` and each series: its `kind`, its `name` and the `QUANTILES`.

    A measurement's are given all rows before it, and a species' given its own row too.
    """
    problem, rows = request.problem, request.rows
    if len(rows) * (len(problem.data.species) + len(problem.observations)) > MAX_PREDICTED:
        raise InputError(
            f"{problem.data.source}: predictions take {MAX_PREDICTED:,} for rows x series. Use "
            "fewer rows."
        )
    tables = []
    for kind, name, draws in draw_series(estimate, request, rng):
        is_whole = kind == "observation" and np.issubdtype(draws.dtype, np.integer)
        method: Any = "inverted_cdf" if is_whole else "linear"
        quantiles = np.quantile(draws, list(QUANTILES.values()), axis=0, method=method)
        columns = dict(zip(QUANTILES, quantiles.astype(float), strict=True))
        tables.append(pd.DataFrame({"row": rows, "kind": kind, "name": name, **columns}))
    return pd.concat(tables, ignore_index=True)


def draw_series(
    estimate: Estimate, request: PredictionRequest, rng: np.random.Generator
) -> Iterator[DrawnSeries]:
    """The measurements, then the species that no column gives, and then R(t)."""
    problem = request.problem
    states = _draw_states(estimate, request, rng)
    if len(states.parameters) < len(request.points) / 2:
        raise InputError(
            f"{problem.network.source}: at most plausible values the network explodes before the "
            "end of the prediction. Shorten the forecast."
        )
    for column in problem.observations:
        yield DrawnSeries("observation", column, states.measurements(column, rng))
    if request.period is Period.FROM_START:
        return

    seen = {each.subject for each in problem.observations.values()} & set(problem.observations)
    for a, name in enumerate(problem.network.species):
        if name not in seen and (draws := states.amounts(a, rng)) is not None:
            yield DrawnSeries("species", name, draws)
    if problem.network.infected:
        amounts = states.one_state_each(rng)
        times = np.broadcast_to(problem.data.time[request.rows], amounts.shape[:2])
        network = replace(states.network, observations={})
        numbers = effective_reproduction_numbers(network, times, amounts, states.parameters)
        if np.isfinite(numbers).all():
            yield DrawnSeries("reproduction", REPRODUCTION, numbers)


def _draw_states(
    estimate: Estimate, request: PredictionRequest, rng: np.random.Generator
) -> PredictedStates:
    if isinstance(estimate.likelihood, DrawsStates):
        return estimate.likelihood.draw_states(request, rng)
    data = request.problem.data
    if len(data.species) > MAX_LNA_SPECIES:
        raise InputError(f"{data.source}: predictions take {MAX_LNA_SPECIES} species at most.")
    return LnaLikelihood.draw_states(request, rng)
