"""The best subset of one kind's candidate terms, by branch and bound (Land and Doig 1960).

A node of the search has some terms *chosen*, and stands for all the subsets that add other
*allowed* terms to them. Its *relaxation* is the fit of all the allowed terms at once. No subset of
them has a lower deviance, so the relaxation's deviance plus the penalties of the terms that a
subset must hold is a lower bound on its score. Subsets whose bound is too high are never fitted.
"""

from typing import NamedTuple

import numpy as np

from crnlib.discovery.from_events.term_likelihood import KindLikelihood, TermFit

# Like the BIC, a score approximates -2 log(posterior probability). So a subset within this margin
# of the best is at least exp(-6 / 2), or 1/20, as probable, and is kept as a rival.
RIVAL_MARGIN = 6.0
MAX_FITS = 2000  # the subsets are exponentially many, so the search for one kind gives up here
# With many species the relaxation fits chance so well that its bound rules out little. So the
# search is then among the terms that do best alone, or beside the best few.
MOST_SEARCHED = 28  # as six species make
SHORTLISTED = 3  # the terms that join the shortlist at each step
SCORE_DECIMALS = 6  # scores that agree to here are tied, so that rounding does not order them


class ScoredFit(NamedTuple):
    score: float
    fit: TermFit


class SubsetSearch:
    """One search. Call `ranked` once, and then read `is_complete`."""

    def __init__(self, likelihood: KindLikelihood) -> None:
        self._likelihood = likelihood
        self._candidates = likelihood.candidates
        self._scored: list[ScoredFit] = []
        self._cutoff = np.inf  # the best score so far, plus the margin for rivals

    @property
    def is_complete(self) -> bool:
        """False if the search ran out of fits, and so may have missed the best subset."""
        return self._likelihood.fits_made < MAX_FITS

    def ranked(self) -> list[ScoredFit]:
        """The best subset, and then its rivals in order of score."""
        allowed = self._shortlist()
        start = {0: self._candidates.total_events}  # term 0 alone can explain every event
        relaxation = self._likelihood.maximise_over_all(allowed, start)
        self._branch((), allowed, relaxation)
        close = [each for each in self._scored if each.score <= self._cutoff]
        return sorted(close, key=lambda each: (round(each.score, SCORE_DECIMALS), each.fit.terms))

    def _shortlist(self) -> np.ndarray:
        """A mask of the terms to search among."""
        penalty = self._candidates.penalty
        if len(penalty) <= MOST_SEARCHED:
            return np.ones(len(penalty), bool)
        allowed = penalty == 0
        allowed[0] = True
        alone = self._likelihood.lone_deviances() + penalty
        allowed[np.argsort(alone)[:SHORTLISTED]] = True
        for first in {0, int(alone.argmin())}:
            allowed[self._forward_selection(first)] = True
        return allowed

    def _forward_selection(self, first: int) -> list[int]:
        """The terms that look promising on the way, as the best one is added again and again."""
        penalty, promising = self._candidates.penalty, []
        fit = self._likelihood.maximise({first: 1.0})
        while True:
            gains = self._likelihood.gains(fit) - penalty
            leading = np.argsort(-gains)[:SHORTLISTED].tolist()
            promising += [term for term in leading if gains[term] > -2 * RIVAL_MARGIN]
            best = leading[0]
            if not gains[best] > -RIVAL_MARGIN:
                return promising
            start = fit.events_by_term | {best: fit.expected_events.mean()}
            larger = self._likelihood.maximise(start)
            if larger.deviance > fit.deviance - penalty[best] / 2 - 1:  # far from paying its way
                return promising
            fit = larger

    def _branch(self, chosen: tuple[int, ...], allowed: np.ndarray, relaxation: TermFit) -> None:
        """Score each subset that adds to `chosen` and might come within the cutoff.

        `allowed` is a mask of shape (terms,), which includes the chosen terms.
        """
        allowed = allowed.copy()
        while self.is_complete:
            # Bound: rule out each term that no subset within the cutoff could add.
            lower_bound = relaxation.deviance + self._penalty(chosen) + self._candidates.penalty
            allowed &= lower_bound <= self._cutoff
            allowed[list(chosen)] = True
            if allowed.sum() == len(chosen):
                return

            # If the relaxation uses a term that is now ruled out, a refit tightens the bound.
            events = relaxation.events_by_term
            if not allowed[list(relaxation.terms)].all():
                relaxation = self._likelihood.maximise_over_all(allowed, events)
                continue

            undecided = [term for term in relaxation.terms if term not in chosen]
            if not undecided:  # any term added to the chosen ones would get a rate of zero
                return

            # Branch on the term with the most events: first the subsets with it, then, in the
            # next round of this loop, those without it.
            branching_term = max(undecided, key=lambda term: events[term])
            extended = (*chosen, branching_term)
            self._score(tuple(sorted(extended)))
            self._branch(extended, allowed, relaxation)
            allowed[branching_term] = False

    def _score(self, terms: tuple[int, ...]) -> None:
        """Fit exactly these terms and, if they make a valid rate law, record their score."""
        equal_share = self._candidates.total_events / len(terms)
        fit = self._likelihood.maximise(dict.fromkeys(terms, equal_share))
        if fit.terms != terms:  # a rate is zero, so this is a smaller subset in disguise
            return
        score = fit.deviance + self._penalty(terms)
        if score > self._cutoff:
            return
        propensity = self._likelihood.propensity(fit, self._candidates.states)
        if not propensity.all():  # an event that was seen would be impossible
            return
        self._scored.append(ScoredFit(score, fit))
        self._cutoff = min(self._cutoff, score + RIVAL_MARGIN)

    def _penalty(self, terms: tuple[int, ...]) -> float:
        return self._candidates.penalty[list(terms)].sum()
