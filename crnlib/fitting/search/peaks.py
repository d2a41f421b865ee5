"""Maximising from many starts, and telling the distinct peaks apart."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from crnlib.fitting.optimise import GENEROSITY, Maximum, Objective, holding, maximise
from crnlib.threads import available_cores

# The most iterations, and the optimiser's generosity. An SD that starts in another unit takes a
# step for each factor of e, and gains only a little in each.
HASTY = (100, GENEROSITY)
PATIENT = (300, 30)
HOPELESS = 10  # a start is dropped once it cannot come this close to a known peak's log-likelihood
SAME_HEIGHT = 0.01  # of log-likelihoods; the optimiser leaves less than this on a flat ridge
# Python's share of a quicker step than this leaves other threads nothing to do.
SECONDS_WORTH_A_THREAD = 2e-3


class Peaks:
    """The distinct maxima found so far, highest first, and how many starts have led to that one.

    `corners` marks the coordinates in which the likelihood has corners, as a change point has at
    each row's time. A search that `is_thorough` has more patience, and takes a flat ridge for
    one peak.
    """

    def __init__(
        self,
        objective: Objective,
        *,
        corners: np.ndarray | None = None,
        is_thorough: bool = False,
    ) -> None:
        self.objective = objective
        self.corners = corners
        self.is_thorough = is_thorough
        self.maxit, self.generosity = PATIENT if is_thorough else HASTY
        self.found: list[Maximum] = []
        self.tried = 0
        self.reached = 0
        self._seconds_per_step = 0.0

    def search(self, starts: Sequence[np.ndarray], confirmations: int, batch: int = 1) -> None:
        """Stops once `confirmations` further starts have led to the highest peak too.

        The starts of a batch may run at once. None knows of another's result, so the outcome is
        the same on any number of cores.
        """
        done = 0
        while done < len(starts) and self.reached <= confirmations:
            size = batch if self.found else 1
            self.try_all(starts[done : done + size])
            done += size

    def try_all(self, starts: Sequence[np.ndarray]) -> None:
        workers = min(len(starts), available_cores())
        results: Iterable[Maximum]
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
            is_hopeless = bool(self.found) and at_best < self.found[0].value - HOPELESS
            gave_up = is_hopeless or any(_is_at(peak, point) for peak in self.found)
            return gave_up

        began = time.perf_counter()
        result = maximise(
            self.objective, start, maxit=self.maxit, give_up=give_up, generosity=self.generosity
        )
        self._seconds_per_step = (time.perf_counter() - began) / result.iterations
        is_stuck = not (result.converged or gave_up) and result.value > -math.inf
        if is_stuck and self.corners is not None and self.corners.any():
            return self._with_corners_held(result, self.corners, give_up)
        return result

    def _with_corners_held(
        self, stuck: Maximum, corners: np.ndarray, give_up: Callable[[np.ndarray, float], bool]
    ) -> Maximum:
        """On a corner the gradient never vanishes, but that of the other coordinates does."""
        held = holding(self.objective, corners)
        result = maximise(held, stuck.point, maxit=self.maxit, give_up=give_up)
        with np.errstate(all="ignore"):
            return result._replace(information=self.objective(result.point).information)

    def _add(self, result: Maximum) -> None:
        self.tried += 1
        same = [place for place, peak in enumerate(self.found) if self._is_same(peak, result)]
        if 0 in same:
            self.reached += 1
        if same:
            return
        if not self.found or result.value > self.found[0].value:
            self.reached = 1
        self.found = sorted([*self.found, result], key=lambda peak: -peak.value)

    def _is_same(self, peak: Maximum, result: Maximum) -> bool:
        is_higher = self.is_thorough and result.value > peak.value + SAME_HEIGHT
        if _is_at(peak, result.point) and not is_higher:
            return True
        if not (self.is_thorough and abs(result.value - peak.value) < SAME_HEIGHT):
            return False
        # Two peaks of one height, as when two rates can be swapped, have a valley between them.
        offset = result.point - peak.point
        is_flat = np.linalg.eigvalsh(peak.information)[0] < SAME_HEIGHT
        return peak.converged and bool(is_flat or offset @ peak.information @ offset < 1)


def _is_at(peak: Maximum, point: np.ndarray) -> bool:
    """Whether a point is within a standard error of a peak, and within a factor of e."""
    offset = point - peak.point
    return peak.converged and offset @ peak.information @ offset + offset @ offset < 1
