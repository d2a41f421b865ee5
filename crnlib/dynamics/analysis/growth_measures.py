"""How fast a species decays or grows (Lazarova, Markov and Vassilev 2023), by root-finding."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from crnlib.caller import option
from crnlib.dynamics.analysis.course import Course

MEASURES = ("half_life", "doubling_time", "half_convergence_time", "lag_time")

MARGIN = 1e-7  # a curve that only creeps up to a level, to within this share, does not cross it
STEEPER = 1e-6  # an inflection must be steeper than both ends of the curve by this share
EQUAL_WAVES = 0.999  # a wave that is this close to the steepest counts as equal to it


class GrowthMeasure(NamedTuple):
    value: float | None
    reason: str = ""  # why there is no value
    time: float | None = None  # the point of the curve that defines it
    level: float | None = None


def growth_measures(course: Course, until: float | None) -> dict[str, dict[str, GrowthMeasure]]:
    """Find the `MEASURES` of each species."""
    rates = course.ode.rates(course.times, course.states)
    velocities = rates @ course.ode.kinetics.stoichiometry.astype(float)
    too_late = GrowthMeasure(None, f"it comes after {option('until')}")
    measures = {}
    for i, name in enumerate(course.ode.network.species):
        found = [
            _multiple(course, i, 0.5, "fall to half"),
            _multiple(course, i, 2, "double"),
            _half_convergence(course, i),
            _lag(course, i, velocities[:, i]),
        ]
        found = [too_late if until and (each.time or 0) > until else each for each in found]
        measures[name] = dict(zip(MEASURES, found, strict=True))
    return measures


def _multiple(course: Course, i: int, factor: float, verb: str) -> GrowthMeasure:
    initial = course.states[0, i]
    if initial == 0:
        return GrowthMeasure(None, "it starts at zero")
    so_far = "" if course.equilibrium is not None else f" by time {course.times[-1]:.4g}"
    return _crossing(course, i, factor * initial) or GrowthMeasure(
        None, f"it does not {verb}{so_far}"
    )


def _half_convergence(course: Course, i: int) -> GrowthMeasure:
    if course.equilibrium is None:
        return GrowthMeasure(None, "there is no equilibrium")
    initial = course.states[0, i]
    middle = (initial + course.equilibrium[i]) / 2
    moves = abs(middle - initial) > MARGIN * course.states[:, i].max()
    crossing = _crossing(course, i, middle) if moves else None
    return crossing or GrowthMeasure(None, "it ends where it starts")


def _crossing(course: Course, i: int, level: float) -> GrowthMeasure | None:
    """Find the first time at which species i is at a level."""
    beyond = (course.states[:, i] - level) / (level - course.states[0, i])
    if beyond.max() <= MARGIN:
        return None
    time = _root(lambda t: course.at(t)[i] - level, course.times, int((beyond > 0).argmax()))
    return GrowthMeasure(time, "", time, level)


def _lag(course: Course, i: int, velocities: np.ndarray) -> GrowthMeasure:
    """Find the time from where the steepest tangent meets the time axis to its point of contact."""
    no_inflection = GrowthMeasure(None, "its growth has no inflection")
    amounts = course.states[:, i]
    largest_rise = (amounts - np.minimum.accumulate(amounts)).max()
    if largest_rise <= MARGIN * amounts.max():
        return GrowthMeasure(None, "it never grows")
    if velocities.max() <= max(velocities[0], velocities[-1], 0) * (1 + STEEPER):
        return no_inflection

    def acceleration(t: float) -> float:
        return course.ode.acceleration(t, course.at(t))[i]

    # Climb the first of equal waves to the step in which the curve stops getting steeper.
    step = int((velocities > EQUAL_WAVES * velocities.max()).argmax())
    last = len(velocities) - 1
    while step < last and velocities[step + 1] > velocities[step]:
        step += 1
    if step < last and acceleration(course.times[step]) > 0:
        step += 1
    if step == 0 or not acceleration(course.times[step - 1]) > 0 >= acceleration(
        course.times[step]
    ):
        return no_inflection
    time = _root(acceleration, course.times, step)
    state = course.at(time)
    return GrowthMeasure(state[i] / course.ode.velocity(time, state)[i], "", time, state[i])


def _root(function: Callable[[float], float], times: np.ndarray, step: int) -> float:
    """Find the root within the solver's step that ends at times[step]."""
    start, end = times[step - 1], times[step]
    if function(start) * function(end) > 0:  # it is at the start, but for rounding
        return start
    return optimize.brentq(function, start, end, xtol=1e-14 * end)
