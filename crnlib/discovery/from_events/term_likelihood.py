"""Maximum-likelihood rates for a sum of mass-action terms, for one kind of event.

The kind fires with the propensity a(x) = sum_j rate_j term_j(x). As for any counting process,

    log-likelihood = sum over its events of log a(x)  -  integral of a(x(t)) dt.

The parameters here are not the rates but each term's *expected events*, rate_j * exposure_j. These
share one scale whatever the terms' orders, and the integral is simply their sum. At a maximum,
that sum equals the number of events seen. The log-likelihood is concave in them, so a local
maximum is the global one.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from crnlib.discovery.from_events.terms import (
    Candidates,
    term_blocks,
    total_propensity,
    weighted_sums,
)
from crnlib.discovery.identified import RateEstimate, log_normal_rate, poisson_rate
from crnlib.fitting.optimise import Evaluation, Objective, backtrack, bounded_step

# Added to the propensity, as a fraction of the smallest rate that a lone term can have. It is too
# small to matter, but keeps the logarithm finite in a state where all the terms vanish.
RELATIVE_FLOOR = 1e-12

MAX_ASCENT_STEPS = 100  # a safeguard: Newton's method needs far fewer
# Far below its optimum, a Newton step on a logarithm at most doubles a parameter. Where the EM
# algorithm would multiply one by more than that, its step is the better one.
MAX_NEWTON_GROWTH = 2.0
DEVIANCE_TOLERANCE = 1e-7  # a step that promises less is below the precision of the scores
ROUNDING_PER_EVENT = 1e-11  # a fall in the log-likelihood within this is put down to rounding
NEGLIGIBLE_EVENTS = 1e-6  # a term with no more expected events than this has a rate of zero
COLLINEAR = 1e-9  # a term with a smaller share of new information only repeats those fitted

# The active-set method of `maximise_over_all`.
MAX_ENTERING = 4  # terms taken in per round: a few, as a step's cost grows with their square
MIN_GAIN = 0.01  # in log-likelihood: negligible beside a term's penalty, which is 2 or more
ENTERING_SHARE = 1e-3  # of the events, to start a new term at without upsetting the others
MIN_PROGRESS = 1e-6  # in deviance: a round that gains less has stalled, and would repeat for ever


class TermFit(NamedTuple):
    """A maximum of the likelihood, with the terms whose rates are positive there."""

    terms: tuple[int, ...]  # rows of the `Candidates`
    expected_events: np.ndarray  # (terms,)
    deviance: float  # -2 log-likelihood

    @property
    def events_by_term(self) -> dict[int, float]:
        """Each term's expected events, as a start for another fit."""
        return dict(zip(self.terms, self.expected_events, strict=True))


class KindLikelihood:
    """The likelihood of one kind's events, under any subset of its candidate terms."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self.fits_made = 0  # calls of `maximise`, by which the search limits its work
        self._lone_fits: dict[int, TermFit] = {}
        self._floor = RELATIVE_FLOOR * candidates.total_events / candidates.exposure.max()

    def rates(self, fit: TermFit) -> np.ndarray:
        """The rate constants, shape (terms,)."""
        return fit.expected_events / self.candidates.exposure[list(fit.terms)]

    def propensity(self, fit: TermFit, states: np.ndarray) -> np.ndarray:
        """The fitted a(x) in each of these states, shape (states,)."""
        reactants = self.candidates.reactants[list(fit.terms)]
        return total_propensity(reactants, states, self.rates(fit))

    def estimates(self, fit: TermFit) -> list[RateEstimate]:
        """The rate of each term, with its interval.

        Where several terms share the events, nobody saw how many were due to each. Their intervals
        are then Wald's, from the observed information.
        """
        candidates = self.candidates
        if len(fit.terms) == 1:
            return [poisson_rate(candidates.total_events, candidates.exposure[fit.terms[0]])]
        information = self._objective(list(fit.terms))(fit.expected_events).information
        # The delta method. A rate and its expected events have the same relative error.
        log_se = np.sqrt(np.linalg.pinv(information).diagonal()) / fit.expected_events
        return list(map(log_normal_rate, self.rates(fit), log_se))

    def maximise(self, start: dict[int, float]) -> TermFit:
        """The maximum over a few terms, by Newton's method with rates of 0 or more.

        `start` maps each term to its first expected events, of which only the proportions matter.
        Terms that end at zero are left out of the result.
        """
        self.fits_made += 1
        terms = list(start)
        if len(terms) == 1:
            return self._fit_alone(terms[0])
        objective, total = self._objective(terms), self.candidates.total_events
        expected = np.array(list(start.values()))
        expected = expected * total / expected.sum()
        here = objective(expected)
        for _ in range(MAX_ASCENT_STEPS):
            step = _ascent_step(expected, here)
            if step is None:
                break
            lowest = here.value - ROUNDING_PER_EVENT * total
            expected, here = backtrack(objective, expected, step, lowest)
        positive = expected > NEGLIGIBLE_EVENTS
        kept = tuple(compress(terms, positive))
        return TermFit(kept, expected[positive], -2 * here.value)

    def maximise_over_all(self, allowed: np.ndarray, start: dict[int, float]) -> TermFit:
        """The maximum over all the terms that the mask `allowed` marks, which may be thousands.

        Few of them have a positive rate there, so this is an active-set method: fit a few terms,
        take in those others that would raise the likelihood, and repeat until none would.
        """
        total = self.candidates.total_events
        allowed_terms = np.flatnonzero(allowed)
        active = {term: events for term, events in start.items() if allowed[term]}
        if not active:
            active = {int(allowed_terms[0]): total}
        previous_deviance = np.inf
        while True:
            fit = self.maximise(active)
            if fit.deviance > previous_deviance - MIN_PROGRESS:
                return fit
            entering = self._entering_terms(fit, allowed_terms)
            if not entering:
                return fit
            previous_deviance = fit.deviance
            active = fit.events_by_term
            for term in entering:
                active[term] = ENTERING_SHARE * total

    def lone_deviances(self) -> np.ndarray:
        """The deviance of each term, if it alone had all the events."""
        candidates = self.candidates
        rates = candidates.total_events / candidates.exposure
        log_likelihoods = np.full(len(rates), -candidates.total_events)
        for block, values in term_blocks(candidates.reactants, candidates.states):
            propensities = values * rates[:, None] + self._floor
            log_likelihoods += np.log(propensities) @ candidates.firings[block]
        return -2 * log_likelihoods

    def gains(self, fit: TermFit) -> np.ndarray:
        """For each term, about how far the deviance would fall if it joined the fit.

        That is Rao's score statistic, with the observed information, or 0 if its rate would be
        negative.
        """
        candidates, terms = self.candidates, list(fit.terms)
        inverse = 1 / (self.propensity(fit, candidates.states) + self._floor)
        gradient, squares = -candidates.exposure, np.zeros(len(candidates.exposure))
        products = np.zeros((len(squares), len(terms)))
        for block, values in term_blocks(candidates.reactants, candidates.states):
            values *= inverse[block]
            gradient = gradient + values @ candidates.firings[block]
            squares += values**2 @ candidates.firings[block]
            products += values @ (values[terms] * candidates.firings[block]).T
        explained = (products @ np.linalg.pinv(products[terms]) * products).sum(axis=1)
        gains = np.maximum(gradient, 0) ** 2 / np.maximum(squares - explained, COLLINEAR * squares)
        gains[terms] = 0
        return gains

    def _objective(self, terms: list[int]) -> Objective:
        """The log-likelihood as a function of the expected events of these few terms."""
        candidates = self.candidates
        # Block by block: the firings, shape (states,), and the propensity that each term adds per
        # expected event, shape (terms, states).
        blocks = []
        per_event = 1 / candidates.exposure[terms]
        for block, values in term_blocks(candidates.reactants[terms], candidates.states):
            values *= per_event[:, None]
            blocks.append((candidates.firings[block], values))

        def evaluate(expected: np.ndarray) -> Evaluation:
            # These are the integral's part, to which the events add theirs.
            value, gradient = -expected.sum(), np.full(len(terms), -1.0)
            information = np.zeros((len(terms), len(terms)))
            for firings, design in blocks:
                propensity = np.dot(expected, design) + self._floor
                inverse = 1 / propensity
                weights = firings * inverse
                value += firings @ np.log(propensity)
                gradient += design @ weights
                information += (design * (weights * inverse)) @ design.T
            return Evaluation(value, gradient, information)

        return evaluate

    def _fit_alone(self, term: int) -> TermFit:
        """A lone term has all the events. The search asks for the same one often, so it is kept."""
        if term not in self._lone_fits:
            candidates = self.candidates
            expected = np.array([candidates.total_events])
            rates = expected / candidates.exposure[term]
            propensity = total_propensity(candidates.reactants[[term]], candidates.states, rates)
            log_propensities = candidates.firings @ np.log(propensity + self._floor)
            log_likelihood = log_propensities - candidates.total_events
            self._lone_fits[term] = TermFit((term,), expected, -2 * log_likelihood)
        return self._lone_fits[term]

    def _entering_terms(self, fit: TermFit, allowed_terms: np.ndarray) -> list[int]:
        """The allowed terms outside the fit in which the log-likelihood rises most steeply."""
        candidates = self.candidates
        outside = [term for term in allowed_terms.tolist() if term not in fit.terms]
        if not outside:
            return []
        weights = candidates.firings / (self.propensity(fit, candidates.states) + self._floor)
        sums = weighted_sums(candidates.reactants[outside], candidates.states, weights)
        gradient = sums / candidates.exposure[outside] - 1
        # A concave function lies below its tangent, and no term can take more than all the events.
        greatest_gain = candidates.total_events * gradient
        steepest = np.argsort(-gradient)[:MAX_ENTERING]
        return [outside[i] for i in steepest if greatest_gain[i] > MIN_GAIN]


def _ascent_step(expected: np.ndarray, here: Evaluation) -> np.ndarray | None:
    """An EM step far from the maximum, a Newton step near it, and None at it."""
    em_factor = 1 + here.gradient  # by which an EM step multiplies each term's expected events
    if (em_factor[expected > 0] > MAX_NEWTON_GROWTH).any():
        return expected * here.gradient
    step = bounded_step(expected, here.gradient, here.information)
    return None if step @ here.gradient < DEVIANCE_TOLERANCE else step
