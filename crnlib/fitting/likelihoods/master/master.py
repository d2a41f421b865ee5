"""The method `master`: the exact likelihood of small counts, from the master equation.

The box of counts grows on each side through which mass is lost, until next to none is. The parts:

- dynamics/master.py, the states and how a distribution on them moves;
- forward.py, which conditions that distribution on one row after another;
- master_likelihood.py, the likelihood within one box.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from crnlib.dynamics.master_equation import MAX_STATES, Box, state_space
from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.possible_counts import cells_differ_at_start
from crnlib.fitting.likelihood import estimate_at
from crnlib.fitting.likelihoods.count_model import CountModel, check_problem, refuses_events
from crnlib.fitting.likelihoods.kalman import lna
from crnlib.fitting.likelihoods.master.distinct_rows import distinct_rows
from crnlib.fitting.likelihoods.master.master_likelihood import (
    MAX_WORK,
    MasterLikelihood,
    first_box,
    followed_species,
    leading_species,
    starting_states,
)
from crnlib.fitting.optimise import maximise
from crnlib.fitting.problem import Problem
from crnlib.fitting.search.multistart import estimate_from, find_peaks
from crnlib.fitting.search.starts import wide_starting_points
from crnlib.model.lowering import lower

MASS_LOST = 1e-8  # the most, over all rows. Points at the ends of the intervals lose far more.
MASS_LOST_AT_START = 1e-2  # a start only has to see the way
WORTH_A_WARNING = 1e-4
FIRST_MARGIN = 4  # copies, beyond the counts that are known to occur
GROWTH = 1.6  # of a margin
MAX_REFITS = 12
BLIND_GROWTH = 4  # of all margins, if the data has no probability within them

USUAL_ITERATIONS = 40  # of the searches and the profiles together
AUTO_WORK = 6e10  # which `auto` may spend unasked: about a minute of one core
AUTO_STATES = 10**5


class TooLargeError(InputError):
    """The states or the work are beyond the limits."""


def refuses(problem: Problem) -> str | None:
    network, data = problem.network, problem.data
    if network.events or lower(network, "ode").variables:
        return (
            f"{network.source}: master takes whole counts that only reactions change, and no "
            "events. Use --method particle."
        )
    if sizes := [name for name in problem.free_bases if name in problem.roles.sizes]:
        return (
            f"{network.source}: master needs to know the initial counts, so it cannot estimate "
            f"{', '.join(sorted(sizes))}. Hold that with --fix, or use --method particle."
        )
    counts_events = any(each.counters for each in problem.observations.values())
    if data.is_steady and (problem.kinetics.time.varies or counts_events):
        return (
            f"{network.source}: with new() or with rates that vary in time there is no steady "
            f"state. Give {data.source} a column with the time of each cell."
        )
    return refuses_events(problem, "master") or cells_differ_at_start(problem)


def fit(problem: Problem, rng: np.random.Generator) -> Estimate:
    check_problem(problem)
    boxes = _Boxes(problem, MAX_STATES, MAX_WORK)
    boxes.likelihood(problem.guess, math.inf)  # so that far too many states are refused at once
    rough = None if problem.data.are_cells else lna.rough_fit(problem, rng)
    return _maximise(boxes, rough, rng)


def consider(problem: Problem, rng: np.random.Generator) -> Estimate | str:
    if not problem.data.are_cells:
        return ""
    reason = "each row is another cell"
    try:
        if message := refuses(problem):
            raise TooLargeError(message)
        estimate = fit(problem, rng) if problem.data.is_steady else _fit_quickly(problem, None, rng)
    except TooLargeError:
        if problem.data.is_steady:
            raise
        return f"{reason}, but master cannot take them, or not quickly"
    return replace(estimate, reason=reason)


def improve(rough: Estimate, problem: Problem, rng: np.random.Generator) -> Estimate | str:
    """For `auto`: the fit if it is quick enough."""
    try:
        return _fit_quickly(problem, rough, rng)
    except TooLargeError:
        return ""


def _fit_quickly(problem: Problem, rough: Estimate | None, rng: np.random.Generator) -> Estimate:
    check_problem(problem)
    size = len(problem.free)
    evaluations = USUAL_ITERATIONS * (size**2 + size + 1) if size else 10
    return _maximise(
        _Boxes(problem, AUTO_STATES, min(AUTO_WORK / evaluations, MAX_WORK)), rough, rng
    )


def _maximise(boxes: "_Boxes", rough: Estimate | None, rng: np.random.Generator) -> Estimate:
    problem = boxes.problem
    if not problem.free:
        likelihood = boxes.likelihood(problem.guess, MASS_LOST)
        return _checked(estimate_at(likelihood, maximise(likelihood.evaluate, problem.guess)))

    starts = [problem.guess] if rough is None else [rough.point[: len(problem.free)], problem.guess]
    boxes.likelihood(starts[0], MASS_LOST_AT_START)
    likelihood = boxes.holding_the_data(starts[0])
    with np.errstate(all="ignore"):
        count = 3 - len(starts)
        starts += wide_starting_points(
            problem, lambda point, _: likelihood.value(point), count, rng
        )
    peaks = find_peaks(likelihood, starts)
    found = peaks.reached, peaks.tried
    for _ in range(MAX_REFITS):
        if peaks.found[0].value == -math.inf:
            raise likelihood.impossible()
        larger = boxes.likelihood(peaks.found[0].point, MASS_LOST)
        if larger is likelihood:
            break
        likelihood = larger
        peaks = find_peaks(
            likelihood, [peak.point for peak in peaks.found if peak.converged] or starts
        )
    with np.errstate(all="ignore"):
        peaks.found = [
            peak._replace(information=likelihood.evaluate_closely(peak.point).information)
            for peak in peaks.found
        ]
    return _checked(replace(estimate_from(likelihood, peaks), starts=found))


def _checked(estimate: Estimate) -> Estimate:
    lost = estimate.details.mass_lost or 0
    if lost <= WORTH_A_WARNING:
        return estimate
    if lost > MASS_LOST_AT_START:
        raise _too_large(estimate.problem, "they would have to be more to hold the process")
    warning = (
        f"the process leaves the states that master can hold with a chance of up to {lost:.2g}, so "
        "the likelihood may be too low, and the rates biased. Compare with --method particle."
    )
    return replace(estimate, warnings=[*estimate.warnings, warning])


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
        """Within a box that loses no more at this point, or else the largest within the limits."""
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
            if not size < len(larger.space.states) <= AUTO_STATES / BLIND_GROWTH:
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
                f"{likelihood.work / 1e9:,.0f} seconds, and the limit is {MAX_WORK / 1e9:.0f}",
            )
        return likelihood


def _too_large(problem: Problem, cause: str) -> TooLargeError:
    remedy = (
        "If the counts grow without end, there is no steady state. Otherwise use a smaller network."
        if problem.data.is_steady
        else "Use --method particle, or for large counts lna."
    )
    return TooLargeError(f"{problem.data.source}: this is too large for master: {cause}. {remedy}")
