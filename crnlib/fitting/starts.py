"""Where to start climbing a likelihood that may have several peaks."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.gaps import Intervals
from crnlib.fitting.problem import Problem
from crnlib.fitting.published.lla import rough_point

TRIALS = 40  # where a regression shows the way; four times as many where it cannot


def starting_points(
    problem: Problem, value: Callable[[np.ndarray], float], count: int
) -> list[np.ndarray]:
    """The `count` likeliest of many points around the guess and around a regression."""
    centres = [problem.guess]
    with contextlib.suppress(InputError):  # the regression needs complete rows at distinct times
        centres.append(rough_point(Intervals(problem.with_noise(1), "lna", centred=True)))
    trials = TRIALS * (1 if len(centres) > 1 else 4)
    spread = problem.rng.uniform(-1, 1, (trials, len(problem.guess))) * math.log(4.5)
    points = [
        *centres[1:],
        *(problem.guess + math.log(10) * power for power in (-3, -2, -1, -0.5, 0.5, 1, 2, 3)),
        *(
            centres[i % len(centres)] + each / (1 + i % len(centres))
            for i, each in enumerate(spread)
        ),
    ]
    noise = [math.log(_rough_noise(problem))] if problem.noise is None else []
    trial_points = [np.append(each, noise) for each in (problem.guess, *points)]
    return sorted(trial_points, key=lambda each: -value(each))[:count]


def _rough_noise(problem: Problem) -> float:
    """Generous, because more noise smooths the likelihood."""
    data = problem.data
    steps = (data.counts[data.later] - data.counts[data.later - 1]).ravel()
    steps = steps[~np.isnan(steps)]
    return float(np.sqrt(np.mean(steps**2)) / 3 if steps.any() else np.nanstd(data.counts)) or 1.0
