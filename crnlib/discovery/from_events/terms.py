"""Mass-action terms, and the ones that might explain one kind of event.

A *term* is the propensity of a reaction whose rate constant is 1. It is given by its reactants, a
vector k of molecules per species. Its value in the state x is the number of ways to pick them, the
product over the species of the binomial coefficients C(x_i, k_i) (Gillespie 1977). So 2 A + B has
the value A (A - 1) / 2 * B.

A kind's net change fixes the molecules that it uses up. It leaves open the *catalysts*: further
reactants that come out again as products. For the net change A -> 0, the candidates up to order 2
are A -> 0, 2 A -> A, A + B -> B, and so on for each other species.

Throughout, `reactants` has the shape (terms, species) and `states` the shape (states, species).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Tally
from crnlib.discovery.search_space import SearchSpace, Sides, multisets
from crnlib.formulas.jit import compiled

# Each term pays log(events), as in the BIC (Schwarz 1978), but never less than the AIC's 2.
MIN_TERM_PENALTY = 2.0
# There are many more candidates with a catalyst than without, so one of them may fit by chance.
# This penalty amounts to prior odds of exp(-6 / 2), or 1 to 20, for each catalyst. With more
# species the odds are lower, so that those of having any catalyst at all stay at 1 to 3.
CATALYST_PENALTY = 6.0
ODDS_AGAINST_ANY_CATALYST = 3
SECOND_CATALYST_PENALTY = 6.0  # on top: two molecules that only look on are rarer still
FORBIDDEN = 1e9  # the penalty of a reaction that the user has ruled out

# Thousands of terms in millions of states would not fit in memory, so they are evaluated a block
# of states at a time. A block of this many floats, 256 kB, stays in the processor's cache.
BLOCK_VALUES = 2**15
MIN_BLOCK_STATES = 256  # so that with many terms, setting up the loops does not outweigh them


class Candidates(NamedTuple):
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


class TermLibrary:
    """The terms that one data set's kinds of event may have, and the penalty of each."""

    def __init__(self, tally: Tally, space: SearchSpace) -> None:
        self.tally = tally
        self.space = space
        # As a catalyst, a species with a constant count would only rescale the rate.
        self.catalysts = tuple(np.flatnonzero(varies(tally)).tolist())
        # The BIC of the whole network counts the events of all kinds, and is a sum over the kinds.
        self.per_term = max(math.log(tally.totals.sum()), MIN_TERM_PENALTY)
        odds_against = ODDS_AGAINST_ANY_CATALYST * max(len(self.catalysts), 1)
        self.per_catalyst = max(CATALYST_PENALTY, 2 * math.log(odds_against))

    def reactants_among(self, known: frozenset[Sides], kind: int) -> list[tuple[int, ...]]:
        """The reactants of those reactions that have this kind's net change."""
        change = self.tally.changes[kind]
        return sorted(each.reactants for each in known if (each.change == change).all())

    def candidates(self, kind: int) -> Candidates | None:
        """The kind's terms up to the order, or None if none of its events has a known wait.

        A kind that uses up as many molecules as the order, or more, has only the term without
        catalysts. A kept reaction is a candidate at any order.
        """
        tally, space = self.tally, self.space
        assert tally.exposure is not None
        needed = used_up(tally.changes[kind])
        order = max(space.order, needed.sum())
        reactants = needed + multisets(self.catalysts, order - needed.sum(), len(tally.species))
        kept = self.reactants_among(space.kept, kind)
        reactants = np.vstack([reactants, *(each for each in kept if sum(each) > order)])

        rows, firings = tally.timed_firings[kind]
        states = tally.states.take(rows, axis=0)
        exposure = weighted_sums(reactants, tally.states, tally.exposure)
        # A term that is zero whenever the event fired would get a rate of zero.
        usable = (exposure > 0) & (weighted_sums(reactants, states, firings) > 0)
        if not usable[0]:
            return None
        reactants = reactants[usable]

        catalysts = (reactants - needed).sum(axis=1)
        penalty = self.per_term + self.per_catalyst * catalysts
        penalty += SECOND_CATALYST_PENALTY * (catalysts > 1)
        for each in kept:
            penalty[(reactants == each).all(axis=1)] = 0
        for each in self.reactants_among(space.forbidden, kind):
            penalty[(reactants == each).all(axis=1)] = FORBIDDEN
        return Candidates(reactants, exposure[usable], penalty, states, firings, firings.sum())


def used_up(changes: np.ndarray) -> np.ndarray:
    """The molecules that net changes take away, which are reactants for certain."""
    return np.maximum(-changes, 0)


def varies(tally: Tally) -> np.ndarray:
    """Whether each species has more than one count in the data, shape (species,)."""
    return np.array([counts.min() < counts.max() for counts in tally.states.T])


def term_blocks(reactants: np.ndarray, states: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Consecutive blocks of the states, each with the terms' values, shape (terms, block)."""
    size = max(BLOCK_VALUES // len(reactants), MIN_BLOCK_STATES)
    for start in range(0, len(states), size):
        block = slice(start, start + size)
        yield block, _binomial_products(reactants, states[block])


def weighted_sums(reactants: np.ndarray, states: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each term's weighted sum over the states, shape (terms,).

    With the time spent in each state as the weights, this is the term's *exposure*: its integral
    over time. A reaction's expected number of events is its rate times its exposure.
    """
    sums = np.zeros(len(reactants))
    for block, values in term_blocks(reactants, states):
        sums += values @ weights[block]
    return sums


def total_propensity(reactants: np.ndarray, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The sum of rate times term in each state, shape (states,)."""
    propensity = np.empty(len(states))
    for block, values in term_blocks(reactants, states):
        propensity[block] = np.dot(rates, values)
    return propensity


def term_values(term: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The value of one term, of shape (species,), in each state."""
    return total_propensity(term[None], states, np.ones(1))


@compiled
def _binomial_products(reactants: np.ndarray, states: np.ndarray) -> np.ndarray:
    values = np.ones((len(reactants), len(states)))
    counts = np.empty(len(states))
    for species in range(reactants.shape[1]):
        if not reactants[:, species].any():
            continue
        for row in range(len(states)):  # a contiguous copy lets the loops below be vectorised
            counts[row] = states[row, species]
        for term in range(len(reactants)):
            # C(x, k) is the product of (x - n) / (n + 1) for n from 0 to k - 1.
            if reactants[term, species] > 0:  # n = 0 needs no division
                for row in range(len(states)):
                    values[term, row] *= counts[row]
            for n in range(1, reactants[term, species]):
                for row in range(len(states)):
                    values[term, row] *= (counts[row] - n) / (n + 1)
    return values
