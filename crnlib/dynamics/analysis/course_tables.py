"""An ODE's course and its growth measures as tables, ready to be stored or drawn."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from crnlib.dynamics.analysis.course import Course
from crnlib.dynamics.analysis.growth_measures import Measure

POINTS = 1000

Measures = Mapping[str, Mapping[str, Measure]]  # by species, then by the measure's name


def course_tables(
    course: Course, measures: Measures, until: float | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The amounts (time, species, amount), and the measures that fall within their time."""
    times = np.linspace(0, _horizon(course, measures, until), POINTS)
    amounts = course.steps.at(np.minimum(times, course.times[-1])).T
    species = list(course.ode.network.species)
    curves = pd.DataFrame(
        {
            "time": np.tile(times, len(species)),
            "species": np.repeat(species, POINTS),
            "amount": amounts.ravel(),
        }
    )
    marks = [
        (name, kind, measure.time, measure.level, measure.value)
        for name, own in measures.items()
        for kind, measure in own.items()
        if measure.time is not None and measure.time <= times[-1]
    ]
    return curves, pd.DataFrame(marks, columns=["species", "measure", "time", "level", "value"])


def _horizon(course: Course, measures: Measures, until: float | None) -> float:
    """`until`, or else a little longer than anything of interest takes."""
    if course.equilibrium is not None:
        near = 0.01 * np.ptp(course.states, axis=0) + 1e-9  # too close to tell apart in a figure
        is_far = (np.abs(course.states - course.equilibrium) > near).any(axis=1)
        return until or 1.3 * course.times[is_far].max(initial=0) or 1.0
    marks = [each.time for own in measures.values() for each in own.values() if each.time]
    varies = course.ode.kinetics.time.varies
    guess = course.times[-1] if varies or not marks else 5 * np.median(marks)
    return min(until or guess, course.times[-1])
