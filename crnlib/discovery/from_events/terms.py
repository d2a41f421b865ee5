"""Mass-action terms: the propensity of a reaction whose rate constant is 1.

A term is given by its reactants, a vector k of molecules per species. Its value in the state x is
the number of ways to pick them, the product over the species of the binomial coefficients
C(x_i, k_i) (Gillespie 1977). So 2 A + B has the value A (A - 1) / 2 * B.

Throughout, `reactants` has the shape (terms, species) and `states` the shape (states, species).
"""

from collections.abc import Iterator

import numpy as np

from crnlib.formulas.jit import compiled

# Thousands of terms in millions of states would not fit in memory, so they are evaluated a block
# of states at a time. A block of this many floats, 256 kB, stays in the processor's cache.
BLOCK_VALUES = 2**15
MIN_BLOCK_STATES = 256  # so that with many terms, setting up the loops does not outweigh them


def term_blocks(reactants: np.ndarray, states: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Consecutive blocks of the states, each with the terms' values, shape (terms, block)."""
    size = max(BLOCK_VALUES // len(reactants), MIN_BLOCK_STATES)
    for start in range(0, len(states), size):
        block = slice(start, start + size)
        yield block, _term_values(reactants, states[block])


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


@compiled
def _term_values(reactants: np.ndarray, states: np.ndarray) -> np.ndarray:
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
