"""Data that scatters more than the network allows, and errors that are robust to it."""

import numpy as np
from scipy import special

from crnlib.fitting.problem import Estimate

LEVEL = 0.001
LEAST_RATIO = 1.25  # below this the intervals would hardly change


def pearson(estimate: Estimate) -> tuple[float, float] | None:
    """The mean squared residual, and its degrees of freedom."""
    if estimate.residuals is None:
        return None
    values = estimate.residuals.values[~np.isnan(estimate.residuals.values)]
    freedom = (estimate.residuals.freedom or len(values)) - len(estimate.point)
    return (float(values @ values / freedom), freedom) if freedom >= 1 else None


def overdispersion(estimate: Estimate) -> float | None:
    """Pearson's ratio, if it is above 1 beyond chance."""
    ratio, freedom = pearson(estimate) or (0, 1)
    return ratio if beyond_chance(ratio, freedom) else None


def beyond_chance(ratio: float, freedom: float) -> bool:
    return ratio > LEAST_RATIO and special.chdtrc(freedom, ratio * freedom) < LEVEL


def widened(estimate: Estimate, ratio: float) -> np.ndarray:
    """The information behind Newey and West's sandwich, which also allows for drifting rates.

    No direction gets narrower than the model says. With few intervals, `ratio` scales them all.
    """
    if (meat := score_scatter(estimate, drifting=True)) is None:
        return estimate.information / ratio
    values, vectors = np.linalg.eigh(estimate.information)
    kept = values > 1e-6
    root, inverse = (vectors[:, kept] * values[kept] ** power for power in (0.5, -0.5))
    ratios, axes = np.linalg.eigh(inverse.T @ meat @ inverse)
    return root @ axes / np.maximum(ratios, 1) @ (root @ axes).T


def score_scatter(estimate: Estimate, *, drifting: bool) -> np.ndarray | None:
    """The gradient's covariance as the intervals show it, or None if they are too few."""
    scores, size = estimate.scores, len(estimate.point)
    if scores is None or len(scores) < 4 * size:
        return None
    scores = scores - scores.mean(axis=0)
    lags = int(4 * (len(scores) / 100) ** (2 / 9)) if drifting else 0
    meat = scores.T @ scores
    for lag in range(1, lags + 1):
        cross = scores[lag:].T @ scores[:-lag]
        meat += (1 - lag / (lags + 1)) * (cross + cross.T)
    return meat * len(scores) / (len(scores) - size)
