"""An ODE's course and its growth measures as tables, ready to be stored or drawn."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from crnlib.dynamics.analysis.course import Course
from crnlib.dynamics.analysis.growth_measures import GrowthMeasure

POINTS = 1000  # about one for each pixel across a figure

Measures = Mapping[str, Mapping[str, GrowthMeasure]]  # by species, then by the measure's name


class CourseTables(NamedTuple):
    curves: pd.DataFrame  # time, species and amount, at even times
    marks: pd.DataFrame  # the measures that fall within that time


def long_table(course: Course, times: np.ndarray, amounts: np.ndarray) -> pd.DataFrame:
    """Lay out amounts, which are times by species, with a row for each species and time."""
    species = list(course.ode.network.species)
    return pd.DataFrame(
        {
            "time": np.tile(times, len(species)),
            "species": np.repeat(species, len(times)),
            "amount": amounts.T.ravel(),
        }
    )


def course_tables(course: Course, measures: Measures, until: float | None) -> CourseTables:
    times = np.linspace(0, _horizon(course, measures, until), POINTS)
    curves = long_table(course, times, course.steps.at(np.minimum(times, course.times[-1])))
    marks = [
        (name, kind, measure.time, measure.level, measure.value)
        for name, own in measures.items()
        for kind, measure in own.items()
        if measure.time is not None and measure.time <= times[-1]
    ]
    columns = ["species", "measure", "time", "level", "value"]
    return CourseTables(curves, pd.DataFrame(marks, columns=columns))


def _horizon(course: Course, measures: Measures, until: float | None) -> float:
    """Choose `until`, or else a little longer than anything of interest takes."""
    if course.equilibrium is not None:
        near = 0.01 * np.ptp(course.states, axis=0) + 1e-9  # too close to tell apart in a figure
        is_far = (np.abs(course.states - course.equilibrium) > near).any(axis=1)
        return until or 1.3 * course.times[is_far].max(initial=0) or 1.0
    marks = [each.time for own in measures.values() for each in own.values() if each.time]
    varies = course.ode.kinetics.time.varies
    guess = course.times[-1] if varies or not marks else 5 * np.median(marks)
    return min(until or guess, course.times[-1])
