"""The fitted model's predictive band, run forward from a run's first row alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from crnlib.fitting.likelihoods.lna import MAX_SPECIES
from crnlib.fitting.likelihoods.lna_likelihood import Likelihood
from crnlib.fitting.problem import Estimate, Problem

# As much as a figure can show.
SHOWN_RUNS = 4
SHOWN_SPECIES = 6
SHOWN_POINTS = 2000

_PARAMETER_DRAWS, _DRAWS_EACH = 100, 40


class Band(NamedTuple):
    rows: slice  # the run's, in the data
    time: np.ndarray
    low: np.ndarray  # times by species
    median: np.ndarray
    high: np.ndarray


def fit_curves(problem: Problem, estimate: Estimate, covariance: np.ndarray) -> pd.DataFrame:
    """What the figure of a fit shows. The column `kind` is data, band or residual."""
    data, residuals = problem.data, estimate.residuals

    def rows(kind: str, name: str, run: int, **columns: np.ndarray) -> pd.DataFrame:
        every = len(columns["time"]) // SHOWN_POINTS + 1
        return pd.DataFrame({"kind": kind, "name": name, "run": run, **columns})[::every]

    tables = []
    for run, band in enumerate(forecast(problem, estimate, covariance, SHOWN_RUNS)):
        for i in np.flatnonzero(data.seen)[:SHOWN_SPECIES]:
            name = data.species[i]
            limits = {"low": band.low[:, i], "high": band.high[:, i]}
            tables.append(
                rows("band", name, run, time=band.time, value=band.median[:, i], **limits)
            )
            seen = data.counts[band.rows, i]
            tables.append(rows("data", name, run, time=data.time[band.rows], value=seen))
    if residuals:
        for i in np.flatnonzero(np.isfinite(residuals.values).any(axis=0))[:SHOWN_SPECIES]:
            name, values = residuals.series[i], residuals.values[:, i]
            tables.append(rows("residual", name, 0, time=residuals.time, value=values))
    clock = "time" if data.origin is None else f"days since {np.datetime64(int(data.origin), 'D')}"
    return pd.concat(tables).assign(clock=clock, runs=int(data.first.sum()))


def forecast(problem: Problem, estimate: Estimate, covariance: np.ndarray, runs: int) -> list[Band]:
    """95% bands of the linear noise approximation, with the parameters' uncertainty mixed in."""
    data, rng, bands = problem.data, np.random.default_rng(0), []
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.where(values < 9, np.abs(values), 0))  # unidentified stays put
    points = estimate.point + rng.standard_normal((_PARAMETER_DRAWS, len(values))) @ root.T
    starts = np.append(np.flatnonzero(data.first), len(data.time))
    for rows in map(slice, starts[:runs], starts[1:]):
        time = np.linspace(data.time[rows][0], data.time[rows][-1], 150)
        counts = np.full((len(time), len(data.species)), np.nan)
        if len(data.species) > MAX_SPECIES:
            bands.append(Band(rows, time, counts, counts, counts))
            continue
        counts[0] = data.counts[rows][0]
        empty = replace(data, time=time, counts=counts, first=np.arange(len(time)) == 0)
        model = Likelihood(problem, estimate.extra, empty)
        moments = np.array([model.moments(point)[0] for point in points])
        finite = np.isfinite(moments).all(axis=(1, 2, 3))
        moments = moments[finite] if finite.any() else moments
        noise = rng.standard_normal((_DRAWS_EACH, len(moments), 1, 1))
        draws = (moments[:, 0] + np.sqrt(moments[:, 1]) * noise).reshape(-1, *counts.shape)
        low, median, high = np.maximum(np.quantile(draws, [0.025, 0.5, 0.975], axis=0), 0)
        bands.append(Band(rows, time, low, median, high))
    return bands
