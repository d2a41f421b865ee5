"""Quantiles of the measurements, the hidden species and R(t), in the past and in the future.

The filter runs over the data at each of many plausible parameter values, and then on over rows
without any. So a forecast starts from what the data says of the last state. It has the noise of
the process, the uncertainty of the parameters, and the error of the measurement.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crnlib.data.data_set import DataSet
from crnlib.dynamics.analysis.reproduction import REPRODUCTION, effective_reproduction_numbers
from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihoods.kalman.lna import MAX_SPECIES
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.likelihoods.kalman.predictive import PredictiveLikelihood
from crnlib.fitting.problem import Problem
from crnlib.model.observations import Observation

QUANTILES = {"median": 0.5, "low": 0.025, "high": 0.975, "low_50": 0.25, "high_50": 0.75}

# For each of 200 parameter values. 4,000 draws place the ends of a 95% band to 4% of an SD.
DRAWS_EACH = 20
MAX_CELLS = 100_000  # rows times series
MAX_FUTURE_ROWS = 5000  # in a run
FUTURE_ROWS = 100  # the most that are worth having, unless each row counts what is new in it


def likelihood_of(estimate: Estimate, data: DataSet) -> PredictiveLikelihood:
    """Of the estimate's model, on other rows."""
    problem = replace(estimate.problem, data=data)
    if not estimate.has_process_noise:
        return OdeLikelihood(problem)
    if len(data.species) > MAX_SPECIES:
        raise InputError(f"{data.source}: predictions take {MAX_SPECIES} species at most.")
    return LnaLikelihood(problem)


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
    """Without any values in the rows that are marked."""
    return replace(
        data,
        counts=np.where(rows[:, None], np.nan, data.counts),
        reports={name: np.where(rows, np.nan, each) for name, each in data.reports.items()},
    )


def predictions(
    estimate: Estimate,
    data: DataSet,
    points: np.ndarray,
    rng: np.random.Generator,
    *,
    wanted: np.ndarray,
    as_curves: bool = False,
) -> pd.DataFrame:
    """For each `wanted` row of `data` and each series: its `kind`, its `name` and the `QUANTILES`.

    A measurement's are given all rows before it, and a species' given its own row too. `as_curves`
    gives the measurements alone, and smooth from row to row.
    """
    rows = np.flatnonzero(wanted)
    if len(rows) * (len(data.species) + len(estimate.problem.observations)) > MAX_CELLS:
        raise InputError(
            f"{data.source}: predictions take {MAX_CELLS:,} for rows x series. Use fewer rows."
        )
    tables = []
    for kind, name, draws in draw_series(estimate, data, points, rows, rng, as_curves):
        is_whole = kind == "observation" and np.issubdtype(draws.dtype, np.integer)
        method: Any = "inverted_cdf" if is_whole else "linear"
        quantiles = np.quantile(draws, list(QUANTILES.values()), axis=0, method=method)
        columns = dict(zip(QUANTILES, quantiles.astype(float), strict=True))
        tables.append(pd.DataFrame({"row": rows, "kind": kind, "name": name, **columns}))
    return pd.concat(tables, ignore_index=True)


def draw_series(
    estimate: Estimate,
    data: DataSet,
    points: np.ndarray,
    rows: np.ndarray,
    rng: np.random.Generator,
    as_curves: bool,
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each series' kind and name, with its draws by rows."""
    if estimate.details.particles or estimate.details.states:
        from crnlib.fitting.predict.predict_counts import draw_counts

        return draw_counts(estimate, data, points, rows, DRAWS_EACH, rng, as_curves)
    return _gaussian_draws(likelihood_of(estimate, data), points, rows, rng, as_curves)


def _gaussian_draws(
    likelihood: PredictiveLikelihood,
    points: np.ndarray,
    rows: np.ndarray,
    rng: np.random.Generator,
    as_curves: bool,
) -> Iterator[tuple[str, str, np.ndarray]]:
    problem = likelihood.problem
    filtered = []
    for point in points:
        log_density, out = likelihood.predict(point, with_states=True)
        if log_density > -math.inf:
            parts = out.means[..., 0], out.variances[..., 0], out.states, out.constants
            filtered.append([part[rows] for part in parts])
    if len(filtered) < len(points) / 2:
        raise InputError(
            f"{problem.network.source}: at most plausible values the network explodes before the "
            "end of the prediction. Shorten the forecast."
        )
    means, variances, states, constants = map(np.array, zip(*filtered, strict=True))
    is_signed = problem.network.is_signed and not likelihood.has_process_noise
    for i, (column, observation) in enumerate(problem.observations.items()):
        draw = _smooth_measurements if as_curves else _measurements
        draws = draw(observation, means[..., i], variances[..., i], rng)
        is_amount = as_curves and observation.subject and not is_signed
        yield "observation", column, np.maximum(draws, 0) if is_amount else draws
    if as_curves:
        return

    seen = {each.subject for each in problem.observations.values()} & set(problem.observations)
    for a, name in enumerate(problem.network.species):
        if name not in seen:
            moments = np.repeat(states[:, :, a], DRAWS_EACH, axis=0)
            amounts = _amounts(moments[..., 0], moments[..., 1], rng)
            yield "species", name, moments[..., 0] if is_signed else amounts
    if problem.network.infected:
        amounts = _amounts(states[..., 0], states[..., 1], rng)
        times = np.broadcast_to(problem.data.time[rows], amounts.shape[:2])
        network = replace(likelihood.network, observations={})
        values = constants[..., : len(network.parameters)]
        numbers = effective_reproduction_numbers(network, times, amounts, values)
        if np.isfinite(numbers).all():
            yield "reproduction", REPRODUCTION, numbers


def _measurements(
    observation: Observation, means: np.ndarray, variances: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """From the distributions of densities.py. An exact count is drawn as a count too."""
    means = np.repeat(means, DRAWS_EACH, axis=0)
    variances = np.maximum(np.repeat(variances, DRAWS_EACH, axis=0), 0)
    if observation.is_count or (observation.family.is_exact and observation.subject):
        return _counts(np.clip(means, 0, 1e15), variances, rng)
    normal = rng.normal(means, np.sqrt(variances))
    return np.exp(normal) if observation.family.is_log else normal


def _smooth_measurements(
    observation: Observation, means: np.ndarray, variances: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A draw has one normal error in all rows. A count is continuous, as a gamma variable is."""
    means = np.repeat(means, DRAWS_EACH, axis=0)
    sds = np.sqrt(np.maximum(np.repeat(variances, DRAWS_EACH, axis=0), 0))
    errors = rng.standard_normal((len(means), 1))
    if observation.is_count:  # Wilson and Hilferty (1931): its cube root is about normal
        spread = sds / np.maximum(3 * means, 1e-12)
        return np.maximum(means, 0) * np.maximum(1 - spread**2 + spread * errors, 0) ** 3
    normal = means + sds * errors
    return np.exp(normal) if observation.family.is_log else normal


def _counts(means: np.ndarray, variances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A negative binomial count is Poisson about a gamma-distributed mean."""
    counts = rng.poisson(np.minimum(_amounts(means, variances - means, rng), 1e17))
    is_narrow = variances < 0.999 * means
    trials = np.ceil(means[is_narrow] ** 2 / (means - variances)[is_narrow] - 1e-6)
    trials = np.clip(trials, 1, 1e18)
    counts[is_narrow] = rng.binomial(
        trials.astype(np.int64), np.minimum(means[is_narrow] / trials, 1)
    )
    return counts


def _amounts(means: np.ndarray, variances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Gamma-distributed, which is about normal for a large amount and never below 0."""
    amounts = np.maximum(means, 0)
    varies = (means > 0) & (variances > 1e-12 * means**2)
    amounts[varies] = rng.gamma(
        means[varies] ** 2 / variances[varies], variances[varies] / means[varies]
    )
    return amounts
