"""Where to start climbing a likelihood that may have several peaks."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from crnlib.errors import InputError
from crnlib.inference.intervals import Intervals
from crnlib.inference.lla import rough_point
from crnlib.inference.problem import Problem

TRIALS_PER_PARAMETER = 12


def starting_points(
    problem: Problem, value: Callable[[np.ndarray], float], count: int
) -> list[np.ndarray]:
    """The guess, and the `count` likeliest of many points around it and around a regression."""
    centres = [problem.guess]
    with contextlib.suppress(InputError):  # the regression needs every species that matters
        centres.append(rough_point(Intervals(problem.with_noise(1), "lna", centred=True)))
    size = len(problem.guess)
    trials = min(TRIALS_PER_PARAMETER * size, 120)
    spread = problem.rng.uniform(-1, 1, (trials, size)) * math.log(3)
    points = [
        *centres[1:],
        *(problem.guess + math.log(10) * power for power in (-3, -2, -1, -0.5, 0.5, 1, 2, 3)),
        *(centres[i % len(centres)] + each for i, each in enumerate(spread)),
    ]
    noise = [math.log(_rough_noise(problem))] if problem.noise is None else []
    guess, *points = (np.append(each, noise) for each in (problem.guess, *points))
    return [*sorted(points, key=lambda each: -value(each))[:count], guess]


def _rough_noise(problem: Problem) -> float:
    """Generous, because more noise smooths the likelihood."""
    data = problem.data
    steps = (data.counts[data.later] - data.counts[data.later - 1]).ravel()
    steps = steps[~np.isnan(steps)]
    return float(np.sqrt(np.mean(steps**2)) / 3 if steps.any() else np.nanstd(data.counts)) or 1.0
