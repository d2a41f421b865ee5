"""One way to take the values of snapshots, and a network with its values under it."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.discovery.from_snapshots.library import Term

# Concentrations are counts in so large a volume that chance in the reactions vanishes. The linear
# noise approximation is then the ODE, with the difference that its start may be uncertain.
LARGEST_AMOUNT = 1e10
FINEST_SD = 3e-4  # of a species' largest value: thirty times the solver's error
FEW_VALUES = 400  # with fewer, a search is easily misled, and a more thorough one is cheap
FLOOR_PER_NEGATIVE = 5  # a negative value is pure error, which is a fifth of the floor or less


class Noise(Enum):
    NONE = auto()
    GIVEN = auto()
    SHARED = auto()  # one SD is estimated for all species
    EACH = auto()


class Model(NamedTuple):
    """A network and its measurement, in the units of the reading's amounts."""

    terms: tuple[Term, ...]
    rates: np.ndarray
    variances: np.ndarray  # of each species' error
    unexplained: float = 0.0  # the share of the increments' covariance that a rough model adds

    @property
    def key(self) -> frozenset[object]:
        return frozenset(term.key for term in self.terms)


@dataclass(frozen=True)
class Reading:
    data: DataSet
    are_counts: bool
    noise: Noise
    sd: float = 0.0  # if it is given
    # An error's SD goes with this power of the amount: 0.5 as for counting, or 1 if it is so many
    # per cent. A model's variances are then those at the largest amount.
    power: float = 0.0

    @cached_property
    def volume(self) -> float:
        """The amounts are the values times this."""
        return 1.0 if self.are_counts else LARGEST_AMOUNT / np.nanmax(np.abs(self.data.counts))

    @cached_property
    def amounts(self) -> DataSet:
        return replace(self.data, counts=self.data.counts * self.volume)

    @cached_property
    def values(self) -> int:
        """How many were seen, besides those that begin a run."""
        return int(np.isfinite(self.data.counts[self.data.later]).sum())

    @property
    def has_few_values(self) -> bool:
        return self.values < FEW_VALUES

    @cached_property
    def largest(self) -> np.ndarray:
        largest = np.nanmax(np.abs(self.amounts.counts), axis=0)
        return np.where(largest > 0, largest, largest.max())

    @cached_property
    def floors(self) -> np.ndarray:
        """The amounts below which an error shrinks no further: the least that was resolved."""
        amounts = self.amounts.counts
        least = np.where(amounts > 0, amounts, np.inf).min(axis=0).clip(max=self.largest)
        return np.maximum(least, -FLOOR_PER_NEGATIVE * np.nanmin(amounts, axis=0))

    @cached_property
    def error_weights(self) -> np.ndarray:
        """Rows by species: the share of its species' variance that each value has, roughly."""
        sizes = np.hypot(np.nan_to_num(self.amounts.counts), self.floors)
        return (sizes / self.largest.max()) ** (2 * self.power)

    @cached_property
    def lowest_sds(self) -> np.ndarray:
        lowest = FINEST_SD * self.largest
        return np.full(len(lowest), lowest.max()) if self.noise is Noise.SHARED else lowest

    @property
    def estimated_sds(self) -> int:
        return {Noise.SHARED: 1, Noise.EACH: len(self.data.species)}.get(self.noise, 0)

    @cached_property
    def starts_exactly(self) -> bool:
        """Whole numbers in the first rows of values that are not whole were set, not measured."""
        counts, first = self.data.counts, self.data.first
        is_fraction = counts % 1 > 0
        return bool(not is_fraction[first].any() and is_fraction[~first].mean() > 1 / 2)

    @cached_property
    def starts(self) -> tuple[np.ndarray, np.ndarray]:
        """Runs by species: the initial amounts, and the variance of those that were not seen.

        Such a one lies about the run's first value, anywhere in the species' range.
        """
        import pandas as pd

        amounts, first = self.amounts, self.data.first
        later = pd.DataFrame(amounts.counts).groupby(amounts.run_of).bfill().to_numpy()[first]
        means = np.where(np.isnan(later), np.nanmean(amounts.counts, axis=0), later)
        return np.maximum(means, 0), np.isnan(amounts.counts[first]) * np.nanvar(
            amounts.counts, axis=0
        )

    @cached_property
    def increment_covariance(self) -> np.ndarray:
        """About 0, and per unit of time."""
        amounts = self.amounts
        moves = amounts.gaps > 0
        scaled = np.nan_to_num(amounts.increments[moves]) / np.sqrt(amounts.gaps[moves])[:, None]
        return scaled.T @ scaled / len(scaled)

    def empty_model(self) -> Model:
        """No reactions, and errors that are too large rather than too small."""
        variances = np.full(len(self.largest), (self.sd * self.volume) ** 2)
        if self.estimated_sds:
            amounts = self.amounts
            bends = np.diff(amounts.increments, axis=0)[np.diff(amounts.later) == 1]
            seen = np.maximum((~np.isnan(bends)).sum(axis=0), 1)
            bends /= np.sqrt(self.error_weights[amounts.later[:-1][np.diff(amounts.later) == 1]])
            variances = np.nansum(bends**2, axis=0) / seen / 12  # white noise alone would give 6
        return self.within_bounds(Model((), np.zeros(0), variances, 1.0))

    def within_bounds(self, model: Model) -> Model:
        if not self.estimated_sds:
            return model
        variances = model.variances
        if self.noise is Noise.SHARED:
            variances = np.full(len(variances), variances.mean())
        return model._replace(variances=np.maximum(variances, (1.5 * self.lowest_sds) ** 2))

    def converted(self, model: Model, other: "Reading") -> Model:
        """A model of the `other` reading, in the units of this one."""
        factor = self.volume / other.volume
        terms = tuple(
            each._replace(half=each.half * factor) if each.shape else each for each in model.terms
        )
        rates = model.rates * factor ** (1.0 - np.array([order_of(each) for each in terms]))
        variances = model.variances * factor**2
        if not (self.estimated_sds and other.estimated_sds):
            variances = self.empty_model().variances
        elif self.power != other.power:
            variances = variances * np.median(other.error_weights / self.error_weights, axis=0)
        return self.within_bounds(Model(terms, rates, variances))


def order_of(term: Term) -> int:
    """The number of its mass-action factors."""
    return sum(term.reactants) - (
        term.reactants[term.regulator] if term.shape and term.regulator < len(term.reactants) else 0
    )
