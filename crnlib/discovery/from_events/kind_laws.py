"""The rival laws of one kind of event: sums of mass-action terms, and laws that saturate."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Tally
from crnlib.discovery.from_events.best_subset import RIVAL_MARGIN, ScoredFit, SubsetSearch
from crnlib.discovery.from_events.candidates import (
    FORBIDDEN,
    Candidates,
    catalyst_penalty,
    known_reactants,
    list_candidates,
    penalty_per_term,
)
from crnlib.discovery.from_events.confidence import fitted_rates
from crnlib.discovery.from_events.saturating_fit import Regulators, SaturatingFit, saturating_fits
from crnlib.discovery.from_events.term_likelihood import KindLikelihood
from crnlib.discovery.identified import FoundReaction, found_reaction, never_varies
from crnlib.discovery.knowledge import NOTHING_KNOWN, Knowledge
from crnlib.discovery.model_probability import Scored
from crnlib.discovery.saturation import Shape

FEWEST_FOR_SATURATION = 20  # events; fewer cannot show a curve
# A constant plus a catalysed term looks much like a law that saturates in the catalyst. Mass action
# is the default, so such a law needs this much more to replace a sum: odds of 12 to 1.
MARGIN_OVER_A_SUM = 5.0


class Law(NamedTuple):
    scored: Scored
    reactions: Callable[[], list[FoundReaction]]  # with intervals, which only the best law needs
    propensity: Callable[[np.ndarray], np.ndarray]  # from states by species
    terms: np.ndarray  # the reactants of its mass-action terms, or of a saturating law's base
    extra_penalty: float = 0.0  # of a sum or a saturating law, beyond that of a single term


class Ranking(NamedTuple):
    laws: list[Law]  # the best first
    is_complete: bool  # false if the search was cut short


class LawSearch:
    """The searches in one data set, with up to `order` reactants in a term."""

    def __init__(self, tally: Tally, order: int, knowledge: Knowledge = NOTHING_KNOWN) -> None:
        self.tally = tally
        self.order = order
        self.knowledge = knowledge
        # As a catalyst, a species with a constant count would only rescale the rate.
        self.varying = np.flatnonzero(~never_varies(tally))
        self.term_penalty = penalty_per_term(tally)

    @cached_property
    def regulators(self) -> Regulators:
        return Regulators(self.tally)

    def rank(self, kind: int) -> Ranking:
        """There are no laws if no event of the kind has a known wait."""
        candidates = list_candidates(
            self.tally, kind, self.order, self.varying, self.term_penalty, self.knowledge
        )
        if candidates is None:
            return Ranking([], is_complete=True)
        likelihood = KindLikelihood(candidates)
        search = SubsetSearch(likelihood)
        laws = [self._mass_action(kind, likelihood, each) for each in search.ranked()]
        if candidates.total_events >= FEWEST_FOR_SATURATION:
            laws += self._saturating(kind, candidates, laws[0])
        laws.sort(key=lambda law: round(law.scored.score, 6))
        cutoff = laws[0].scored.score + RIVAL_MARGIN
        return Ranking([law for law in laws if law.scored.score <= cutoff], search.complete)

    def _mass_action(self, kind: int, likelihood: KindLikelihood, scored: ScoredFit) -> Law:
        fit = scored.fit
        terms = likelihood.candidates.reactants[list(fit.terms)]

        def reactions() -> list[FoundReaction]:
            pairs = zip(terms, fitted_rates(likelihood, fit), strict=True)
            return [found_reaction(self.tally, kind, term, estimate) for term, estimate in pairs]

        names = frozenset(found_reaction(self.tally, kind, term).name for term in terms)
        return Law(
            Scored(names, scored.score, fit.deviance),
            reactions,
            partial(likelihood.propensity, fit),
            terms,
            scored.score - fit.deviance - self.term_penalty if len(terms) > 1 else 0.0,
        )

    def _saturating(self, kind: int, candidates: Candidates, best: Law) -> Iterator[Law]:
        """For each species as the regulator, beside what the kind uses up or the best sum needs."""
        tally, change = self.tally, self.tally.changes[kind]
        used_up = np.maximum(-change, 0)
        kept = known_reactants(self.knowledge.kept, change)
        forbidden = known_reactants(self.knowledge.forbidden, change)
        lone_terms = list(best.terms) if len(best.terms) == 1 else []
        per_catalyst = catalyst_penalty(len(self.varying))
        cutoff = best.scored.score + RIVAL_MARGIN
        for reactants in dict.fromkeys(tuple(each.tolist()) for each in (used_up, *lone_terms)):
            if reactants in forbidden or kept not in ([], [reactants]):
                continue
            catalysts = reactants - used_up
            for species in self.varying.tolist():
                if catalysts[species] or used_up[species] > 1:
                    continue
                base = np.array(reactants)
                base[species] = 0
                levels = self.regulators.levels(kind, candidates, base, species)
                if levels is None:
                    continue
                penalty = 0 if kept else self.term_penalty + per_catalyst * catalysts.sum()
                if not used_up[species]:
                    penalty += per_catalyst + MARGIN_OVER_A_SUM * (len(best.terms) > 1)
                penalties = {each: penalty + each.penalty(self.term_penalty) for each in Shape}
                if used_up[species]:  # a substrate cannot repress, and seldom acts cooperatively
                    del penalties[Shape.REPRESSION]
                    penalties[Shape.ACTIVATION] += per_catalyst
                needed = {shape: cutoff - each for shape, each in penalties.items()}
                # A basal rate would go on without a regulator that the event uses up.
                basal_penalty = math.inf if used_up[species] else self.term_penalty
                name = tally.species[species]
                for fit in saturating_fits(levels, base, species, name, needed, basal_penalty):
                    score = fit.deviance + penalties[fit.saturation.shape]
                    score += basal_penalty if fit.basal else 0
                    if score < min(cutoff, FORBIDDEN):
                        cutoff = min(cutoff, score + RIVAL_MARGIN)
                        yield self._law_of(kind, np.array(reactants), fit, score)

    def _law_of(self, kind: int, reactants: np.ndarray, fit: SaturatingFit, score: float) -> Law:
        saturating = found_reaction(self.tally, kind, reactants, fit.rate)
        reactions = [replace(saturating, saturation=fit.saturation)]
        if fit.basal:
            reactions.append(found_reaction(self.tally, kind, reactants, fit.basal))
        scored = Scored(frozenset(each.name for each in reactions), score, fit.deviance)
        extra_penalty = score - fit.deviance - self.term_penalty
        return Law(scored, lambda: reactions, fit.propensity, fit.base[None], extra_penalty)
