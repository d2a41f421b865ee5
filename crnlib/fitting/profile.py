"""Profile-likelihood limits, for estimates too uncertain for the likelihood to be quadratic.

The profile of a quantity is the highest log-likelihood among the points that give it a certain
value. Its 95% interval ends where the root of the deviance, sqrt(2 (peak - profile)), is 1.96.
"""

import math
from dataclasses import dataclass

import numpy as np

from crnlib.fitting.optimise import RIDGE, Maximum, Objective

Z = 1.959964
MAX_PARAMETERS = 25  # beyond this, profiles take too long
UNIDENTIFIED = 3.0  # a standard error on the log scale: an interval of over 100,000-fold
RIVAL_PEAK = 1.8  # a peak this close to the highest is inside the interval, which ends at 1.92

MAX_EVALUATIONS = 8  # per limit
OPEN = math.log(20)  # a limit further off than this counts as none,
FAR_ENOUGH = 1.5  # but only once the profile has been followed this far

# The point is moved back to the profile's ridge by one Newton step per evaluation. The profile is
# judged only if that step would gain little, or gain moderately while being short.
SMALL_GAIN = 0.2
MODERATE_GAIN = 1.0
SHORT_STEP = 0.5

# A limit is accepted if the deviance's root is this close to Z, and the last correction this small.
CLOSE_ROOT = 0.15
SMALL_CORRECTION = 0.3


@dataclass(frozen=True)
class Profile:
    objective: Objective
    peaks: list[Maximum]  # highest first
    wald_below: float  # with a smaller standard error on the log scale, Wald's interval will do

    def __call__(self, gradient: np.ndarray) -> tuple[float, float] | None:
        """How far the 95% interval of gradient @ point reaches down and up, over all the peaks."""
        best = self.peaks[0]
        peaks = [
            peak for peak in self.peaks if peak.converged and peak.value > best.value - RIVAL_PEAK
        ]
        se = math.sqrt(abs(gradient @ _invert(best.information) @ gradient))
        if se < self.wald_below and len(peaks) == 1:
            return None
        if not (se < UNIDENTIFIED and best.converged and len(gradient) <= MAX_PARAMETERS):
            return None

        def furthest(way: np.ndarray) -> float:
            return max(way @ (peak.point - best.point) + self._limit(peak, way) for peak in peaks)

        with np.errstate(all="ignore"):
            return furthest(-gradient), furthest(gradient)

    def _limit(self, peak: Maximum, way: np.ndarray) -> float:
        """How far way @ point can rise from a peak, by Newton's method on the deviance's root."""
        highest = self.peaks[0].value
        across = np.linalg.svd(way[None])[2][1:].T  # the directions that keep way @ point as it is
        ridge = _invert(peak.information) @ way
        se = math.sqrt(abs(way @ ridge))
        ridge /= se**2  # along it, way @ point rises by 1
        distance = min(Z * se, 1.0)
        inside, outside = 0.0, math.inf  # the limit lies between these
        for _ in range(MAX_EVALUATIONS):
            value, gradient, information = self.objective(peak.point + distance * ridge)
            step = across @ _invert(across.T @ information @ across) @ (gradient @ across)
            gain = gradient @ step / 2
            step_size = np.abs(step).max()
            ridge = ridge + step / max(1, step_size / SHORT_STEP) / distance
            if gain > (MODERATE_GAIN if step_size < SHORT_STEP else SMALL_GAIN):
                continue

            root = math.sqrt(2 * max(highest - value - gain, 1e-9))
            root_derivative = -(gradient - information @ step) @ ridge / root
            target = distance + (Z - root) / root_derivative if root_derivative > 0 else math.inf
            if abs(root - Z) < CLOSE_ROOT and abs(target - distance) < SMALL_CORRECTION * distance:
                return target
            if root < Z and target > OPEN and distance > FAR_ENOUGH:
                return math.inf
            if root < Z:
                inside = distance
            else:
                outside = distance
            if not inside < target < outside:
                target = (inside + outside) / 2
            distance = min(target, 2 * distance)
        is_open = outside == math.inf and inside >= FAR_ENOUGH
        return math.inf if is_open else max(distance, Z * se)


def _invert(information: np.ndarray) -> np.ndarray:
    return np.linalg.inv(information + RIDGE * np.eye(len(information)))
