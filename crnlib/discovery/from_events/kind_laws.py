"""The rival laws of one kind of event: sums of mass-action terms, and laws that saturate."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Tally
from crnlib.discovery.from_events.best_subset import (
    RIVAL_MARGIN,
    SCORE_DECIMALS,
    ScoredFit,
    SubsetSearch,
)
from crnlib.discovery.from_events.saturating_fit import Regulators, SaturatingFit, saturating_fits
from crnlib.discovery.from_events.term_likelihood import KindLikelihood
from crnlib.discovery.from_events.terms import FORBIDDEN, Candidates, TermLibrary, used_up
from crnlib.discovery.identified import FoundReaction, RateEstimate
from crnlib.discovery.model_probability import ScoredNetwork
from crnlib.discovery.saturation import Saturation, Shape
from crnlib.discovery.search_space import SearchSpace
from crnlib.model.reaction import to_side

FEWEST_FOR_SATURATION = 20  # events; fewer cannot show a curve
# A constant plus a catalysed term looks much like a law that saturates in the catalyst. Mass action
# is the default, so such a law needs this much more to replace a sum: odds of 12 to 1.
MARGIN_OVER_A_SUM = 5.0


class KindLaw(NamedTuple):
    scored: ScoredNetwork
    reactions: Callable[[], list[FoundReaction]]  # with intervals, which only the best law needs
    propensity: Callable[[np.ndarray], np.ndarray]  # from states by species
    terms: np.ndarray  # the reactants of its mass-action terms, or of a saturating law's base
    extra_penalty: float  # of a sum or a saturating law, beyond that of a single term


class LawSearch:
    """The searches for the laws of one data set's kinds of event."""

    def __init__(self, tally: Tally, space: SearchSpace) -> None:
        self._tally = tally
        self._library = TermLibrary(tally, space)

    @cached_property
    def _regulators(self) -> Regulators:
        return Regulators(self._tally)

    def rank(self, kind: int) -> tuple[list[KindLaw], bool]:
        """The best law followed by its rivals, and whether the search ran to its end.

        There are no laws if no event of the kind has a known wait.
        """
        candidates = self._library.candidates(kind)
        if candidates is None:
            return [], True
        likelihood = KindLikelihood(candidates)
        search = SubsetSearch(likelihood)
        laws = [self._sum_of_terms(kind, likelihood, each) for each in search.ranked()]
        if candidates.total_events >= FEWEST_FOR_SATURATION:
            laws += self._saturating_laws(kind, candidates, laws[0])
        laws.sort(key=lambda law: round(law.scored.score, SCORE_DECIMALS))
        cutoff = laws[0].scored.score + RIVAL_MARGIN
        return [law for law in laws if law.scored.score <= cutoff], search.is_complete

    def _sum_of_terms(self, kind: int, likelihood: KindLikelihood, subset: ScoredFit) -> KindLaw:
        score, fit = subset
        terms = likelihood.candidates.reactants[list(fit.terms)]

        def reactions() -> list[FoundReaction]:
            pairs = zip(terms, likelihood.estimates(fit), strict=True)
            return [found_reaction(self._tally, kind, term, rate) for term, rate in pairs]

        names = frozenset(found_reaction(self._tally, kind, term).name for term in terms)
        scored = ScoredNetwork(names, score, fit.deviance)
        extra_penalty = score - fit.deviance - self._library.per_term if len(terms) > 1 else 0.0
        return KindLaw(scored, reactions, partial(likelihood.propensity, fit), terms, extra_penalty)

    def _saturating_laws(
        self, kind: int, candidates: Candidates, best_sum: KindLaw
    ) -> Iterator[KindLaw]:
        """The saturating laws that come within the margin of the best law so far."""
        needed = used_up(self._tally.changes[kind])
        cutoff = best_sum.scored.score + RIVAL_MARGIN
        for reactants, regulator in self._regulated_reactions(kind, best_sum):
            levels = self._regulators.levels(kind, candidates, reactants, regulator)
            if levels is None:
                continue
            penalties = self._penalties(kind, reactants, regulator, best_sum)
            # A basal rate would go on without a regulator that the event uses up.
            basal_penalty = math.inf if needed[regulator] else self._library.per_term
            to_beat = {shape: cutoff - penalty for shape, penalty in penalties.items()}
            for fit in saturating_fits(levels, to_beat, basal_penalty):
                score = fit.deviance + penalties[fit.shape] + (basal_penalty if fit.basal else 0)
                if score < min(cutoff, FORBIDDEN):
                    cutoff = min(cutoff, score + RIVAL_MARGIN)
                    yield self._saturating_law(kind, reactants, fit, score)

    def _regulated_reactions(
        self, kind: int, best_sum: KindLaw
    ) -> Iterator[tuple[np.ndarray, int]]:
        """The reactants of each reaction that may saturate, with each species as its regulator.

        The reactants are what the kind uses up, or those of the best law if that is a lone term.
        """
        library, needed = self._library, used_up(self._tally.changes[kind])
        kept = library.reactants_among(library.space.kept, kind)
        forbidden = library.reactants_among(library.space.forbidden, kind)
        lone_terms = list(best_sum.terms) if len(best_sum.terms) == 1 else []
        for reactants in dict.fromkeys(tuple(each.tolist()) for each in (needed, *lone_terms)):
            if reactants in forbidden or kept not in ([], [reactants]):
                continue
            for species in library.catalysts:
                if reactants[species] == needed[species] <= 1:
                    yield np.array(reactants), species

    def _penalties(
        self, kind: int, reactants: np.ndarray, regulator: int, best_sum: KindLaw
    ) -> dict[Shape, float]:
        """The penalty of each shape that the reaction's law may have in this regulator."""
        library, needed = self._library, used_up(self._tally.changes[kind])
        penalty = 0.0
        if not library.reactants_among(library.space.kept, kind):
            penalty = library.per_term + library.per_catalyst * (reactants - needed).sum()
        if not needed[regulator]:
            penalty += library.per_catalyst + MARGIN_OVER_A_SUM * (len(best_sum.terms) > 1)
        penalties = {shape: penalty + shape.penalty(library.per_term) for shape in Shape}
        if needed[regulator]:  # a substrate cannot repress, and seldom acts cooperatively
            del penalties[Shape.REPRESSION]
            penalties[Shape.ACTIVATION] += library.per_catalyst
        return penalties

    def _saturating_law(
        self, kind: int, reactants: np.ndarray, fit: SaturatingFit, score: float
    ) -> KindLaw:
        tally, levels = self._tally, fit.levels
        law = Saturation(fit.shape, tally.species[levels.regulator], fit.half, fit.coefficient)
        reactions = [replace(found_reaction(tally, kind, reactants, fit.rate), saturation=law)]
        if fit.basal:
            reactions.append(found_reaction(tally, kind, reactants, fit.basal))
        scored = ScoredNetwork(frozenset(each.name for each in reactions), score, fit.deviance)
        extra_penalty = score - fit.deviance - self._library.per_term
        return KindLaw(scored, lambda: reactions, fit.propensity, levels.base[None], extra_penalty)


def found_reaction(
    tally: Tally, kind: int, reactants: np.ndarray, rate: RateEstimate | None = None
) -> FoundReaction:
    """The reaction that has these reactants, shape (species,), and this kind's net change."""
    return FoundReaction(
        reactants=to_side(tally.species, reactants),
        products=to_side(tally.species, reactants + tally.changes[kind]),
        event=tally.names[kind],
        events=int(tally.firings[kind].counts.sum()),
        rate=rate,
    )
