"""Profile-likelihood limits, for estimates too uncertain for the likelihood to be quadratic."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from crnlib.fitting.optimise import Local, Maximum

Z = 1.959964
OPEN = math.log(20)  # a limit further off than this counts as none
MOST = 25  # parameters; beyond this, profiles take too long


@dataclass
class Profile:
    objective: Callable[[np.ndarray], Local]
    maxima: list[Maximum]  # highest first
    quadratic: float  # below this standard error on the log scale, Wald's interval will do

    def __call__(self, gradient: np.ndarray) -> tuple[float, float] | None:
        """How far the 95% interval of gradient @ point reaches down and up, over all the peaks."""
        best = self.maxima[0]
        peaks = [m for m in self.maxima if m.converged and m.local.value > best.local.value - 1.8]
        se = math.sqrt(abs(gradient @ _invert(best.local.information) @ gradient))
        simple = se < self.quadratic and len(peaks) == 1
        if simple or not (se < 3 and best.converged and len(gradient) <= MOST):
            return None
        with np.errstate(all="ignore"):
            down, up = (
                max(way @ (peak.point - best.point) + self._reach(peak, way) for peak in peaks)
                for way in (-gradient, gradient)
            )
        return down, up

    def _reach(self, peak: Maximum, way: np.ndarray) -> float:
        """Newton's method on the deviance's root, with one Newton step across it each time."""
        top, across = self.maxima[0].local.value, linalg.null_space(way[None])
        direction = _invert(peak.local.information) @ way
        se = math.sqrt(abs(way @ direction))
        inside, outside, reach, direction = 0.0, math.inf, min(Z * se, 1.0), direction / se**2
        for _ in range(8):
            local = self.objective(peak.point + reach * direction)
            step = (
                across @ _invert(across.T @ local.information @ across) @ across.T @ local.gradient
            )
            gain, settled = local.gradient @ step / 2, np.abs(step).max() < 0.5
            direction = direction + step / max(1, 2 * np.abs(step).max()) / reach
            if gain > 1 or (gain > 0.2 and not settled):  # too far from the ridge to judge
                continue
            root = math.sqrt(2 * max(top - local.value - gain, 1e-9))
            slope = -(local.gradient - local.information @ step) @ direction / root
            inside, outside = (reach, outside) if root < Z else (inside, reach)
            target = reach + (Z - root) / slope if slope > 0 else math.inf
            if abs(root - Z) < 0.15 and abs(target - reach) < 0.3 * reach:
                return target
            if root < Z and target > OPEN and reach > 1.5:
                return math.inf
            reach = min(2 * reach, target if inside < target < outside else (inside + outside) / 2)
        return max(reach, Z * se) if math.isfinite(outside) or inside < 1.5 else math.inf


def _invert(information: np.ndarray) -> np.ndarray:
    return np.linalg.inv(information + 1e-3 * np.eye(len(information)))
