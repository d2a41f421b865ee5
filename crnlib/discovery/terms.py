"""Mass-action terms, prod(C(x, k)), evaluated state by state so that no design matrix is stored."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from crnlib.jit import compiled


@dataclass(frozen=True)
class Terms:
    reactants: np.ndarray  # terms by species
    factors: np.ndarray  # per term, (species, n) for each factor (x - n) / (n + 1), then (-1, -1)

    @classmethod
    def of(cls, reactants: np.ndarray) -> Self:
        factors = np.full((len(reactants), reactants.sum(axis=1).max(), 2), -1, np.int32)
        for term, row in zip(factors, reactants, strict=True):
            pairs = [(i, n) for i in np.flatnonzero(row) for n in range(row[i])]
            term[: len(pairs)] = np.array(pairs).reshape(-1, 2)
        return cls(reactants, factors)

    def __getitem__(self, chosen: np.ndarray | list[int]) -> Self:
        return type(self)(self.reactants[chosen], self.factors[chosen])

    def sums(self, states: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each term's weighted sum over the states."""
        return _sums(self.factors, states, weights)

    def values(self, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The total propensity in each state."""
        return _values(self.factors, states, rates)

    def likelihood(
        self, states: np.ndarray, counts: np.ndarray, rates: np.ndarray, floor: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """sum(counts * log(propensity + floor)), its gradient in the rates, and its information."""
        return _likelihood(self.factors, states, counts, rates, floor)


def single_rate(events: float, exposure: float) -> tuple[float, float, float]:
    """A Poisson rate with Garwood's exact 95% interval."""
    low = special.gammaincinv(events, 0.025) if events else 0.0
    return events / exposure, low / exposure, special.gammaincinv(events + 1, 0.975) / exposure


@compiled
def _term(factors: np.ndarray, term: int, states: np.ndarray, row: int) -> float:
    value = 1.0
    for i in range(factors.shape[1]):
        species, n = factors[term, i, 0], factors[term, i, 1]
        if n == 0:
            value *= states[row, species]
        elif n > 0:
            value *= (states[row, species] - n) / (n + 1)
    return value


@compiled
def _sums(factors: np.ndarray, states: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(factors))
    for row in range(len(states)):
        for term in range(len(factors)):
            sums[term] += weights[row] * _term(factors, term, states, row)
    return sums


@compiled
def _values(factors: np.ndarray, states: np.ndarray, rates: np.ndarray) -> np.ndarray:
    values = np.zeros(len(states))
    for row in range(len(states)):
        for term in range(len(factors)):
            values[row] += rates[term] * _term(factors, term, states, row)
    return values


@compiled
def _likelihood(
    factors: np.ndarray, states: np.ndarray, counts: np.ndarray, rates: np.ndarray, floor: float
) -> tuple[float, np.ndarray, np.ndarray]:
    size = len(factors)
    total, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
    terms = np.empty(size)
    for row in range(len(states)):
        propensity = floor
        for i in range(size):
            terms[i] = _term(factors, i, states, row)
            propensity += rates[i] * terms[i]
        total += counts[row] * np.log(propensity)
        inverse = 1 / propensity
        for i in range(size):
            share = counts[row] * terms[i] * inverse
            gradient[i] += share
            for j in range(size):
                information[i, j] += share * terms[j] * inverse
    return total, gradient, information
