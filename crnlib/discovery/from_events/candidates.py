"""The mass-action terms that might explain one kind of event, and the penalty of each.

A kind's net change fixes the molecules that it uses up. It leaves open the *catalysts*: further
reactants that come out again as products. For the net change A -> 0, the candidates up to order 2
are A -> 0, 2 A -> A, A + B -> B, and so on for each other species.
"""

import functools
import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from crnlib.data.tally import Tally
from crnlib.discovery.from_events.terms import weighted_sums
from crnlib.discovery.knowledge import NOTHING_KNOWN, Knowledge, Sides

# Penalties are on the scale of the deviance, -2 log-likelihood. Each term pays log(events), as in
# the BIC (Schwarz 1978), but never less than the AIC's 2, which is more below 8 events.
MIN_TERM_PENALTY = 2.0
# There are many more candidates with a catalyst than without, so one of them may fit by chance.
# This penalty amounts to prior odds of exp(-6 / 2), or 1 to 20, for each catalyst. With more
# species the odds are lower, so that those of having any catalyst at all stay at 1 to 3.
CATALYST_PENALTY = 6.0
ODDS_AGAINST_ANY_CATALYST = 3
SECOND_CATALYST_PENALTY = 6.0  # on top: two molecules that only look on are rarer still
FORBIDDEN = 1e9  # the penalty of a reaction that the user has ruled out


@dataclass(frozen=True)
class Candidates:
    """The candidate terms for one kind of event, with all the data that their likelihood needs.

    A term is known by its row in the first three arrays. Term 0 has no catalyst, so it is positive
    in every state where the event can fire.
    """

    reactants: np.ndarray  # (terms, species)
    exposure: np.ndarray  # (terms,): the term's integral over the whole time observed
    penalty: np.ndarray  # (terms,): what including the term adds to a subset's score
    states: np.ndarray  # (states, species): the distinct states in which the event fired
    firings: np.ndarray  # (states,): how often it fired in each
    total_events: float  # the sum of `firings`


def penalty_per_term(tally: Tally) -> float:
    """What every term pays, catalysts apart.

    It counts the events of all kinds, as the BIC of the whole network does. The kinds are searched
    one by one only because that BIC is a sum over them.
    """
    return max(math.log(tally.totals.sum()), MIN_TERM_PENALTY)


def catalyst_penalty(species: int) -> float:
    return max(CATALYST_PENALTY, 2 * math.log(ODDS_AGAINST_ANY_CATALYST * max(species, 1)))


def known_reactants(known: frozenset[Sides], change: np.ndarray) -> list[tuple[int, ...]]:
    """Of those reactions that have this net change."""
    return sorted(left for left, right in known if (np.subtract(right, left) == change).all())


def list_candidates(
    tally: Tally,
    kind: int,
    order: int,
    catalyst_species: np.ndarray,
    term_penalty: float,
    knowledge: Knowledge = NOTHING_KNOWN,
) -> Candidates | None:
    """The terms of up to `order` reactants, or None if no event of this kind has a known wait.

    `catalyst_species` holds the indices of the species that may be catalysts. A kind that uses up
    `order` molecules or more has one candidate, without catalysts.
    """
    assert tally.exposure is not None
    used_up = np.maximum(-tally.changes[kind], 0)
    most_catalysts = max(order - used_up.sum(), 0)
    catalysts = _catalyst_combinations(
        tuple(catalyst_species.tolist()), most_catalysts, len(tally.species)
    )
    reactants = used_up + catalysts
    kept = known_reactants(knowledge.kept, tally.changes[kind])
    for each in (each for each in kept if sum(each) > max(order, used_up.sum())):
        reactants = np.vstack([reactants, each])

    rows, firings = tally.timed_firings[kind]
    states = tally.states.take(rows, axis=0)
    exposure = weighted_sums(reactants, tally.states, tally.exposure)
    # A term that is zero whenever the event fired would get a rate of zero.
    explains_an_event = weighted_sums(reactants, states, firings) > 0
    usable = (exposure > 0) & explains_an_event
    if not usable[0]:
        return None

    catalysts = (reactants - used_up).sum(axis=1)
    penalty = term_penalty + catalyst_penalty(len(catalyst_species)) * catalysts
    penalty += SECOND_CATALYST_PENALTY * (catalysts > 1)
    for each in kept:
        penalty[(reactants == each).all(axis=1)] = 0
    for each in known_reactants(knowledge.forbidden, tally.changes[kind]):
        penalty[(reactants == each).all(axis=1)] = FORBIDDEN
    return Candidates(
        reactants=reactants[usable],
        exposure=exposure[usable],
        penalty=penalty[usable],
        states=states,
        firings=firings,
        total_events=firings.sum(),
    )


@functools.lru_cache(maxsize=4)  # every kind of event asks for one of a few
def _catalyst_combinations(allowed: tuple[int, ...], most: int, species_count: int) -> np.ndarray:
    """Every choice of up to `most` molecules, fewest first, shape (choices, species)."""
    choices = [
        np.bincount(np.array(molecules, int), minlength=species_count)
        for size in range(most + 1)
        for molecules in combinations_with_replacement(allowed, size)
    ]
    return np.array(choices)
