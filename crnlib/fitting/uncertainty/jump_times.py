"""The interval of the time of a jump, whose likelihood has a corner at each row's time."""

import math
from dataclasses import replace

import numpy as np

from crnlib.fitting.estimate import Z
from crnlib.fitting.optimise import ROUGH_GAIN, holding, maximise
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty.profile import MAX_PARAMETERS, Profile

# From row to row, the log-likelihood of a jump's time is a random walk and no parabola. Its
# deviance then has the 95% point 7.35 in place of 3.84 (Siegmund 1988).
JUMP_ROOT = math.sqrt(-2 * math.log(1 - math.sqrt(0.95)))
NO_RETURN = 1.5  # times that root; a walk that has fallen so far hardly ever comes back
MOST_STEPS = 200  # across the whole span


def limits(problem: Problem, profile: Profile, gradient: np.ndarray) -> tuple[float, float] | None:
    """The profile's limits, which for the time of a jump are found by walking along the rows."""
    i, *others = np.flatnonzero(gradient).tolist()
    parameter = problem.free[i]
    is_jump = parameter.is_change_point and parameter.base in problem.kinetics.switch_parameters
    if others or not is_jump or len(gradient) > MAX_PARAMETERS:
        return profile(gradient)
    smooth = replace(profile, wald_below=0)(gradient)
    peak = profile.peaks[0].point
    # Within one gap the time only divides that row's value, as smoothly as any parameter would.
    if smooth and np.isfinite(smooth).all():
        ends = peak + np.outer([-smooth[0], smooth[1]], gradient)
        earliest, latest = problem.scale.values(ends)[:, i]
        if not ((problem.data.time > earliest) & (problem.data.time < latest)).any():
            return smooth
    root = profile.root * JUMP_ROOT / Z
    inside = [each for each in profile.peaks if each.value > profile.peaks[0].value - root**2 / 2]
    first = min(inside, key=lambda each: each.point[i]).point
    last = max(inside, key=lambda each: each.point[i]).point
    with np.errstate(all="ignore"):
        low = _walk(problem, profile, first, i, -1, root)
        high = _walk(problem, profile, last, i, 1, root)
    return peak[i] - low, high - peak[i]


def _walk(
    problem: Problem, profile: Profile, point: np.ndarray, i: int, way: int, root: float
) -> float:
    """The furthest coordinate i at which the deviance's root is below `root`.

    It goes half a gap at a time, and maximises over the other coordinates at each step.
    """
    parameter = problem.free[i]
    step = way * max(problem.data.usual_gap / 2, (parameter.high - parameter.low) / MOST_STEPS)
    is_held = np.arange(len(point)) == i
    objective = holding(profile.objective, is_held)

    def coordinate(time: float) -> float:
        return problem.scale.point(np.full(len(point), time))[i]

    def root_at(value: float) -> float:
        return math.sqrt(2 * max(profile.peaks[0].value - value, 0))

    time = limit = problem.scale.values(point)[i]
    before = root_at(objective(point).value)
    while before < NO_RETURN * root:
        if not parameter.low < time + step < parameter.high:
            return way * math.inf if before < root else coordinate(limit)
        time += step
        found = maximise(objective, np.where(is_held, coordinate(time), point), tol=ROUGH_GAIN)
        point, now = found.point, root_at(found.value)
        if now < root:
            limit = time
        elif before < root:
            limit = time - step * min((now - root) / (now - before), 1)
        before = now
    return coordinate(limit)
