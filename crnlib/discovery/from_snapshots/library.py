"""The reactions that might have made a set of snapshots, and what each pays to be in a network.

A reaction pays log(gaps), as in the BIC, and -2 log of its prior probability among the candidates,
for having been picked from so many (Chen and Chen 2008).
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.data.data_set import DataSet
from crnlib.discovery.saturation import Shape, half_range
from crnlib.discovery.search_space import SearchSpace, Sides, multisets
from crnlib.errors import InputError

MAX_CANDIDATES = 2100  # as eight species without a conservation law have
MAX_SNAPSHOT_SPECIES = 12
BIC_FEWEST_GAPS = 8  # with fewer, log(gaps) would be less than the AIC's 2
MOLECULE_PENALTY = 1.0  # each molecule in a reaction multiplies its prior odds by exp(-1 / 2)
# The likelihood is an approximation, whose errors a law with more constants can take up. So such a
# law's prior odds are 4 times lower than among events.
FLEXIBILITY_PENALTY = 2.8

# Values with an error can only suggest a conservation law. The reactions that break it share this
# much of the prior.
SHARE_OF_BREAKERS = 0.1
# Such a total varies by this share at most of what its parts do, and no more over a run than it
# does from one row to the next, but for this factor.
CANCELLATION = 0.05
DRIFT = 2.0
MOST_WITH_WEIGHTS = 7  # species, beyond which a total's weights are 1 at most, and not 2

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

    sides: Sides
    shape: Shape | None = None
    regulator: int = -1  # a species, or one past the last for time
    half: float = 1.0
    coefficient: float = 1.0

    @property
    def key(self) -> tuple[Sides, str, int]:
        """What tells it from any other reaction, whatever its constants are."""
        return self.sides, self.shape.value if self.shape else "", self.regulator

    @property
    def order(self) -> int:
        """The number of its mass-action factors."""
        reactants = self.sides.reactants
        return sum(reactants) - (reactants[self.regulator] if self.shape else 0)

    @property
    def constants(self) -> tuple[str, ...]:
        """The fields that are estimated beside the rate."""
        if self.shape is None:
            return ()
        return ("half", "coefficient") if self.shape.is_hill else ("half",)


class Library:
    """With `is_exact` counts, a reaction that breaks a conservation law is no candidate at all."""

    def __init__(self, data: DataSet, space: SearchSpace, *, is_exact: bool) -> None:
        if len(data.species) > MAX_SNAPSHOT_SPECIES:
            raise _too_many_candidates(data)
        self.data = data
        self.space = space
        self.per_parameter = math.log(max(len(data.later), BIC_FEWEST_GAPS))
        # A species that is the same in every row would only rescale a rate.
        self.varies = np.nanmax(data.counts, axis=0) > np.nanmin(data.counts, axis=0)

        # Both have a row of weights for each conserved sum of the species.
        self.exact_laws = self._likely_totals = np.zeros((0, len(data.species)))
        rows = np.flatnonzero(~np.isnan(data.counts).any(axis=1))
        complete = data.take(rows) if len(rows) else None
        if complete and len(complete.later) > len(data.species):  # or chance would make laws
            if is_exact:
                self.exact_laws = _exact_laws(complete)
            else:
                self._likely_totals = _likely_totals(complete)

        self.terms = [Term(sides) for sides in self._candidates()]
        self._selection_penalties = self._normalised_prior()

    def _candidates(self) -> list[Sides]:
        data, space = self.data, self.space
        varying = tuple(np.flatnonzero(self.varies).tolist())
        complexes = multisets(varying, space.order, len(data.species))
        changes = complexes[None] - complexes[:, None]
        conserves = (np.abs(changes @ self.exact_laws.T) < 1e-6).all(axis=2)
        pairs = np.argwhere(changes.any(axis=2) & conserves)
        if len(pairs) > MAX_CANDIDATES:
            raise _too_many_candidates(data)
        found = {Sides(tuple(left), tuple(right)) for left, right in complexes[pairs].tolist()}
        candidates = sorted((found - space.forbidden) | space.kept)
        if not candidates:
            raise InputError(
                f"{data.source}: no candidate reaction is left. Drop a {option('forbid')}, or "
                f"raise {option('order')}."
            )
        return candidates

    def _normalised_prior(self) -> dict[bool, float]:
        """2 log(total weight / share of the prior), by whether reactions break a likely total."""
        weights = {False: 0.0, True: 0.0}
        for term in self.terms:
            weights[self._breaks_a_total(term)] += math.exp(-_molecule_penalty(term) / 2)
        shares = {False: 1 - SHARE_OF_BREAKERS if weights[True] else 1, True: SHARE_OF_BREAKERS}
        total = sum(weights.values())
        return {key: 2 * math.log((weights[key] or total) / shares[key]) for key in weights}

    def _breaks_a_total(self, term: Term) -> bool:
        totals = self._likely_totals
        return len(totals) > 0 and bool((totals @ term.sides.change).any())

    def penalty(self, term: Term) -> float:
        """A kept reaction pays too, so that scores with and without it kept can be compared."""
        selection = self._selection_penalties[self._breaks_a_total(term)] + _molecule_penalty(term)
        penalty = self.per_parameter + max(selection, 0)
        if term.shape is None:
            return penalty
        is_usual = term.sides.reactants[term.regulator] and not term.shape.is_hill
        choice_of_regulator = 0 if is_usual else 2 * math.log(len(self.data.species))
        penalty += choice_of_regulator + FLEXIBILITY_PENALTY
        return penalty + term.shape.penalty(self.per_parameter)

    def saturating(self, network: Sequence[Term], volume: float, *, finely: bool) -> list[Term]:
        """Laws for the network's reactions and for its net changes, on amounts times the volume."""
        reactions = {sides for term in network for sides in (term.sides, term.sides.net)}
        halves = {
            species: _screened_halves(volume * self.data.counts[:, species], finely)
            for species in np.flatnonzero(self.varies).tolist()
        }
        terms = []
        for sides, species in product(sorted(reactions - self.space.forbidden), halves):
            taken, made = sides.reactants[species], sides.products[species]
            if taken > 1 or (taken and made):
                continue
            for shape, coefficient in FINE_LAWS if finely else SCREENED_LAWS:
                if taken and shape is Shape.REPRESSION:  # a substrate cannot repress
                    continue
                terms += [
                    Term(sides, shape, species, half, coefficient) for half in halves[species]
                ]
        return terms


def _too_many_candidates(data: DataSet) -> InputError:
    return InputError(
        f"{data.source}: {len(data.species)} species make over {MAX_CANDIDATES:,} candidate "
        f"reactions, which is the limit for snapshots. Choose fewer with {option('species')}, or "
        f"give {option('order', 1)}."
    )


def _molecule_penalty(term: Term) -> float:
    return MOLECULE_PENALTY * (sum(term.sides.reactants) + sum(term.sides.products))


def _screened_halves(amounts: np.ndarray, finely: bool) -> list[float]:
    """The half-saturation constants at which laws in a regulator with these amounts are tried."""
    present = amounts[amounts > 0]
    if not len(present):
        return []
    low, high = half_range(present)
    halves = high * FINE_HALVES if finely else np.quantile(present, HALF_QUANTILES)
    return np.unique(halves.clip(1.1 * low, 0.9 * high)).tolist()


def _exact_laws(complete: DataSet) -> np.ndarray:
    """A basis of the sums that no gap changes, as laws by species."""
    from scipy import linalg

    return linalg.null_space(np.linalg.qr(complete.increments, mode="r"), rcond=1e-12).T


def _likely_totals(complete: DataSet) -> np.ndarray:
    """Sums with small whole weights that only their errors move, as totals by species."""
    species = len(complete.species)
    sums = np.add.reduceat(complete.counts, np.flatnonzero(complete.first))
    means = sums / np.bincount(complete.run_of)[:, None]
    centred = complete.counts - means[complete.run_of]
    over_runs = centred.T @ centred / len(complete.later)
    between_rows = complete.increments.T @ complete.increments / (2 * len(complete.later))
    choices = (0, 1, 2) if species <= MOST_WITH_WEIGHTS else (0, 1)
    weights = np.array(list(product(choices, repeat=species)))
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
