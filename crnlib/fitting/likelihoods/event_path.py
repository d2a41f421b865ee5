"""The method `events`: the exact likelihood of a complete event path.

With a the propensities, the log-likelihood is the sum of log a over the events, less the integral
of the total propensity over time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crnlib.data.event_record import NOTHING
from crnlib.data.grouping import group_rows
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.fitting.estimate import Details, Estimate, Residuals
from crnlib.fitting.increments.quadrature import quadrature, time_cuts
from crnlib.fitting.increments.single_events import event_kinds
from crnlib.fitting.likelihood import Likelihood, estimate_at
from crnlib.fitting.optimise import Evaluation, maximise
from crnlib.fitting.problem import Problem

TOLERANCE = 1e-8  # this likelihood is exact, so its maximum can be found more closely than others'

# The record is cut into stretches, each of which gives a residual per kind of event. They hold
# about this many events of each kind, unless that would make them too many or too large.
EVENTS_PER_STRETCH = 20
MAX_STRETCHES = 100
MAX_GRADIENT_ENTRIES = 10**6  # of one stretch
FEWEST_EXPECTED = 2  # events, for a residual to mean anything


class EventRows(NamedTuple):
    """A stretch of the record as rows, each with the events seen there and the time spent there."""

    first_row: int  # in the data
    times: np.ndarray
    states: np.ndarray
    kind: np.ndarray  # of the row's events
    events: np.ndarray
    exposure: np.ndarray


class _Terms(NamedTuple):
    """What one stretch adds to the likelihood."""

    value: float
    gradient: np.ndarray
    information: np.ndarray
    expected: np.ndarray  # events of each kind


def fit(problem: Problem, rng: np.random.Generator) -> Estimate:
    likelihood = EventLikelihood(problem)
    estimate = estimate_at(likelihood, maximise(likelihood.evaluate, problem.guess, tol=TOLERANCE))
    unseen = [
        Diagnostic("unseen-change", f"the change {quote(name)} was never seen.")
        for kind, name in enumerate(likelihood.kinds.names)
        if kind not in likelihood.kinds.of_gap
    ]
    return estimate.with_diagnostics(*unseen)


class EventLikelihood(Likelihood):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.kinds = event_kinds(problem, "events")
        self.stretches = list(self._cut())

    def value(self, point: np.ndarray) -> float:
        return self.evaluate(point).value

    def evaluate(self, point: np.ndarray) -> Evaluation:
        terms = [self._terms(point, stretch) for stretch in self.stretches]
        values, gradients, information, _ = zip(*terms, strict=True)
        return Evaluation(sum(values), np.sum(gradients, axis=0), np.sum(information, axis=0))

    def details(self, point: np.ndarray) -> Details:
        terms = [self._terms(point, stretch) for stretch in self.stretches]
        values, scores, _, expected = map(np.array, zip(*terms, strict=True))
        seen = [
            np.bincount(each.kind[each.events > 0], each.events[each.events > 0], expected.shape[1])
            for each in self.stretches
        ]
        pearson = (seen - expected) / np.sqrt(np.maximum(expected, FEWEST_EXPECTED))
        residuals = Residuals(
            self.problem.data.labels_of(np.array([each.first_row for each in self.stretches])),
            np.array([np.median(each.times) for each in self.stretches]),
            np.where(expected > FEWEST_EXPECTED, pearson, np.nan),
            self.kinds.names,
        )
        return Details(values.sum(), scores, residuals)

    def impossible(self) -> InputError:
        data, kind = self.problem.data, self.kinds.of_gap
        states = np.nan_to_num(data.counts[data.later - 1])
        rates = self.problem.propensities(self.problem.guess, data.time[data.later], states)
        rate_of_event = (rates @ self.kinds.members)[np.arange(len(kind)), kind]
        is_impossible = (kind != NOTHING) & ~(rate_of_event > 0)
        return data.error(
            data.later[is_impossible.argmax()],
            "the network gives this event no chance: its rate is zero or undefined at the counts "
            "before it. Correct the counts, or add the missing reaction.",
        )

    def _terms(self, point: np.ndarray, stretch: EventRows) -> _Terms:
        members = self.kinds.members
        rates, gradients = self.problem.propensities_with_gradients(
            point, stretch.times, stretch.states
        )
        rates = rates @ members  # rows by kinds
        gradients = members.T @ gradients
        log_gradients = gradients / np.where(rates > 0, rates, 1)[:, :, None]
        rows = np.flatnonzero(stretch.events)
        events, kind = stretch.events[rows], stretch.kind[rows]
        expected = stretch.exposure @ rates
        exposed = gradients * stretch.exposure[:, None, None]
        return _Terms(
            value=events @ np.log(rates[rows, kind]) - expected.sum(),
            gradient=events @ log_gradients[rows, kind] - exposed.sum(axis=(0, 1)),
            information=np.tensordot(log_gradients, exposed, ([0, 1], [0, 1])),
            expected=expected,
        )

    def _cut(self) -> Iterator[EventRows]:
        problem, data = self.problem, self.problem.data
        # Each row is a stay in a state, which ends at `until` in an event of the kind `closed_by`.
        closed_by = np.full(len(data.time), NOTHING)
        closed_by[data.later - 1] = self.kinds.of_gap
        until = np.append(data.time[1:], 0)
        ends_run = np.roll(data.first, -1)
        until[ends_run] = np.maximum(
            data.time[ends_run], -np.inf if data.ends is None else data.ends
        )

        by_events = min(len(until) // (EVENTS_PER_STRETCH * len(self.kinds.names)), MAX_STRETCHES)
        by_memory = (
            len(until) * len(problem.stoichiometry) * len(problem.free) // MAX_GRADIENT_ENTRIES + 1
        )
        count = min(max(by_events, by_memory), len(until))
        varies = problem.kinetics.time.varies
        cuts = time_cuts(problem, data.time.min(), until.max()) if varies else np.empty(0)
        for rows in np.array_split(np.arange(len(until)), count):
            states, kind = np.nan_to_num(data.counts[rows]), closed_by[rows]
            starts, ends = data.time[rows], until[rows]
            if varies:  # a row for each event, followed by the nodes of the integral
                nodes = quadrature(starts, ends, cuts)
                stay = np.append(np.arange(len(rows)), nodes.span)
                times = np.append(ends, nodes.times)
                events = np.append(kind != NOTHING, np.zeros(len(nodes.times)))
                exposure = np.append(np.zeros(len(rows)), nodes.weights)
            else:  # stays that are alike become one row
                group, stay = group_rows(np.column_stack([states, kind]))
                times = ends[stay]
                events = np.bincount(group, kind != NOTHING)
                exposure = np.bincount(group, ends - starts)
            yield EventRows(rows[0], times, states[stay], kind[stay], events, exposure)
