"""The fitted model's predictive band, run forward from a run's first row alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crnlib.data.data_set import Run
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihoods.lna import MAX_SPECIES
from crnlib.fitting.likelihoods.lna_likelihood import LnaLikelihood
from crnlib.fitting.profile import UNIDENTIFIED

# As much as a figure can show.
SHOWN_RUNS = 4
SHOWN_SPECIES = 6
SHOWN_POINTS = 2000
TIMES = 150

# 4,000 draws place the ends of a 95% band to 4% of an SD.
PARAMETER_DRAWS = 100
DRAWS_EACH = 40


def fit_curves(estimate: Estimate, covariance: np.ndarray) -> pd.DataFrame:
    """What the figure of a fit shows. The column `kind` is data, band or residual."""
    data, residuals = estimate.problem.data, estimate.details.residuals

    def rows(kind: str, name: str, run: int, **columns: np.ndarray) -> pd.DataFrame:
        every = len(columns["time"]) // SHOWN_POINTS + 1
        return pd.DataFrame({"kind": kind, "name": name, "run": run, **columns})[::every]

    rng = np.random.default_rng(0)
    points = _plausible_points(estimate, covariance, rng)
    tables = []
    for number, run in enumerate(data.runs[:SHOWN_RUNS]):
        time = np.linspace(run.start, data.time[run.rows][-1], TIMES)
        low, median, high = _band(estimate, points, run, time, rng)
        for i in np.flatnonzero(data.seen)[:SHOWN_SPECIES]:
            name = data.species[i]
            band = {"value": median[:, i], "low": low[:, i], "high": high[:, i]}
            seen = data.counts[run.rows, i]
            tables.append(rows("band", name, number, time=time, **band))
            tables.append(rows("data", name, number, time=data.time[run.rows], value=seen))
    if residuals:
        for i in np.flatnonzero(np.isfinite(residuals.values).any(axis=0))[:SHOWN_SPECIES]:
            name, values = residuals.series[i], residuals.values[:, i]
            tables.append(rows("residual", name, 0, time=residuals.time, value=values))
    clock = "time" if data.origin is None else f"days since {np.datetime64(int(data.origin), 'D')}"
    return pd.concat(tables).assign(clock=clock, runs=len(data.runs))


def _plausible_points(
    estimate: Estimate, covariance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    if estimate.draws is not None:
        return rng.choice(estimate.draws.reshape(-1, len(estimate.point)), PARAMETER_DRAWS)
    variances, axes = np.linalg.eigh(covariance)
    sds = np.sqrt(np.abs(variances))
    root = axes * np.where(sds < UNIDENTIFIED, sds, 0)  # what is unidentified stays put
    return estimate.point + rng.standard_normal((PARAMETER_DRAWS, len(sds))) @ root.T


def _band(
    estimate: Estimate, points: np.ndarray, run: Run, time: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The 2.5%, 50% and 97.5% quantiles of a measurement, as three by times by species.

    They are those of the linear noise approximation, mixed over the `points`.
    """
    problem = estimate.problem
    counts = np.full((len(time), len(problem.data.species)), np.nan)
    if len(problem.data.species) > MAX_SPECIES:
        return np.array([counts] * 3)
    counts[0] = problem.data.counts[run.rows.start]
    first = np.arange(len(time)) == 0
    unseen = replace(problem.data, time=time, counts=counts, first=first, labels=None)
    model = LnaLikelihood(replace(problem, data=unseen))
    moments = np.array([model.moments(point) for point in points])
    is_finite = np.isfinite(moments).all(axis=(1, 2, 3))
    means, variances = (moments[is_finite] if is_finite.any() else moments).swapaxes(0, 1)
    errors = rng.standard_normal((DRAWS_EACH, len(means), 1, 1))
    draws = (means + np.sqrt(variances) * errors).reshape(-1, *counts.shape)
    return np.maximum(np.quantile(draws, [0.025, 0.5, 0.975], axis=0), 0)
