"""Maximising from several starts until they agree, and telling the distinct peaks apart."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from crnlib.fitting.estimate import Estimate, Search
from crnlib.fitting.likelihood import Likelihood, LikelihoodWithPriors, maximum_likelihood
from crnlib.fitting.optimise import Maximum, holding, maximise
from crnlib.fitting.search.starts import moved_change_points, starting_points
from crnlib.fitting.uncertainty.from_peaks import NEARLY_AS_HIGH, estimate_from
from crnlib.threads import available_cores

# An SD that starts in another unit takes a step for each factor of e, and gains only a little in
# each. So a start gets many iterations, and is credited with many times Newton's predicted gain.
MAX_ITERATIONS = 300
GAIN_FACTOR = 30
HOPELESS = 10  # a start is dropped once it cannot come this close to a known peak's log-likelihood
SAME_HEIGHT = 0.01  # of log-likelihoods; the optimiser leaves less than this on a flat ridge
# Python's share of a quicker step than this leaves other threads nothing to do.
SECONDS_WORTH_A_THREAD = 2e-3


class Effort(NamedTuple):
    """How hard a search tries. Most likelihoods have one peak, on which the first starts agree."""

    first_round: int = 4  # the starts that are chosen at first
    confirmations: int = 3  # the further starts that must lead to the highest peak too
    batch: int = 4  # starts that may run at once; more would be wasted once the peak is confirmed


USUAL_EFFORT = Effort()


def multistart(
    likelihood: LikelihoodWithPriors,
    starts: int,
    rng: np.random.Generator,
    *,
    effort: Effort = USUAL_EFFORT,
    guide: Likelihood | None = None,
    conclude: Callable[[LikelihoodWithPriors, Search], Estimate] = estimate_from,
) -> Estimate:
    """Maximise from up to `starts` points, in rounds, until the highest peak is confirmed.

    The peak of a `guide`, a simpler likelihood of the same problem, is the first start. `conclude`
    makes the estimate from the peaks.
    """
    problem = likelihood.problem
    if not problem.free:
        return maximum_likelihood(likelihood)
    peaks = Peaks(likelihood, effort.batch)
    if problem.has_search_ranges:
        # Such wide ranges hold many low peaks, so starts that agree prove nothing. All are tried.
        peaks.climb(starting_points(likelihood, starts, rng), confirmations=starts)
        return conclude(likelihood, peaks.search)

    first_round = starting_points(likelihood, min(starts, effort.first_round), rng)
    if guide is not None:
        guided = Peaks(guide, batch=1)
        guided.climb(starting_points(guide, effort.first_round, rng), confirmations=1)
        first_round.insert(0, guided.best.point)
    peaks.climb(first_round, effort.confirmations)

    is_settled = peaks.reached == peaks.tried and peaks.best.converged
    if not is_settled:  # once starts have disagreed, one more must confirm the highest peak
        wanted = effort.confirmations + 1
        peaks.climb(first_round[peaks.tried :], wanted)
        if peaks.reached <= wanted and peaks.tried < starts:
            peaks.climb(starting_points(likelihood, starts - peaks.tried, rng), wanted)
    peaks.move_change_points()
    estimate = conclude(likelihood, peaks.search)
    if not estimate.interval_rule.correlation or peaks.tried >= starts:
        return estimate

    # A pattern in the residuals may mean that all starts missed the true peak, as a flat line
    # through an oscillation does. So the rest are tried too.
    peaks.climb(starting_points(likelihood, starts - peaks.tried, rng), confirmations=starts)
    return conclude(likelihood, peaks.search)


def search_from(
    likelihood: Likelihood, points: Sequence[np.ndarray], effort: Effort = USUAL_EFFORT
) -> Search:
    """One round from these points, as when a likelihood has changed a little since a search."""
    peaks = Peaks(likelihood, effort.batch)
    peaks.climb(points, effort.confirmations)
    peaks.move_change_points()
    return peaks.search


class Peaks:
    """The distinct maxima found so far, highest first, and how many starts have led to that one.

    The starts of a `batch` may run at once. None knows of another's result, so the outcome is the
    same on any number of cores.
    """

    def __init__(self, likelihood: Likelihood, batch: int) -> None:
        self.problem = problem = likelihood.problem
        self.objective = likelihood.evaluate
        self.batch = batch
        self.found: list[Maximum] = []
        self.tried = 0
        self.reached = 0
        # The likelihood has corners in these coordinates, as a change point has at each row's time.
        switches = problem.kinetics.switch_parameters
        self._has_corners = np.array(
            [each.is_change_point or each.base in switches for each in problem.free]
        )
        self._seconds_per_step = 0.0

    @property
    def best(self) -> Maximum:
        return self.found[0]

    @property
    def search(self) -> Search:
        others = [peak for peak in self.found[1:] if peak.converged]
        return Search([self.best, *others], self.reached, self.tried)

    def climb(self, starts: Sequence[np.ndarray], confirmations: int) -> None:
        """Maximise from each start, until `confirmations` more have led to the highest peak."""
        done = 0
        while done < len(starts) and self.reached <= confirmations:
            size = self.batch if self.found else 1
            self._climb_at_once(starts[done : done + size])
            done += size

    def move_change_points(self) -> None:
        """Start again from the highest peak, with each change point at other times."""
        tried, reached, best = self.tried, self.reached, self.best
        explored = -math.inf
        while self.best.value > explored + NEARLY_AS_HIGH:
            explored = self.best.value
            self._climb_at_once(moved_change_points(self.problem, self.objective, self.best.point))
            if not self.problem.network.events:  # a rate's change point finds the rest of its way
                break
        # These starts are not independent ones, so they count only if one finds a higher peak.
        is_new = self.best.value > best.value + NEARLY_AS_HIGH
        self.tried, self.reached = (tried + 1, 1) if is_new else (tried, reached)

    def _climb_at_once(self, starts: Sequence[np.ndarray]) -> None:
        workers = min(len(starts), available_cores())
        if workers > 1 and self._seconds_per_step > SECONDS_WORTH_A_THREAD:
            with ThreadPoolExecutor(workers) as pool:
                results = list(pool.map(self._maximise, starts))
        else:
            results = [self._maximise(start) for start in starts]
        for result in results:
            self._add(result)

    def _maximise(self, start: np.ndarray) -> Maximum:
        gave_up = False

        def give_up(point: np.ndarray, at_best: float) -> bool:
            nonlocal gave_up
            is_hopeless = bool(self.found) and at_best < self.best.value - HOPELESS
            gave_up = is_hopeless or any(_is_at(peak, point) for peak in self.found)
            return gave_up

        began = time.perf_counter()
        result = maximise(
            self.objective, start, maxit=MAX_ITERATIONS, give_up=give_up, gain_factor=GAIN_FACTOR
        )
        self._seconds_per_step = (time.perf_counter() - began) / result.iterations
        is_stuck = not (result.converged or gave_up) and result.value > -math.inf
        if not (is_stuck and self._has_corners.any()):
            return result

        # On a corner the gradient never vanishes, but that of the other coordinates does.
        held = holding(self.objective, self._has_corners)
        result = maximise(held, result.point, maxit=MAX_ITERATIONS, give_up=give_up)
        with np.errstate(all="ignore"):
            return result._replace(information=self.objective(result.point).information)

    def _add(self, result: Maximum) -> None:
        self.tried += 1
        same = [place for place, peak in enumerate(self.found) if _is_same(peak, result)]
        if 0 in same:
            self.reached += 1
        if same:
            return
        if not self.found or result.value > self.best.value:
            self.reached = 1
        self.found = sorted([*self.found, result], key=lambda peak: -peak.value)


def _is_same(peak: Maximum, result: Maximum) -> bool:
    """Whether a start has ended on a known peak. A flat ridge counts as one peak."""
    if _is_at(peak, result.point) and result.value <= peak.value + SAME_HEIGHT:
        return True
    if not abs(result.value - peak.value) < SAME_HEIGHT:
        return False
    # Two peaks of one height, as when two rates can be swapped, have a valley between them.
    offset = result.point - peak.point
    is_flat = np.linalg.eigvalsh(peak.information)[0] < SAME_HEIGHT
    return peak.converged and bool(is_flat or offset @ peak.information @ offset < 1)


def _is_at(peak: Maximum, point: np.ndarray) -> bool:
    """Whether a point is within a standard error of a peak, and within a factor of e."""
    offset = point - peak.point
    return peak.converged and offset @ peak.information @ offset + offset @ offset < 1
