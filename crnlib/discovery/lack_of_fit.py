"""Pearson's chi-squared test of a fitted rate law, over the range of each species.

The states are binned by one species' count. If the law is right, the events seen in each bin are
about Poisson, with the propensity's integral over the time spent in that bin as their mean.
"""

import numpy as np
from scipy import special

from crnlib.data.tally import Tally

# Per species, which is enough to show a curve. The bins hold equal numbers of distinct states, so
# they spread over the whole range, where bins of equal time would crowd around the mean.
BINS = 8
QUANTILE_SAMPLE = 10_000  # the bins need only be roughly equal, so this many states place them
MIN_EXPECTED = 20  # events in a bin, for a Poisson count to be near enough to normal
FAMILY_LEVEL = 0.001  # the chance of a false alarm, over all kinds and species together


class LackOfFitTest:
    """The bins of one data set, which serve all of its kinds of event."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._bins = [_quantile_bins(counts) for counts in tally.states.T]
        tests = len(tally.names) * len(tally.species)
        self._level = FAMILY_LEVEL / tests  # Bonferroni's correction

    def worst_species(self, kind: int, propensity: np.ndarray) -> str | None:
        """The species with the lowest p-value, or None if none is significant.

        `propensity` is the kind's fitted law in each of the tally's states, shape (states,).
        """
        rows, firings = self._tally.timed_firings[kind]
        expected_by_state = propensity * self._tally.exposure
        worst = None
        lowest_p = self._level
        for name, bin_of_state in zip(self._tally.species, self._bins, strict=True):
            observed = np.bincount(bin_of_state.take(rows), weights=firings, minlength=BINS)
            expected = np.bincount(bin_of_state, weights=expected_by_state, minlength=BINS)
            p = _pearson_p_value(observed, expected)
            if p < lowest_p:
                worst = name
                lowest_p = p
        return worst


def _quantile_bins(counts: np.ndarray) -> np.ndarray:
    """The bin of each state, given one species' count in each. Both have the shape (states,)."""
    stride = len(counts) // QUANTILE_SAMPLE + 1
    edges = np.quantile(counts[::stride], np.arange(1, BINS) / BINS)
    bins = np.zeros(len(counts), np.uint8)
    contiguous = counts.copy()
    for edge in np.floor(edges).astype(counts.dtype):  # faster than a search among so few edges
        bins += contiguous > edge
    return bins


def _pearson_p_value(observed: np.ndarray, expected: np.ndarray) -> float:
    usable = expected >= MIN_EXPECTED
    # None is deducted for the fitted rates, which errs on the side of raising no alarm.
    degrees_of_freedom = usable.sum()
    if degrees_of_freedom < 2:  # one bin cannot show a dependence on the species
        return 1.0
    statistic = ((observed[usable] - expected[usable]) ** 2 / expected[usable]).sum()
    return special.chdtrc(degrees_of_freedom, statistic)
