"""Profile-likelihood limits, for estimates too uncertain for the likelihood to be quadratic.

The profile of a quantity is the highest log-likelihood among the points that give it a certain
value. Its 95% interval ends where the root of the deviance, sqrt(2 (peak - profile)), is 1.96.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crnlib.fitting.estimate import Z
from crnlib.fitting.optimise import RIDGE, Maximum, Objective

MAX_PARAMETERS = 25  # beyond this, profiles take too long
UNIDENTIFIED = 3.0  # a standard error on the log scale: an interval of over 100,000-fold
# An interval also spans any other peak that is this far inside its threshold, which is 1.92 below
# the highest. A peak just above that has too small a part inside to find the limits of.
INSIDE = 0.12

# Newton's method needs three or four evaluations for a limit. After this many, the furthest
# distance tried stands for it, or Wald's limit if that is further.
MAX_EVALUATIONS = 8
# A limit beyond a factor of 20 tells a user no more than an open one does. It is taken for open
# once the profile has been followed so far that its slope is no longer that of the peak.
OPEN = math.log(20)
FAR_ENOUGH = 1.5

# A trial point is off the profile by what one Newton step across it would gain. That prediction is
# good enough to correct for if the gain is small, or moderate while the step is short.
SMALL_GAIN = 0.2
MODERATE_GAIN = 1.0
SHORT_STEP = 0.5

# Within these, one more linear correction leaves an error of about 1% of the interval's width.
CLOSE_ROOT = 0.15
SMALL_CORRECTION = 0.3


class _Probe(NamedTuple):
    """What one evaluation says about the profile at some distance from a peak."""

    path: np.ndarray  # peak + distance * path is now a better guess at the profile's point
    is_reliable: bool
    root: float  # of the deviance
    root_derivative: float  # by the distance


@dataclass(frozen=True)
class Profile:
    objective: Objective
    peaks: list[Maximum]  # highest first
    wald_below: float  # with a smaller standard error on the log scale, Wald's interval will do
    root: float = Z  # of the deviance at a limit, which is more for a small sample
    evaluations: int = MAX_EVALUATIONS

    def __call__(self, gradient: np.ndarray) -> tuple[float, float] | None:
        """How far the 95% interval of gradient @ point reaches down and up, over all the peaks."""
        best = self.peaks[0]
        if len(gradient) > MAX_PARAMETERS:
            return None
        lowest = best.value - self.root**2 / 2 + INSIDE
        peaks = [peak for peak in self.peaks if peak.converged and peak.value > lowest]
        se = math.sqrt(abs(gradient @ _invert(best.information) @ gradient))
        if se < self.wald_below and len(peaks) == 1:
            return None
        if not (se < UNIDENTIFIED and best.converged):
            return None

        def furthest(way: np.ndarray) -> float:
            return max(way @ (peak.point - best.point) + self._limit(peak, way) for peak in peaks)

        with np.errstate(all="ignore"):
            return furthest(-gradient), furthest(gradient)

    def _limit(self, peak: Maximum, way: np.ndarray) -> float:
        """How far way @ point can rise from a peak before the deviance's root reaches its limit.

        The root is nearly linear in that distance, so Newton's method finds it, with bisection
        where a step would leave what is known.
        """
        path = _invert(peak.information) @ way  # the profile's points, if the peak is a parabola
        se = math.sqrt(abs(way @ path))
        path /= se**2  # along it, way @ point rises by 1
        distance = min(self.root * se, 1.0)
        inside, outside = 0.0, math.inf  # the limit lies between these
        # A lower peak may be a plateau on the highest one's flank, so "open" counts from there.
        behind = max(way @ (self.peaks[0].point - peak.point), 0.0)
        for _ in range(self.evaluations):
            path, is_reliable, root, derivative = self._probe(peak, way, path, distance)
            if not is_reliable:
                continue
            target = distance + (self.root - root) / derivative if derivative > 0 else math.inf
            if (
                abs(root - self.root) < CLOSE_ROOT
                and abs(target - distance) < SMALL_CORRECTION * distance
            ):
                return target
            if root < self.root and target > behind + OPEN and distance > behind + FAR_ENOUGH:
                return math.inf
            if root < self.root:
                inside = distance
            else:
                outside = distance
            if not inside < target < outside:
                target = (inside + outside) / 2
            distance = min(target, 2 * distance)
        is_open = outside == math.inf and inside >= behind + FAR_ENOUGH
        return math.inf if is_open else max(distance, self.root * se)

    def _probe(self, peak: Maximum, way: np.ndarray, path: np.ndarray, distance: float) -> _Probe:
        """Evaluate on the path, and take one Newton step that keeps way @ point as it is."""
        value, gradient, information = self.objective(peak.point + distance * path)
        across = np.linalg.svd(way[None])[2][1:].T  # a basis of the directions of such steps
        step = across @ _invert(across.T @ information @ across) @ (gradient @ across)
        gain = gradient @ step / 2
        step_size = np.abs(step).max()
        is_reliable = gain <= (MODERATE_GAIN if step_size < SHORT_STEP else SMALL_GAIN)
        shortened = step / max(1, step_size / SHORT_STEP)
        path = path + shortened / distance

        drop = self.peaks[0].value - value - gain
        root = math.sqrt(2 * max(drop, 1e-9))  # the predicted gain can overshoot the peak
        gradient_after_step = gradient - information @ step
        return _Probe(path, is_reliable, root, -gradient_after_step @ path / root)


def _invert(information: np.ndarray) -> np.ndarray:
    return np.linalg.inv(information + RIDGE * np.eye(len(information)))
