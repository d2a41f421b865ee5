"""The fitted model's predictive band, run forward from a run's first row alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.inference.lna import MAX_SPECIES
from crnlib.inference.lna_likelihood import Likelihood
from crnlib.inference.problem import Estimate, Problem

_PARAMETER_DRAWS, _DRAWS_EACH = 100, 40


class Band(NamedTuple):
    rows: slice  # the run's, in the data
    time: np.ndarray
    low: np.ndarray  # times by species
    median: np.ndarray
    high: np.ndarray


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
