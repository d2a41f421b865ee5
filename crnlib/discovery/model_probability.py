"""From the scores of rival networks to probabilities.

Like the BIC, a score approximates -2 log(posterior probability), up to a constant.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crnlib.discovery.identified import Alternative

MOST_ALTERNATIVES = 5
LEAST_PROBABILITY = 0.005  # of a rival that is worth showing, against the best network's
# Deviances closer than this are no evidence either way: a likelihood ratio of under e.
TIED = 2.0


class Scored(NamedTuple):
    names: frozenset[str]  # of its reactions
    score: float
    deviance: float


def probabilities(networks: Sequence[Scored]) -> np.ndarray:
    scores = np.array([each.score for each in networks])
    weights = np.exp((scores.min() - scores) / 2)
    return weights / weights.sum()


def reaction_probabilities(networks: Sequence[Scored]) -> dict[str, float]:
    """For each reaction, the total of the networks that have it."""
    totals: dict[str, float] = {}
    for network, probability in zip(networks, probabilities(networks).tolist(), strict=True):
        for name in network.names:
            totals[name] = min(totals.get(name, 0.0) + probability, 1.0)
    return totals


def alternatives(parts: Sequence[Sequence[Scored]]) -> list[Alternative]:
    """The best rivals, where a network consists of independent `parts`, each with its best first.

    A rival differs in one part. Its probability is that of its version of that part.
    """
    rivals = []
    for best, *others in parts:
        for other, probability in zip(others, probabilities([best, *others])[1:], strict=True):
            # A larger network can always fit as well, so that is no tie.
            is_tied = abs(other.deviance - best.deviance) < TIED
            is_tied &= len(other.names) <= len(best.names)
            if other.score - best.score < -2 * np.log(LEAST_PROBABILITY):
                without, with_ = sorted(best.names - other.names), sorted(other.names - best.names)
                rivals.append(
                    Alternative(
                        tuple(without),
                        tuple(with_),
                        float(probability),
                        float(other.score - best.score),
                        bool(is_tied),
                    )
                )
    return sorted(rivals, key=lambda each: each.score)[:MOST_ALTERNATIVES]
