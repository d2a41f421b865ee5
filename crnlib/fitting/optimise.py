"""Maximising a log-likelihood by damped Newton steps on its information matrix.

This is Fisher scoring, with the damping of Levenberg and Marquardt and a step length that learns
from the last step. Where that is slow, the information is corrected by what the gradients show.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crnlib.progress import slow_steps

RIDGE = 1e-3  # added to each curvature, which keeps steps finite where the data says nothing
LONGEST_STEP = 2.0  # in any coordinate: a factor of 7 in a rate
TOLERANCE = 1e-5  # a gain this small moves an estimate by under a hundredth of its standard error
ROUGH_GAIN = 0.02  # the tolerance for a maximum that is only one step on the way to another
MANY_PARAMETERS = 40  # beyond this, Cholesky's factor is much quicker than the eigenvectors
ROUNDING = 1e-12  # the share of a large log-likelihood that rounding alone can change

# A step this much shorter than Newton's fails only through the likelihood's own inaccuracy. The
# point then counts as the maximum if a full step would gain little.
SHORTEST_LENGTH = 1e-4
NEGLIGIBLE_GAIN = 0.01

# The damping falls faster after a good step than it rises after a bad one, so that near a peak the
# steps are soon Newton's own.
DAMPING_FALL = 8
DAMPING_RISE = 4
# A learnt step length stays within these, and at most doubles, as one parabola says little.
LENGTHS = (0.1, 2.0)

# Far from a peak, Newton's predicted gain says little. After a few steps, this many times that
# gain is a generous guess at what is left.
STEPS_BEFORE_GUESSING = 3
GAIN_FACTOR = 5

# Scoring mostly converges within this many steps. If it has not, although a step changes the value
# by less than the second number, the information is probably a poor guide to the curvature.
SCORING_STEPS = 20
NEAR_PEAK = 10.0
AXIS_STEP = 0.03  # of a standard error; far above the noise that a solver leaves in a gradient


class Evaluation(NamedTuple):
    value: float
    gradient: np.ndarray
    information: np.ndarray  # minus the Hessian, or its expectation


class Maximum(NamedTuple):
    point: np.ndarray
    value: float
    information: np.ndarray
    converged: bool
    iterations: int


Objective = Callable[[np.ndarray], Evaluation]


def undefined(size: int) -> Evaluation:
    return Evaluation(-math.inf, np.zeros(size), np.zeros((size, size)))


def maximise(
    objective: Objective,
    point: np.ndarray,
    *,
    maxit: int = 200,
    tol: float = TOLERANCE,
    give_up: Callable[[np.ndarray, float], bool] | None = None,
    gain_factor: float = GAIN_FACTOR,
) -> Maximum:
    """Stop when a full step would gain less than `tol`, after taking that step.

    `give_up` is asked with the point, and with a generous guess at the value that it leads to.
    """
    with np.errstate(all="ignore"):
        here = _checked(objective(point))
        if not len(point):
            return Maximum(point, here.value, here.information, converged=True, iterations=0)
        damping = RIDGE
        length = 1.0
        converged = False
        correction = np.zeros(here.information.shape)
        for iteration in slow_steps("fitting", range(1, maxit + 1)):
            if here.value == -math.inf:
                break
            newton = _Newton(here._replace(information=here.information + correction))
            predicted_gain = here.gradient @ newton.step(RIDGE) / 2
            is_early = iteration <= STEPS_BEFORE_GUESSING
            at_best = math.inf if is_early else here.value + gain_factor * predicted_gain
            if give_up and give_up(point, at_best):
                break

            step, damping = newton.short_step(damping)
            step *= length
            trial = _checked(objective(point + step))
            is_better = trial.value >= here.value
            if iteration > SCORING_STEPS and abs(trial.value - here.value) < NEAR_PEAK:
                correction = _secant_correction(correction, step, here, trial)
            if is_better:
                length = _next_length(length, here.gradient @ step, trial.gradient @ step)
                damping = max(damping / DAMPING_FALL, RIDGE)
                point = point + step
                here = trial
            else:
                length = min(length, 1) / 2
                damping *= DAMPING_RISE

            if predicted_gain < tol + ROUNDING * abs(here.value):
                converged = True
                break
            if not is_better and length < SHORTEST_LENGTH:
                converged = bool(predicted_gain < NEGLIGIBLE_GAIN)
                break
    return Maximum(point, here.value, here.information, converged, iteration)


def observed_information(
    objective: Objective, point: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """Minus the Hessian, from differences of the gradient along the `expected` information's axes.

    The two differ much where rates could nearly be swapped, as in many published models. An axis
    that is flat stays so, since differences would show only rounding there.
    """
    curvatures, axes = np.linalg.eigh(expected)
    curvatures, axes = curvatures[curvatures > RIDGE], axes[:, curvatures > RIDGE]
    steps = AXIS_STEP / np.sqrt(np.maximum(curvatures, 1))
    with np.errstate(all="ignore"):
        ends = [
            (_checked(objective(point - step * axis)), _checked(objective(point + step * axis)))
            for step, axis in zip(steps, axes.T, strict=True)
        ]
    if not ends or any(each.value == -math.inf for pair in ends for each in pair):
        return expected
    within = np.array([(below.gradient - above.gradient) @ axes for below, above in ends])
    within /= 2 * steps[:, None]
    within = (within + within.T) / 2
    if np.linalg.eigvalsh(within)[0] <= 0:  # it is no peak
        return expected
    return expected + axes @ (within - np.diag(curvatures)) @ axes.T


def holding(objective: Objective, is_held: np.ndarray) -> Objective:
    """The objective, changed so that `maximise` leaves the marked coordinates as they are."""
    is_free = ~is_held

    def held(point: np.ndarray) -> Evaluation:
        value, gradient, information = objective(point)
        return Evaluation(value, gradient * is_free, information * np.outer(is_free, is_free))

    return held


class _Newton:
    """Newton's step from one evaluation, with any damping."""

    def __init__(self, here: Evaluation) -> None:
        self.here = here
        self.is_large = len(here.gradient) > MANY_PARAMETERS
        self.axes: np.ndarray | None = None

    def step(self, damping: float) -> np.ndarray:
        gradient, information = self.here.gradient, self.here.information
        if self.is_large and self.axes is None:
            from scipy import linalg

            with contextlib.suppress(linalg.LinAlgError):  # unless it is positive definite
                damped = information.copy()
                damped.flat[:: len(gradient) + 1] += damping
                factor = linalg.cho_factor(damped.T, overwrite_a=True, check_finite=False)
                return linalg.cho_solve(factor, gradient, check_finite=False)
        if self.axes is None:
            eigenvalues, self.axes = np.linalg.eigh(information)
            self.curvatures = np.abs(eigenvalues)
        # Along the information's eigenvectors, the step is gradient over curvature.
        return self.axes @ (gradient @ self.axes / (self.curvatures + damping))

    def short_step(self, damping: float) -> tuple[np.ndarray, float]:
        """A step no longer than `LONGEST_STEP`, and the damping that makes it so."""
        step = self.step(damping)
        if self.is_large:  # one run's far-off value must not hold back those of all the others
            return np.clip(step, -LONGEST_STEP, LONGEST_STEP), damping
        while np.abs(step).max() > LONGEST_STEP:
            damping *= 2
            step = self.step(damping)
        return step, damping


def bounded_step(point: np.ndarray, gradient: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The step to the maximum of a quadratic, without taking the point below zero."""
    scale = information.diagonal() ** -0.5
    correlations = information * np.outer(scale, scale) + 1e-11 * np.eye(len(point))
    step = np.linalg.solve(correlations, gradient * scale) * scale
    if (point + step >= 0).all():
        return step
    from scipy import optimize  # slow to import, and most steps meet no bound

    # As least squares: the quadratic is -|root (x - its maximum)|^2 / 2.
    root = np.linalg.cholesky(correlations).T
    target = root @ (point / scale) + np.linalg.solve(root.T, gradient * scale)
    return optimize.nnls(root, target, maxiter=1000)[0] * scale - point


def backtrack(
    objective: Objective, point: np.ndarray, step: np.ndarray, lowest: float
) -> tuple[np.ndarray, Evaluation]:
    """Take the step, halved until the objective's value at its end is not below `lowest`."""
    trial = objective(point + step)
    while trial.value < lowest:
        step = step / 2
        trial = objective(point + step)
    return point + step, trial


def _secant_correction(
    correction: np.ndarray, step: np.ndarray, start: Evaluation, end: Evaluation
) -> np.ndarray:
    """What the information lacks, so that with it the step gives the gradient's true change.

    This is the update of NL2SOL (Dennis, Gay and Welsch 1981), which first scales down what is out
    of date.
    """
    change = start.gradient - end.gradient
    curvature = change @ step
    if curvature <= 0:
        return correction
    lacking = change - (start.information + end.information) @ step / 2
    known = step @ correction @ step
    correction = correction * min(abs(step @ lacking / known), 1) if known else correction
    error = lacking - correction @ step
    crossed = np.outer(error, change) / curvature
    updated = (
        correction + crossed + crossed.T - error @ step * np.outer(change, change) / curvature**2
    )
    return updated if np.isfinite(updated).all() else correction


def _next_length(length: float, rise_at_start: float, rise_at_end: float) -> float:
    """The length at which the last step would have ended on the peak of a parabola.

    The rises are the gradient along the step. If the information misjudges the curvature, as
    Fisher's can, the rise at the end says by how much.
    """
    share_left = rise_at_end / (rise_at_start or 1.0)
    to_peak = length / max(1 - share_left, 1 / 2)
    return min(max(to_peak, LENGTHS[0]), LENGTHS[1])


def _checked(found: Evaluation) -> Evaluation:
    is_finite = math.isfinite(found.value + found.gradient.sum() + found.information.sum())
    return found if is_finite else undefined(len(found.gradient))
