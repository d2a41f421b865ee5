"""A response surface: a smooth function through noisy values of a log-likelihood.

It is a share of the `lna` log-likelihood, plus a concave quadratic. The first knows the bends of a
ridge and the skew of a peak, and the second mends what it has wrong.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.optimise import Evaluation, undefined

POINTS_PER_COEFFICIENT = 4
FEWEST_POINTS = 60
SPREAD = 1.5  # standard errors, so that the points reach the ends of the intervals
CANDIDATES = 3  # for each point, as those that fall off a bent ridge are passed over

SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)  # of the lna log-likelihood
WORTH_A_LOWER_SHARE = 4.0  # in squared residuals, of which chance alone gives about one
# Far down its slopes no surface need fit. A point's error is taken to grow by this share of the way
# down, beyond the filter's own of about 1.
MISFIT = 0.15
VAGUE_SD = 4.0  # a slight pull towards the centre, which keeps a slope without end from running off


class Smooth(Protocol):
    def log_likelihood(self, point: np.ndarray) -> float: ...


@dataclass(frozen=True)
class Surface:
    guide: LnaLikelihood | None
    share: float
    centre: np.ndarray
    height: float  # of the quadratic at the centre,
    gradient: np.ndarray  # with its gradient there
    information: np.ndarray

    def log_likelihood(self, point: np.ndarray) -> float:
        guided = self.share * self.guide.log_likelihood(point) if self.guide else 0.0
        return guided + self._quadratic(point).value

    def evaluate(self, point: np.ndarray) -> Evaluation:
        found = self._quadratic(point)
        if self.guide is None:
            return found
        guided = self.guide.evaluate_plainly(point)
        if guided.value == -math.inf:
            return undefined(len(point))
        return Evaluation(
            found.value + self.share * guided.value,
            found.gradient + self.share * guided.gradient,
            found.information + self.share * guided.information,
        )

    def _quadratic(self, point: np.ndarray) -> Evaluation:
        offset = point - self.centre
        pull = self.information @ offset
        value = self.height + self.gradient @ offset - offset @ pull / 2
        return Evaluation(value, self.gradient - pull, self.information.copy())


def design_size(parameters: int) -> int:
    return max(POINTS_PER_COEFFICIENT * (parameters + 1) * (parameters + 2) // 2, FEWEST_POINTS)


def design(
    centre: np.ndarray, root: np.ndarray, rough: Smooth | None, rng: np.random.Generator
) -> np.ndarray:
    """Points around the centre, where `root @ root.T` is the estimates' covariance."""
    count = design_size(len(centre))
    normals = SPREAD * rng.standard_normal((CANDIDATES * count, len(centre)))
    points = centre + normals @ root.T
    if rough is None:
        return points[:count]
    with np.errstate(all="ignore"):
        drops = rough.log_likelihood(centre) - np.array([rough.log_likelihood(p) for p in points])
    # Those come first, in their own order, that lie no lower than twice what a parabola would.
    surprise = np.maximum(np.nan_to_num(drops - (normals**2).sum(axis=1) - 1, nan=np.inf), 0)
    return points[np.argsort(surprise, kind="stable")[:count]]


def fit_surface(
    points: np.ndarray,
    values: np.ndarray,
    centre: np.ndarray,
    root: np.ndarray,
    guide: LnaLikelihood | None,
) -> Surface | None:
    """By weighted least squares. None if too few values are finite."""
    with np.errstate(all="ignore"):
        guided = np.array([guide.log_likelihood(point) if guide else 0.0 for point in points])
    is_finite = np.isfinite(values) & np.isfinite(guided)
    if is_finite.sum() < design_size(len(centre)) / 2:
        return None
    values, guided = values[is_finite], guided[is_finite]
    whitening = np.linalg.inv(root)
    offsets = (points[is_finite] - centre) @ whitening.T
    # The way down is judged by the value and by the distance, for the points of earlier rounds.
    drops = np.maximum(values.max() - values, (offsets**2).sum(axis=1) / 2)
    weights = 1 / np.hypot(1, MISFIT * drops)

    fits = {
        share: _concave_quadratic(offsets, values - share * guided, weights)
        for share in (SHARES if guide else (0.0,))
    }
    least = min(fit[0] for fit in fits.values())
    unit = least / len(values)
    share = next(each for each, fit in fits.items() if fit[0] <= least + WORTH_A_LOWER_SHARE * unit)
    _, height, gradient, information = fits[share]
    information = whitening.T @ information @ whitening + np.eye(len(centre)) / VAGUE_SD**2
    return Surface(
        guide if share else None, share, centre, height, gradient @ whitening, information
    )


def _concave_quadratic(
    offsets: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> tuple[float, float, np.ndarray, np.ndarray]:
    """The weighted sum of squared residuals, and the height, gradient and information at 0."""

    def regress(terms: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(terms * weights[:, None], targets * weights)[0]

    size = offsets.shape[1]
    linear = np.column_stack([np.ones(len(offsets)), offsets])
    rows, columns = np.triu_indices(size)
    products = offsets[:, rows] * offsets[:, columns]
    upper = np.zeros((size, size))
    upper[rows, columns] = regress(np.hstack([linear, products]), values)[size + 1 :]
    curvatures, axes = np.linalg.eigh(-(upper + upper.T))
    information = axes * np.maximum(curvatures, 0) @ axes.T

    rest = values + (offsets @ information * offsets).sum(axis=1) / 2
    coefficients = regress(linear, rest)
    residuals = (rest - linear @ coefficients) * weights
    return residuals @ residuals, coefficients[0], coefficients[1:], information
