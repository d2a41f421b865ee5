"""Maximising a log-likelihood by damped Newton steps on its information matrix."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from crnlib.progress import progress

_RIDGE = 1e-3  # keeps steps finite where the data says nothing


class Local(NamedTuple):
    value: float
    gradient: np.ndarray
    information: np.ndarray
    details: Any = None


class Maximum(NamedTuple):
    point: np.ndarray
    local: Local
    converged: bool
    iterations: int


def undefined(size: int) -> Local:
    return Local(-math.inf, np.zeros(size), np.zeros((size, size)))


def maximise(
    objective: Callable[[np.ndarray], Local],
    point: np.ndarray,
    *,
    maxit: int = 200,
    tol: float = 1e-5,
    abandon: Callable[[np.ndarray, float], bool] = lambda *_: False,
) -> Maximum:
    """Stops when a full step would gain less than `tol`, after taking that step.

    `abandon` is asked with the point and a generous guess at the value that it leads to.
    """
    here, damping, length = _evaluate(objective, point), _RIDGE, 1.0
    for iteration in progress("fitting", None, "step", iterable=iter(range(1, maxit + 1))):
        if here.value == -math.inf:
            break
        values, vectors = np.linalg.eigh(here.information)
        slope, curvature = vectors.T @ here.gradient, np.abs(values)
        gain = slope @ (slope / (curvature + _RIDGE)) / 2
        if abandon(point, here.value + 5 * gain if iteration > 3 else math.inf):
            break
        while np.abs(step := vectors @ (slope / (curvature + damping))).max() > 2:
            damping *= 2
        step *= length
        trial, rise = _evaluate(objective, point + step), here.gradient @ step
        if accepted := trial.value >= here.value:
            # Where the information misjudges the curvature, the slope at the end says by how much.
            remaining = trial.gradient @ step / (rise or 1.0)
            length = float(np.clip(length / max(1 - remaining, 0.5), 0.1, 2))
            point, here, damping = point + step, trial, max(damping / 8, _RIDGE)
        else:
            length, damping = min(length, 1) / 2, damping * 4
        if gain < tol + 1e-12 * abs(here.value):
            return Maximum(point, here, True, iteration)
        if not accepted and length < 1e-4:  # at the limit of the likelihood's own accuracy
            return Maximum(point, here, gain < 0.01, iteration)
    return Maximum(point, here, False, iteration)


def bounded_step(point: np.ndarray, gradient: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The step to the maximum of a quadratic, without going below zero."""
    scale = information.diagonal() ** -0.5
    root = linalg.cholesky(information * np.outer(scale, scale) + 1e-11 * np.eye(len(point)))
    target = root @ (point / scale) + linalg.solve_triangular(root, gradient * scale, trans="T")
    return optimize.nnls(root, target, maxiter=1000)[0] * scale - point


def _evaluate(objective: Callable[[np.ndarray], Local], point: np.ndarray) -> Local:
    with np.errstate(all="ignore"):
        local = objective(point)
        finite = np.isfinite(local.value + local.gradient.sum() + local.information.sum())
    return local if finite else undefined(len(point))
