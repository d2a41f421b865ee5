"""The reactions that might have made a set of snapshots, and what each pays to be in a network."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.discovery.knowledge import Knowledge, Sides
from crnlib.discovery.saturation import Shape, half_range
from crnlib.errors import InputError

MAX_CANDIDATES = 2100  # as eight species without a conservation law have
# Every reaction pays log(gaps), as in the BIC, and 2 log(candidates) for having been picked from so
# many (Chen and Chen 2008). Each molecule in it multiplies its prior odds by exp(-1 / 2).
MOLECULE_PENALTY = 1.0
# Values with an error can only suggest a conservation law. The reactions that break it share this
# much of the prior.
SHARE_OF_BREAKERS = 0.1
# Such a total varies by this share at most of what its parts do, and no more over a run than it
# does from one row to the next, but for this factor.
CANCELLATION = 0.05
DRIFT = 2.0
MOST_WEIGHTED = 7  # species, beyond which a total's weights are 1 at most, and not 2
MOST_SPECIES = 12
# The likelihood is an approximation, whose errors a law with more constants can take up. So such a
# law's prior odds are 4 times lower than among events.
FLEXIBILITY_PENALTY = 2.8

HALF_QUANTILES = (0.2, 0.5, 0.85)  # of a regulator, at which a saturating law is screened
SCREENED_LAWS = ((Shape.MICHAELIS_MENTEN, 1.0), (Shape.ACTIVATION, 3.0), (Shape.REPRESSION, 2.0))
# Concentrations can be so precise that a law with rough constants looks no better than a wrong one.
FINE_HALVES = np.geomspace(0.05, 0.8, 6)  # as shares of the regulator's largest amount
FINE_LAWS = (
    *SCREENED_LAWS,
    (Shape.ACTIVATION, 1.8),
    (Shape.REPRESSION, 1.1),
    (Shape.REPRESSION, 3.5),
)


class Term(NamedTuple):
    """A reaction without its rate. A saturating law's regulator is no mass-action factor."""

    reactants: tuple[int, ...]
    products: tuple[int, ...]
    shape: Shape | None = None
    regulator: int = -1
    half: float = 1.0
    coefficient: float = 1.0

    @property
    def key(self) -> tuple[Sides, str, int]:
        """What tells it from any other reaction, whatever its constants are."""
        return self.sides, self.shape.value if self.shape else "", self.regulator

    @property
    def sides(self) -> Sides:
        return self.reactants, self.products

    @property
    def change(self) -> np.ndarray:
        return np.subtract(self.products, self.reactants)


class Library:
    """With `is_exact` counts, a reaction that breaks a conservation law is no candidate at all."""

    def __init__(self, data: DataSet, order: int, knowledge: Knowledge, *, is_exact: bool) -> None:
        species = len(data.species)
        self.data = data
        self.order = order
        self.knowledge = knowledge
        self.per_parameter = math.log(max(len(data.later), 8))  # never less than the AIC's 2
        self.laws = (
            _exact_laws(data, is_exact) if species <= MOST_SPECIES else np.zeros((0, species))
        )
        self.totals = (
            np.zeros((0, species)) if is_exact or species > MOST_SPECIES else _likely_totals(data)
        )
        # A species that is the same in every row would only rescale a rate.
        self.varies = np.nanmax(data.counts, axis=0) > np.nanmin(data.counts, axis=0)
        sides = list(_sides(self.varies, order)) if species <= MOST_SPECIES else []
        changes = (
            np.array(sides)[None] - np.array(sides)[:, None] if sides else np.zeros((0, 0, species))
        )
        is_candidate = changes.any(axis=2) & (np.abs(changes @ self.laws.T) < 1e-6).all(axis=2)
        if species > MOST_SPECIES or is_candidate.sum() > MAX_CANDIDATES:
            raise InputError(
                f"{data.source}: {species} species make over {MAX_CANDIDATES:,} candidate "
                "reactions, which is the limit for snapshots. Choose fewer with "
                f"{option('species')}, or give {option('order', 1)}."
            )
        found = {(sides[i], sides[j]) for i, j in np.argwhere(is_candidate)}
        self.terms = [
            Term(*each) for each in sorted((found - knowledge.forbidden) | knowledge.kept)
        ]
        if not self.terms:
            raise InputError(
                f"{data.source}: no candidate reaction is left. Drop a {option('forbid')}, or "
                f"raise {option('order')}."
            )
        weights = [0.0, 0.0]  # of the reactions that keep the likely totals, and that break one
        for term in self.terms:
            weights[self._breaks(term)] += math.exp(-_size(term) * MOLECULE_PENALTY / 2)
        shares = (1 - SHARE_OF_BREAKERS * bool(weights[1]), SHARE_OF_BREAKERS)
        self._choice = [
            2 * math.log((weight or sum(weights)) / share)
            for weight, share in zip(weights, shares, strict=True)
        ]

    def is_kept(self, term: Term) -> bool:
        return term.sides in self.knowledge.kept

    def penalty(self, term: Term) -> float:
        """A kept reaction pays too, so that a score with it kept compares with any other."""
        choice = self._choice[self._breaks(term)] + MOLECULE_PENALTY * _size(term)
        penalty = self.per_parameter + max(choice, 0)
        if term.shape is None:
            return penalty
        is_usual = term.reactants[term.regulator] and term.shape is Shape.MICHAELIS_MENTEN
        choice_of_regulator = 0 if is_usual else 2 * math.log(len(term.reactants))
        penalty += choice_of_regulator + FLEXIBILITY_PENALTY
        return penalty + term.shape.penalty(self.per_parameter)

    def _breaks(self, term: Term) -> bool:
        return bool(len(self.totals)) and bool((self.totals @ term.change).any())

    def saturating(self, network: Sequence[Term], volume: float, *, finely: bool) -> list[Term]:
        """Laws for the network's reactions and for its net changes, on amounts times the volume."""
        sides = {term.sides for term in network}
        for term in network:
            used_up, made = (np.maximum(way * term.change, 0).tolist() for way in (-1, 1))
            sides.add((tuple(used_up), tuple(made)))
        terms = []
        for reactants, products in sorted(sides - self.knowledge.forbidden):
            for species in np.flatnonzero(self.varies).tolist():
                if reactants[species] > 1 or reactants[species] * products[species]:
                    continue
                amounts = volume * self.data.counts[:, species]
                if not (amounts > 0).any():
                    continue
                low, high = half_range(amounts)
                halves = np.quantile(amounts[amounts > 0], HALF_QUANTILES)
                halves = np.unique(
                    (high * FINE_HALVES if finely else halves).clip(1.1 * low, 0.9 * high)
                )
                terms += [
                    Term(reactants, products, shape, species, half, coefficient)
                    for shape, coefficient in (FINE_LAWS if finely else SCREENED_LAWS)
                    for half in halves.tolist()
                    if not (reactants[species] and shape is Shape.REPRESSION)
                ]
        return terms


def _size(term: Term) -> int:
    return sum(term.reactants) + sum(term.products)


def _sides(varies: np.ndarray, order: int) -> Iterator[tuple[int, ...]]:
    for size in range(order + 1):
        for molecules in combinations_with_replacement(np.flatnonzero(varies), size):
            yield tuple(np.bincount(np.array(molecules, int), minlength=len(varies)).tolist())


def _complete_rows(data: DataSet) -> DataSet | None:
    """None if they are too few to tell a law from chance."""
    rows = np.flatnonzero(~np.isnan(data.counts).any(axis=1))
    complete = data.take(rows) if len(rows) else None
    return complete if complete and len(complete.later) > len(data.species) else None


def _exact_laws(data: DataSet, is_exact: bool) -> np.ndarray:
    """A basis of the sums that no gap changes, as laws by species."""
    from scipy import linalg

    complete = _complete_rows(data)
    if not is_exact or complete is None:
        return np.zeros((0, len(data.species)))
    return linalg.null_space(np.linalg.qr(complete.increments, mode="r"), rcond=1e-12).T


def _likely_totals(data: DataSet) -> np.ndarray:
    """Sums with small whole weights that only their errors move, as totals by species."""
    species = len(data.species)
    complete = _complete_rows(data)
    if complete is None:
        return np.zeros((0, species))
    sums = np.add.reduceat(complete.counts, np.flatnonzero(complete.first))
    means = sums / np.bincount(complete.run_of)[:, None]
    centred = complete.counts - means[complete.run_of]
    over_runs = centred.T @ centred / len(complete.later)
    between_rows = complete.increments.T @ complete.increments / (2 * len(complete.later))
    weights = np.array(list(product(range(3 if species <= MOST_WEIGHTED else 2), repeat=species)))
    variances = (weights @ over_runs * weights).sum(axis=1)
    cancels = variances < CANCELLATION * (weights**2 @ over_runs.diagonal())
    stays = variances <= DRIFT * (weights @ between_rows * weights).sum(axis=1)
    found = np.flatnonzero(cancels & stays)
    # A law that holds with a rare species and also without it takes the one that cancels best.
    totals = np.zeros((0, species))
    for row in found[np.argsort(variances[found] / weights[found].sum(axis=1) ** 2)]:
        larger = np.vstack([totals, weights[row]])
        if np.linalg.matrix_rank(larger) == len(larger):
            totals = larger
    return totals
