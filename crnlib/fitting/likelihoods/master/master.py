"""The method `master`: the exact likelihood of small counts, from the master equation.

The box of counts grows on each side through which mass is lost, until next to none is. The parts:

- dynamics/master_equation.py, the states and how a distribution on them moves;
- forward.py, which conditions that distribution on one row after another;
- master_likelihood.py, the likelihood within one box.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.master_equation import MAX_STATES, Box, state_space
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihood import maximum_likelihood
from crnlib.fitting.likelihoods.count_model import CountModel, check_problem
from crnlib.fitting.likelihoods.kalman import lna
from crnlib.fitting.likelihoods.master.distinct_rows import distinct_rows
from crnlib.fitting.likelihoods.master.master_likelihood import (
    MAX_WORK,
    MasterDetails,
    MasterLikelihood,
)
from crnlib.fitting.likelihoods.master.needed_states import (
    first_box,
    followed_species,
    leading_species,
    starting_states,
)
from crnlib.fitting.problem import Problem
from crnlib.fitting.search.multistart import search_from
from crnlib.fitting.search.starts import starting_points
from crnlib.fitting.uncertainty.dispersion import LEVEL
from crnlib.fitting.uncertainty.from_peaks import estimate_from

MASS_LOST = 1e-8  # the most, over all rows. Points at the ends of the intervals lose far more.
MASS_LOST_AT_START = 1e-2  # a start only has to see the way
WORTH_A_WARNING = 1e-4
FIRST_MARGIN = 4  # copies, beyond the counts that are known to occur
GROWTH = 1.6  # of a margin
MAX_REFITS = 12
BLIND_GROWTH = 4  # of all margins, if the data has no probability within them

FIRST_STARTS = 3
USUAL_ITERATIONS = 40  # of the searches and the profiles together
WORK_PER_SECOND = 1e9  # on one core
QUICK_STATES = 10**5  # with more, merely listing them takes long


class TooLargeError(InputError):
    """The states or the work are beyond the limits."""


def fit(problem: Problem, rng: np.random.Generator) -> Estimate:
    check_problem(problem)
    boxes = _Boxes(problem, MAX_STATES, MAX_WORK)
    boxes.likelihood(problem.guess, math.inf)  # so that far too many states are refused at once
    rough = None if problem.data.are_cells else lna.rough_fit(problem, rng)
    return _maximise(boxes, rough, rng)


def fit_within(
    seconds: float, problem: Problem, rough: Estimate | None, rng: np.random.Generator
) -> Estimate:
    """Fit from any `rough` estimate, or raise `TooLargeError` if that would take longer."""
    check_problem(problem)
    size = len(problem.free)
    evaluations = USUAL_ITERATIONS * (size**2 + size + 1) if size else 10
    most_work = min(seconds * WORK_PER_SECOND / evaluations, MAX_WORK)
    return _maximise(_Boxes(problem, QUICK_STATES, most_work), rough, rng)


def _maximise(boxes: "_Boxes", rough: Estimate | None, rng: np.random.Generator) -> Estimate:
    """Search within a rough box, and then again whenever the peak needs a larger one."""
    problem = boxes.problem
    if not problem.free:
        return _checked(maximum_likelihood(boxes.likelihood(problem.guess, MASS_LOST)))

    starts = [problem.guess] if rough is None else [rough.point[: len(problem.free)], problem.guess]
    boxes.likelihood(starts[0], MASS_LOST_AT_START)
    likelihood = boxes.holding_the_data(starts[0])
    starts += starting_points(likelihood, FIRST_STARTS - len(starts), rng)
    search = search_from(likelihood, starts)
    peaks = search.peaks
    for _ in range(MAX_REFITS):
        if peaks[0].value == -math.inf:
            raise likelihood.impossible()
        larger = boxes.likelihood(peaks[0].point, MASS_LOST)
        if larger is likelihood:
            break
        likelihood = larger
        converged = [peak.point for peak in peaks if peak.converged]
        peaks = search_from(likelihood, converged or starts).peaks
    with np.errstate(all="ignore"):
        peaks = [
            peak._replace(information=likelihood.evaluate_closely(peak.point).information)
            for peak in peaks
        ]
    return _checked(estimate_from(likelihood, search._replace(peaks=peaks)))


def _checked(estimate: Estimate) -> Estimate:
    assert isinstance(estimate.details, MasterDetails)
    lost = estimate.details.mass_lost
    if lost > MASS_LOST_AT_START:
        raise _too_large(estimate.problem, "they would have to be more to hold the process")
    estimate = estimate.with_diagnostics(*_misfit_of_cells(estimate))
    if lost <= WORTH_A_WARNING:
        return estimate
    warning = Diagnostic(
        "states-lost",
        f"the process leaves the states that master can hold with a chance of up to {lost:.2g}, so "
        "the likelihood may be too low, and the rates biased. Compare with "
        f"{option('method', 'particle')}.",
    )
    return estimate.with_diagnostics(warning)


def _misfit_of_cells(estimate: Estimate) -> Iterator[Diagnostic]:
    """Kolmogorov and Smirnov's test that the quantile residuals of single cells are normal."""
    problem, residuals = estimate.problem, estimate.details.residuals
    if not (problem.data.are_cells and problem.free) or estimate.warns_of("prior-conflict"):
        return
    from scipy import stats

    assert residuals is not None
    for name, values in zip(residuals.series, residuals.values.T, strict=True):
        seen = values[~np.isnan(values)]
        if len(seen) and stats.kstest(seen, "norm").pvalue < LEVEL:
            yield Diagnostic(
                "distribution-misfit",
                f"the cells' distribution of {name} is not one that the network makes, so do not "
                "trust the rates. The cells may differ in size or in kind, the counts may miss "
                f"some copies, or a reaction may be missing; see {option('plot')}.",
            )


class _Boxes:
    """A box that only grows, and the likelihood within it."""

    def __init__(self, problem: Problem, most_states: int, most_work: float) -> None:
        self.problem = problem
        self.most_states = most_states
        self.most_work = most_work
        self.model = CountModel(problem)
        self.distinct = distinct_rows(self.model)
        self.margins = np.full((len(self.model.network.species), 2), float(FIRST_MARGIN))
        self.latest: MasterLikelihood | None = None

    def likelihood(self, point: np.ndarray, mass_lost: float) -> MasterLikelihood:
        """The likelihood in a box that loses no more at this point, or else in the largest one."""
        seeds = starting_states(self.distinct.model, point)
        if seeds is None:
            raise _too_large(self.problem, "the initial counts are too uncertain")
        if self.latest is not None:  # the states that a run may start in only grow, too
            seeds = [max(pair, key=len) for pair in zip(self.latest.seeds, seeds, strict=True)]
        if self.latest is None or not all(map(np.array_equal, seeds, self.latest.seeds)):
            self.latest = self._within_margins(seeds, point)
        elif self.latest.measure(point) > self.most_work:
            self.latest = self._within_margins(seeds, point)  # which says so
        while mass_lost < math.inf:
            record = self.latest.filter(point)
            if record is None or record.lost.sum() <= mass_lost:
                break
            leaks = record.lost.reshape(-1, 2) > mass_lost / record.lost.size
            before = self.margins.copy()
            self.margins[leaks] = np.ceil(GROWTH * self.margins[leaks])
            try:
                self.latest = self._within_margins(seeds, point)
            except TooLargeError:
                self.margins = before
                if record.lost.sum() > MASS_LOST_AT_START:
                    raise
                break
        return self.latest

    def holding_the_data(self, point: np.ndarray) -> MasterLikelihood:
        """Counts that were measured indirectly may need states that this point seldom reaches."""
        assert self.latest is not None
        larger, before = self.latest, self.margins.copy()
        while larger.log_likelihood(point) == -math.inf:
            self.margins *= BLIND_GROWTH
            size = len(larger.space.states)
            with contextlib.suppress(TooLargeError):
                larger = self._within_margins(larger.seeds, point)
            if not size < len(larger.space.states) <= QUICK_STATES / BLIND_GROWTH:
                self.margins = before
                return self.latest
        self.latest = larger
        return larger

    def _within_margins(self, seeds: list[np.ndarray], point: np.ndarray) -> MasterLikelihood:
        model = self.distinct.model
        known, is_followed = first_box(model, seeds), followed_species(model)
        box = Box(
            np.maximum(known.low - self.margins[:, 0], 0) * is_followed,
            (known.high + self.margins[:, 1]) * is_followed,
        )
        changes = model.kinetics.stoichiometry * is_followed
        leading = leading_species(model) or 0
        needs, starts = model.kinetics.reactants, np.vstack(seeds)
        space = state_space(needs, changes, starts, box, model.counters, leading, self.most_states)
        if space is None:
            raise _too_large(self.problem, f"it needs over {self.most_states:,} states")
        likelihood = MasterLikelihood(
            self.problem, self.model, self.distinct, seeds, space, self.likelihood
        )
        if likelihood.measure(point) > self.most_work:
            raise _too_large(
                self.problem,
                f"on its {len(space.states):,} states, one likelihood would take about "
                f"{likelihood.work / WORK_PER_SECOND:,.0f} seconds, and the limit is "
                f"{MAX_WORK / WORK_PER_SECOND:.0f}",
            )
        return likelihood


def _too_large(problem: Problem, cause: str) -> TooLargeError:
    remedy = (
        "If the counts grow without end, there is no steady state. Otherwise use a smaller network."
        if problem.data.is_steady
        else f"Use {option('method', 'particle')}, or for large counts {option('method', 'lna')}."
    )
    return TooLargeError(f"{problem.data.source}: this is too large for master: {cause}. {remedy}")
