"""How the values of snapshots scatter: as counts or concentrations, and with which errors.

The search works in *amounts*, which are the values times a volume. For counts that is 1.
Concentrations are counts in so large a volume that chance in the reactions vanishes. The linear
noise approximation is then the ODE, with the difference that its start may be uncertain.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from crnlib.data.data_set import DataSet
from crnlib.discovery.from_snapshots.library import Term

LARGEST_AMOUNT = 1e10  # of concentrations
FINEST_SD = 3e-4  # of a species' largest value: thirty times the solver's error
ABOVE_FINEST = 1.5  # an SD starts at least this many times above that bound
SMALL_TABLE = 400  # values; with fewer, a search is easily misled, and a thorough one is cheap
FLOOR_PER_NEGATIVE = 5  # a negative value is pure error, which is a fifth of the floor or less


class Errors(Enum):
    """The errors of measurement, which are normal."""

    NONE = auto()
    GIVEN = auto()
    SHARED = auto()  # one SD is estimated for all species
    PER_SPECIES = auto()


class SnapshotModel(NamedTuple):
    """A network and its errors, in the units of one noise model's amounts."""

    terms: tuple[Term, ...]
    rates: np.ndarray
    variances: np.ndarray  # of each species' error
    unexplained: float = 0.0  # the share of the increments' covariance that a rough model adds

    @property
    def key(self) -> frozenset[object]:
        return frozenset(term.key for term in self.terms)

    def scaled(self, factor: float) -> "SnapshotModel":
        """The same model for amounts that are this many times as large."""
        terms = tuple(
            each._replace(half=each.half * factor) if each.shape else each for each in self.terms
        )
        rates = self.rates * factor ** (1.0 - np.array([each.order for each in terms]))
        return SnapshotModel(terms, rates, self.variances * factor**2)


@dataclass(frozen=True)
class NoiseModel:
    data: DataSet
    are_counts: bool
    errors: Errors
    sd: float = 0.0  # if it is given
    # An error's SD goes with this power of the amount: 0.5 as for counting, or 1 if it is so many
    # per cent. A model's variances are then those at the largest amount.
    power: float = 0.0

    @cached_property
    def volume(self) -> float:
        return 1.0 if self.are_counts else LARGEST_AMOUNT / np.nanmax(np.abs(self.data.counts))

    @cached_property
    def amounts(self) -> DataSet:
        return replace(self.data, counts=self.data.counts * self.volume)

    @cached_property
    def value_count(self) -> int:
        """The number of values seen, besides those that begin a run."""
        return int(np.isfinite(self.data.counts[self.data.later]).sum())

    @property
    def is_small_table(self) -> bool:
        return self.value_count < SMALL_TABLE

    @cached_property
    def largest(self) -> np.ndarray:
        """Each species' largest amount. One that is always 0 takes the largest of all."""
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
        return np.full(len(lowest), lowest.max()) if self.errors is Errors.SHARED else lowest

    @property
    def estimated_sds(self) -> int:
        """The number of SDs that are estimated."""
        return {Errors.SHARED: 1, Errors.PER_SPECIES: len(self.data.species)}.get(self.errors, 0)

    @cached_property
    def starts_exactly(self) -> bool:
        """Whole numbers in the first rows of values that are not whole were set, not measured."""
        is_fraction, first = self.data.counts % 1 > 0, self.data.first
        return bool(not is_fraction[first].any() and is_fraction[~first].mean() > 1 / 2)

    @cached_property
    def starts(self) -> tuple[np.ndarray, np.ndarray]:
        """Runs by species: the initial amounts, and the variance of those that were not seen.

        Such a one lies about the run's first value, anywhere in the species' range.
        """
        amounts, first = self.amounts.counts, self.data.first
        earliest = pd.DataFrame(amounts).groupby(self.data.run_of).bfill().to_numpy()[first]
        means = np.where(np.isnan(earliest), np.nanmean(amounts, axis=0), earliest).clip(min=0)
        variances = np.isnan(amounts[first]) * np.nanvar(amounts, axis=0)
        return np.ascontiguousarray(means), np.ascontiguousarray(variances)

    @cached_property
    def increment_covariance(self) -> np.ndarray:
        """The covariance of the amounts' increments about 0, per unit of time."""
        amounts = self.amounts
        moves = amounts.gaps > 0
        scaled = np.nan_to_num(amounts.increments[moves]) / np.sqrt(amounts.gaps[moves])[:, None]
        return scaled.T @ scaled / len(scaled)

    def empty_model(self) -> SnapshotModel:
        """A model with no reactions, whose errors are guessed from the second differences."""
        amounts = self.amounts
        variances = np.full(len(amounts.species), (self.sd * self.volume) ** 2)
        if self.estimated_sds:
            in_one_run = np.diff(amounts.later) == 1
            bends = np.diff(amounts.increments, axis=0)[in_one_run]
            bends /= np.sqrt(self.error_weights[amounts.later[:-1][in_one_run]])
            seen = np.maximum((~np.isnan(bends)).sum(axis=0), 1)
            variances = np.nansum(bends**2, axis=0) / seen / 12  # white noise alone would give 6
        return self.within_bounds(SnapshotModel((), np.zeros(0), variances, unexplained=1.0))

    def within_bounds(self, model: SnapshotModel) -> SnapshotModel:
        """The model with the nearest variances from which a fit can start."""
        if not self.estimated_sds:
            return model
        variances = model.variances
        if self.errors is Errors.SHARED:
            variances = np.full(len(variances), variances.mean())
        lowest = (ABOVE_FINEST * self.lowest_sds) ** 2
        return model._replace(variances=np.maximum(variances, lowest))

    def converted(self, model: SnapshotModel, source: "NoiseModel") -> SnapshotModel:
        """A model that was fitted under another noise model, as a start under this one."""
        model = model.scaled(self.volume / source.volume)
        variances = model.variances
        if not (self.estimated_sds and source.estimated_sds):
            variances = self.empty_model().variances
        elif self.power != source.power:
            variances = variances * np.median(source.error_weights / self.error_weights, axis=0)
        return self.within_bounds(model._replace(variances=variances))
