"""Searching a likelihood that may have several peaks: many trial points, and a few full fits."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.gaps import Gaps
from crnlib.fitting.optimise import Maximum, Objective, maximise
from crnlib.fitting.problem import Problem
from crnlib.fitting.published.lla import rough_point

# Random trial points: few where a regression shows the way, and more where it cannot.
TRIALS_WITH_REGRESSION = 40
TRIALS_WITHOUT = 160
SPREAD = math.log(4.5)  # they lie within this factor of the guess, or its root of the regression
# A guess in the wrong unit of time has all its rates off by one factor. These are powers of 10.
COMMON_FACTORS = (-3, -2, -1, -0.5, 0.5, 1, 2, 3)

MAX_ITERATIONS = 100
HOPELESS = 10  # a start is dropped once it cannot come this close to a known peak's log-likelihood


def starting_points(
    problem: Problem,
    value_above: Callable[[np.ndarray, float], float],
    count: int,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """The `count` likeliest of many points around the guess and around a regression, best first.

    `value_above(point, floor)` is the likelihood's value, or anything lower if that is below the
    floor. Most points are far off, so this saves most of the work.
    """
    size = len(problem.rate_names)
    guess, others = np.split(problem.guess, [size])
    centres = [guess]
    with contextlib.suppress(InputError):  # the regression needs complete rows at distinct times
        # With measurement error, the regression does not mind counts that are not whole.
        centres.append(rough_point(Gaps(problem.with_noise(1), centred=True)))
    trials = TRIALS_WITH_REGRESSION if len(centres) > 1 else TRIALS_WITHOUT
    offsets = rng.uniform(-SPREAD, SPREAD, (trials, size))
    points = list(centres)
    for i, offset in enumerate(offsets):
        is_about_regression = i % len(centres) == 1
        points.append(centres[1] + offset / 2 if is_about_regression else guess + offset)
    points += [guess + math.log(10) * power for power in COMMON_FACTORS]

    best: list[tuple[float, np.ndarray]] = []
    for point in (np.append(each, others) for each in points):
        floor = best[-1][0] if len(best) == count else -math.inf
        best.append((value_above(point, floor), point))
        best = sorted(best, key=lambda pair: -pair[0])[:count]
    return [point for _, point in best]


def find_peaks(objective: Objective, starts: list[np.ndarray], confirmations: int) -> list[Maximum]:
    """Maximise from each start in turn. Returns the distinct results, highest first.

    The search ends early once `confirmations` further starts have led to the highest peak too.
    """
    peaks: list[Maximum] = []
    confirmed = 0

    def give_up(point: np.ndarray, at_best: float) -> bool:
        if peaks and at_best < peaks[0].value - HOPELESS:
            return True
        return any(_is_at(peak, point) for peak in peaks)

    for start in starts:
        found = maximise(objective, start, maxit=MAX_ITERATIONS, give_up=give_up)
        if peaks and _is_at(peaks[0], found.point):
            confirmed += 1
        elif not any(_is_at(peak, found.point) for peak in peaks):
            if peaks and found.value > peaks[0].value:
                confirmed = 0
            peaks = sorted([*peaks, found], key=lambda peak: -peak.value)
        if confirmed >= confirmations:
            break
    return peaks


def _is_at(peak: Maximum, point: np.ndarray) -> bool:
    """Whether a point is within a standard error of a peak, and within a factor of e."""
    offset = point - peak.point
    return peak.converged and offset @ peak.information @ offset + offset @ offset < 1
