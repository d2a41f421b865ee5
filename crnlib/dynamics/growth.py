"""How fast a species decays or grows (Lazarova, Markov and Vassilev 2023), by root-finding."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from crnlib.dynamics.course import Course
from crnlib.dynamics.tape import evaluate_rows

MEASURES = ("half_life", "doubling_time", "half_convergence_time", "lag_time")
_MARGIN = 1e-7  # a curve that only creeps up to a level does not cross it


class Measure(NamedTuple):
    value: float | None
    reason: str = ""  # why there is no value
    time: float | None = None  # the point of the curve that defines it
    level: float | None = None


def growth_measures(course: Course, until: float | None = None) -> dict[str, dict[str, Measure]]:
    rates = evaluate_rows(course.ode.tape, course.times, np.maximum(course.states, 0))[0]
    slopes = course.ode.change @ rates.T
    measures = {}
    for i, name in enumerate(course.ode.network.species):
        found = [
            _multiple(course, i, 0.5, "fall to half"),
            _multiple(course, i, 2, "double"),
            _half_convergence(course, i),
            _lag(course, i, slopes[i]),
        ]
        late = Measure(None, "it comes after --until")
        found = [late if until and (each.time or 0) > until else each for each in found]
        measures[name] = dict(zip(MEASURES, found, strict=True))
    return measures


def _multiple(course: Course, i: int, factor: float, verb: str) -> Measure:
    if course.states[0, i] == 0:
        return Measure(None, "it starts at zero")
    seen = "" if course.equilibrium is not None else f" by time {course.times[-1]:.4g}"
    missing = Measure(None, f"it does not {verb}{seen}")
    return _crossing(course, i, factor * course.states[0, i]) or missing


def _half_convergence(course: Course, i: int) -> Measure:
    if course.equilibrium is None:
        return Measure(None, "there is no equilibrium")
    middle = (course.states[0, i] + course.equilibrium[i]) / 2
    moves = abs(middle - course.states[0, i]) > _MARGIN * course.states[:, i].max()
    return (moves and _crossing(course, i, middle)) or Measure(None, "it ends where it starts")


def _crossing(course: Course, i: int, level: float) -> Measure | None:
    """The first time at a level."""
    beyond = (course.states[:, i] - level) / (level - course.states[0, i])
    if beyond.max() <= _MARGIN:
        return None
    time = _root(lambda t: course.at(t)[i] - level, course.times, int((beyond > 0).argmax()))
    return Measure(time, "", time, level)


def _lag(course: Course, i: int, slopes: np.ndarray) -> Measure:
    """The time from where the steepest tangent meets the time axis to its point of contact."""
    amounts, steepest = course.states[:, i], slopes.max()
    if (amounts - np.minimum.accumulate(amounts)).max() <= _MARGIN * amounts.max():
        return Measure(None, "it never grows")
    if steepest <= max(slopes[0], slopes[-1], 0) * (1 + 1e-6):
        return Measure(None, "its growth has no inflection")

    def curvature(t: float) -> float:
        return course.ode.curvature(t, course.at(t))[i]

    k = int((slopes > 0.999 * steepest).argmax())  # of equal waves, the first
    while k + 1 < len(slopes) and slopes[k + 1] > slopes[k]:
        k += 1
    k = min(k + (curvature(course.times[k]) > 0), len(slopes) - 1)
    if k == 0 or not curvature(course.times[k - 1]) > 0 >= curvature(course.times[k]):
        return Measure(None, "its growth has no inflection")
    time = _root(curvature, course.times, k)
    state = course.at(time)
    return Measure(state[i] / course.ode.slope(time, state)[i], "", time, state[i])


def _root(function: Callable[[float], float], times: np.ndarray, step: int) -> float:
    """The root within one step of the solver."""
    start, end = times[step - 1], times[step]
    if function(start) * function(end) > 0:  # it is at the start, but for rounding
        return start
    return optimize.brentq(function, start, end, xtol=1e-14 * end)
