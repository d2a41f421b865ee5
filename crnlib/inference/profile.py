"""Profile-likelihood limits, for parameters too uncertain for the likelihood to be quadratic."""

import math
from collections.abc import Callable

import numpy as np

from crnlib.inference.newton import Local, Maximum

Z = 1.959964
QUADRATIC = 0.2  # below this standard error on the log scale, Wald's interval will do
OPEN = math.log(20)  # a limit further off than this counts as none
MOST = 12  # parameters


def profile_limits(
    objective: Callable[[np.ndarray], Local], best: Maximum
) -> dict[int, tuple[float, float]]:
    """How far the 95% interval reaches down and up from the estimate, on the log scale."""
    covariance = _invert(best.local.information)
    errors = np.sqrt(covariance.diagonal())
    uncertain = np.flatnonzero((errors > QUADRATIC) & (errors < 3) & best.converged)[:MOST]
    with np.errstate(all="ignore"):
        return {
            int(i): (
                _reach(objective, best, i, -covariance[i] / covariance[i, i], errors[i]),
                _reach(objective, best, i, covariance[i] / covariance[i, i], errors[i]),
            )
            for i in uncertain
        }


def _reach(
    objective: Callable[[np.ndarray], Local],
    best: Maximum,
    i: int,
    direction: np.ndarray,
    se: float,
) -> float:
    """Newton's method on the deviance's root, with one Newton step for the others each time."""
    others = np.arange(len(direction)) != i
    inside, outside, reach = 0.0, math.inf, min(Z * se, 1.0)
    for _ in range(8):
        local = objective(best.point + reach * direction)
        step = np.zeros(len(direction))
        step[others] = _invert(local.information[np.ix_(others, others)]) @ local.gradient[others]
        gain, settled = local.gradient @ step / 2, np.abs(step).max() < 0.5
        direction = direction + step / max(1, 2 * np.abs(step).max()) / reach
        if gain > 1 or (gain > 0.2 and not settled):  # too far from the ridge to judge
            continue
        root = math.sqrt(2 * max(best.local.value - local.value - gain, 1e-9))
        slope = -(local.gradient - local.information @ step)[i] * direction[i] / root
        inside, outside = (reach, outside) if root < Z else (inside, reach)
        target = reach + (Z - root) / slope if slope > 0 else math.inf
        if abs(root - Z) < 0.15 and abs(target - reach) < 0.3 * reach:
            return target
        if root < Z and target > OPEN and reach > 1.5:
            return math.inf
        reach = (
            min(target, 2 * reach)
            if inside < target < outside
            else min(2 * reach, (inside + outside) / 2)
        )
    return max(reach, Z * se) if math.isfinite(outside) or inside < 1.5 else math.inf


def _invert(information: np.ndarray) -> np.ndarray:
    return np.linalg.inv(information + 1e-3 * np.eye(len(information)))
