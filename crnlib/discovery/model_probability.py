"""From the scores of rival networks to probabilities.

Like the BIC, a score approximates -2 log(posterior probability), up to a constant. So a network's
probability is proportional to exp(-score / 2).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MOST_ALTERNATIVES = 5
LEAST_ODDS = 0.005  # against the best network, of a rival that is worth showing
TIED_DEVIANCE = 2.0  # a smaller difference is no evidence either way: a likelihood ratio of under e


class ScoredNetwork(NamedTuple):
    names: frozenset[str]  # of its reactions
    score: float
    deviance: float


class Alternative(NamedTuple):
    """A rival network, by how it differs from the best one."""

    dropped: list[str]  # the names of reactions
    added: list[str]
    probability: float
    score: float  # above the best network's
    is_tied: bool  # whether it fits the data as well, so that only the prior tells them apart


def model_probabilities(networks: Sequence[ScoredNetwork]) -> list[float]:
    scores = np.array([each.score for each in networks])
    weights = np.exp((scores.min() - scores) / 2)
    return (weights / weights.sum()).tolist()


def inclusion_probabilities(networks: Sequence[ScoredNetwork]) -> dict[str, float]:
    """For each reaction, the total probability of the networks that have it."""
    totals: dict[str, float] = {}
    for network, probability in zip(networks, model_probabilities(networks), strict=True):
        for name in network.names:
            totals[name] = min(totals.get(name, 0.0) + probability, 1.0)
    return totals


def best_alternatives(parts: Sequence[Sequence[ScoredNetwork]]) -> list[Alternative]:
    """The best rivals, where a network consists of independent `parts`, each with its best first.

    A rival differs in one part. Its probability is that of its version of that part.
    """
    rivals = []
    for best, *others in parts:
        _, *probabilities = model_probabilities([best, *others])
        for other, probability in zip(others, probabilities, strict=True):
            excess = float(other.score - best.score)
            if excess >= -2 * np.log(LEAST_ODDS):
                continue
            fits_as_well = bool(abs(other.deviance - best.deviance) < TIED_DEVIANCE)
            # A larger network can always fit as well, so that is no tie.
            is_tied = fits_as_well and len(other.names) <= len(best.names)
            dropped, added = sorted(best.names - other.names), sorted(other.names - best.names)
            rivals.append(Alternative(dropped, added, probability, excess, is_tied))
    return sorted(rivals, key=lambda each: each.score)[:MOST_ALTERNATIVES]
