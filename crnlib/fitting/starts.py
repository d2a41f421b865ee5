"""Searching a likelihood that may have several peaks: many trial points, and a few full fits."""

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
# They lie within a factor of 4.5 of the guess, from where the optimiser seldom goes astray. About a
# regression, which is nearer the truth, they spread half as far on the log scale.
SPREAD = math.log(4.5)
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

    `value_above(point, cutoff)` is the likelihood's value, or anything lower if that is below the
    cutoff. Most points are far off, so this saves most of the work.
    """
    size = len(problem.rate_names)
    guess, others = np.split(problem.guess, [size])
    regression = _regression(problem)
    if regression is None:
        points = [guess, *(guess + rng.uniform(-SPREAD, SPREAD, (TRIALS_WITHOUT, size)))]
    else:
        offsets = rng.uniform(-SPREAD, SPREAD, (TRIALS_WITH_REGRESSION, size))
        points = [guess, regression, *(guess + offsets[::2]), *(regression + offsets[1::2] / 2)]
    points += [guess + math.log(10) * power for power in COMMON_FACTORS]

    best: list[tuple[float, np.ndarray]] = []
    for point in (np.append(each, others) for each in points):
        cutoff = best[-1][0] if len(best) == count else -math.inf
        best.append((value_above(point, cutoff), point))
        best = sorted(best, key=lambda pair: -pair[0])[:count]
    return [point for _, point in best]


def _regression(problem: Problem) -> np.ndarray | None:
    """Rough rates from the increments, if there are complete rows at distinct times."""
    any_values = problem.with_noise(1)  # which only lifts the check that they are possible counts
    try:
        return rough_point(Gaps(any_values, centred=True))
    except InputError:
        return None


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
