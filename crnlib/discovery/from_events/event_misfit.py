"""Whether a fitted law explains a kind's events, and if not, the likely cause.

If the law is right, then in any stretch of the record the events seen, less the propensity's
integral, have mean 0, whatever happened before. The tests look for where they do not: over the
range of each species, over time, and after other events.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from crnlib.data.event_record import NOTHING
from crnlib.data.tally import Stays, Tally
from crnlib.discovery.from_events.terms import term_blocks, term_values, used_up
from crnlib.discovery.identified import NEARLY_ZERO
from crnlib.discovery.lack_of_fit import (
    FAMILY_LEVEL,
    PARAMETERS_OF_A_STEP,
    Cause,
    Misfit,
    log_p_of_chi_squared,
    log_p_of_largest,
)
from crnlib.errors import quote
from crnlib.formulas.jit import compiled

# Per species, which is enough to show a curve. The bins hold equal numbers of distinct states, so
# they spread over the whole range, where bins of equal time would crowd around the mean.
COUNT_BINS = 8
QUANTILE_SAMPLE = 10_000  # the bins need only be roughly equal, so this many states place them
TIME_BINS = 24
FEWEST_IN_BIN = 5  # events, seen or expected, for a bin's deviance to be about chi-squared
FEWEST_FOR_NORMAL = 30  # events of a kind, for the tests that take their statistic for normal
# The past is weighted by how long ago it was, on these scales, in mean waits between its events.
MEMORY_SCALES = (3.0, 15.0, 75.0)
MOST_REMEMBERED = 40  # kinds of event, the most frequent ones
LEAST_INFORMATION = 1e-9  # as a share of a variance, or as an expected number of events


class _FittedKind(NamedTuple):
    kind: int
    subject: str  # as a message names it
    propensity: np.ndarray  # in each of the tally's states
    terms: np.ndarray  # the reactants of the law's mass-action terms, whose rates were fitted


class _History(NamedTuple):
    """The events of the run so far, as each stay begins."""

    kinds: np.ndarray  # those that are remembered
    faded: np.ndarray  # stays by (scale, remembered kind): their counts, fading with time
    faded_squares: np.ndarray
    totals: np.ndarray  # stays by all kinds: their plain counts


class EventTests:
    """The tests for one data set with times. Its bins and its history serve all kinds of event."""

    def __init__(self, tally: Tally) -> None:
        assert tally.sample is not None
        assert tally.opening is not None
        self._tally = tally
        self._sample, self._opening = tally.sample, tally.opening
        self._since = np.nan_to_num(tally.sample.since)
        self._count_bins = [quantile_bins(counts) for counts in tally.states.T]

    def misfits(
        self,
        kind: int,
        propensity: Callable[[np.ndarray], np.ndarray],
        terms: np.ndarray,
        extra_penalty: float = 0,
    ) -> list[Misfit]:
        """The tests that a law fails. The last three arguments are as in a `KindLaw`."""
        tally = self._tally
        subject = f"the event {quote(tally.names[kind])}"
        law = _FittedKind(kind, subject, propensity(tally.states), terms)
        outcomes = [self._over_species(law)]
        if (self._sample.kinds == kind).sum() >= FEWEST_FOR_NORMAL:
            test = _ScoreTest(tally, self._sample, law)
            outcomes += self._over_time(law, test)
            if extra_penalty > 0:
                outcomes += self._step_instead(law, test, extra_penalty)
        if (self._opening.kinds == kind).sum() >= FEWEST_FOR_NORMAL:
            test = _ScoreTest(tally, self._opening, law)
            outcomes += [self._after_events(law, test), self._hidden_stage(law, test)]
        limit = math.log(FAMILY_LEVEL / len(tally.names))  # Bonferroni's correction
        return [each for each in outcomes if each.log_p < limit]

    def _over_species(self, law: _FittedKind) -> Misfit:
        """Compare the events seen with those expected, over the range of each species."""
        tally = self._tally
        rows, firings = tally.timed_firings[law.kind]
        expected = law.propensity * tally.exposure
        of_bins = log_p_of_bins(
            np.array(
                [np.bincount(bins.take(rows), firings, COUNT_BINS) for bins in self._count_bins]
            ),
            np.array([np.bincount(bins, expected, COUNT_BINS) for bins in self._count_bins]),
        )
        # A threshold leaves a range without events, whose chance is exp(-expected).
        fired_in = tally.states[rows]
        outside = _sums_outside(tally.states, fired_in.min(axis=0), fired_in.max(axis=0), expected)
        log_p = np.minimum(of_bins, -outside.max(axis=0))
        tests = 3 * len(tally.species)  # the bins, and the range below and above
        worst = int(log_p.argmin())
        return Misfit(Cause.LAW, law.subject, tally.species[worst], log_p[worst] + math.log(tests))

    def _over_time(self, law: _FittedKind, test: "_ScoreTest") -> Iterator[Misfit]:
        """Test for the best single step in time, and for any pattern over the bins."""
        edges, bins = self._time_bins
        scores, covariance = test.of_bins(bins, len(edges) + 1)
        is_later = np.triu(np.ones(covariance.shape), 1)[:-1]  # edges by bins
        variances = (is_later @ covariance * is_later).sum(axis=1)
        z = is_later @ scores / np.sqrt(np.maximum(variances, FEWEST_IN_BIN))
        step = int(np.abs(z).argmax())
        detail = _step_in_words(z[step] > 0, edges[step])
        yield Misfit(Cause.TIME, law.subject, detail, log_p_of_largest(z) + math.log(2))

        curvatures, axes = np.linalg.eigh(covariance)
        is_informed = curvatures > FEWEST_IN_BIN
        statistic = ((scores @ axes)[is_informed] ** 2 / curvatures[is_informed]).sum()
        log_p = log_p_of_chi_squared(statistic, is_informed.sum())
        yield Misfit(Cause.TIME, law.subject, "goes up and down", log_p + math.log(2))

    def _step_instead(
        self, law: _FittedKind, test: "_ScoreTest", extra_penalty: float
    ) -> Iterator[Misfit]:
        """Compare the law's score with that of a lone term whose rate steps in time.

        A law with more parts can mimic such a step, as the counts follow it.
        """
        tally, order = self._tally, np.argsort(self._since, kind="stable")
        events, states = test.events[order], tally.states[self._sample.states[order]]
        total, before = events.sum(), np.cumsum(events)[:-1]
        counts = np.array([before, total - before])  # on each side of each possible step
        is_inside = (counts >= FEWEST_IN_BIN).all(axis=0)
        for term in np.unique(np.vstack([used_up(tally.changes[law.kind]), law.terms]), axis=0):
            values = term_values(term, states)
            exposure = np.cumsum(values * test.waits[order])
            rates = counts / np.maximum([exposure[:-1], exposure[-1] - exposure[:-1]], NEARLY_ZERO)
            profile = np.where(is_inside, special.xlogy(counts, rates).sum(axis=0), -math.inf)
            step = int(profile.argmax())
            log_likelihood = profile[step] + special.xlogy(events, values).sum() - total
            gain = log_likelihood - test.log_likelihood
            if gain > 0 and 2 * gain + extra_penalty > PARAMETERS_OF_A_STEP * math.log(total):
                detail = _step_in_words(rates[1, step] > rates[0, step], self._since[order[step]])
                # Over the term without a step, the law itself has gained its penalty at least.
                gain += extra_penalty / 2 * total / tally.totals[law.kind]
                yield Misfit(Cause.TIME, law.subject, detail, math.log(TIME_BINS) - gain)

    def _after_events(self, law: _FittedKind, test: "_ScoreTest") -> Misfit:
        """The counts are all that a rate can depend on, so the past must add nothing to them."""
        history = self._history
        z = test.of_covariates(history.faded, history.faded_squares)
        earlier = history.kinds[np.abs(z).argmax() % len(history.kinds)]
        detail = f"depends on how lately {quote(self._tally.names[earlier])} happened"
        return Misfit(Cause.HIDDEN_SPECIES, law.subject, detail, log_p_of_largest(z) + math.log(2))

    def _hidden_stage(self, law: _FittedKind, test: "_ScoreTest") -> Misfit:
        """Compare the law with an unrecorded stage that another kind fills and this one empties."""
        sources, totals = self._history.kinds, self._history.totals
        at_events, integrals = totals[test.events > 0], test.waits @ totals
        waiting = at_events[:, sources] - at_events[:, [law.kind]]
        at_start = 1 - waiting.min(axis=0).clip(max=1)  # as few as can be
        exposures = integrals[sources] - integrals[law.kind] + at_start * test.waits.sum()
        rates = test.events.sum() / np.maximum(exposures, NEARLY_ZERO)
        log_likelihoods = np.log((waiting + at_start) * rates).sum(axis=0) - test.events.sum()
        gains = log_likelihoods - test.log_likelihood
        detail = f"follows {quote(self._tally.names[sources[gains.argmax()]])} after a delay"
        # A likelihood ratio exceeds 1 / p with a chance of p at most.
        log_p = math.log(2 * len(sources)) - gains.max()
        return Misfit(Cause.HIDDEN_SPECIES, law.subject, detail, log_p)

    @cached_property
    def _time_bins(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges between the bins, and the bin of each stay in the sample."""
        edges = np.unique(np.quantile(self._since, np.arange(1, TIME_BINS) / TIME_BINS))
        return edges, np.searchsorted(edges, self._since)

    @cached_property
    def _history(self) -> _History:
        stays, every_kind = self._opening, np.arange(len(self._tally.names))
        counts = np.bincount(stays.kinds[stays.kinds != NOTHING], minlength=len(every_kind))
        kinds = np.argsort(-counts, kind="stable")[: min(MOST_REMEMBERED, np.count_nonzero(counts))]
        waits = np.nan_to_num(stays.waits)
        decays = np.outer(1 / np.array(MEMORY_SCALES), counts[kinds] / (waits.sum() or 1)).ravel()
        counted = np.tile(kinds, len(MEMORY_SCALES))
        faded = _faded_counts(stays.kinds, waits, stays.last, counted, decays)
        no_decay = np.zeros(len(every_kind))
        totals = _faded_counts(stays.kinds, waits, stays.last, every_kind, no_decay)
        return _History(kinds, faded, faded**2, totals)


def _step_in_words(is_higher: bool, time: float) -> str:
    return f"is {'higher' if is_higher else 'lower'} after about time {time:.3g}"


class _ScoreTest:
    """Rao's test of a factor exp(b z) on the propensity, which allows for the fitted rates.

    The score for b is the sum over the stays of z times the residual, events less expected events.
    """

    def __init__(self, tally: Tally, stays: Stays, law: _FittedKind) -> None:
        is_timed = ~np.isnan(stays.waits)
        rates = law.propensity[stays.states]
        self.waits = np.where(is_timed, stays.waits, 0)
        self.events = ((stays.kinds == law.kind) & is_timed).astype(float)
        self.expected = rates * self.waits
        log_rates = np.log(np.maximum(rates[self.events > 0], NEARLY_ZERO))
        self.log_likelihood = log_rates.sum() - self.expected.sum()

        # The directions in which the rates were fitted, as covariates of unit information.
        fitted = np.ones((1, len(rates)))
        if len(law.terms) > 1:
            blocks = term_blocks(law.terms, tally.states[stays.states])
            fitted = np.hstack([values for _, values in blocks]) / np.maximum(rates, NEARLY_ZERO)
            fitted *= rates > 0
            fitted /= np.maximum(fitted.max(axis=1, keepdims=True), NEARLY_ZERO)
        curvatures, axes = np.linalg.eigh(fitted * self.expected @ fitted.T)
        is_informed = curvatures > LEAST_INFORMATION * curvatures.max()
        fitted = (axes[:, is_informed] / np.sqrt(curvatures[is_informed])).T @ fitted
        self.loadings = fitted * self.expected
        self.residuals = self.events - self.expected
        self.residuals -= fitted @ self.residuals @ self.loadings

    def of_bins(self, bins: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each bin's score, and their covariance."""
        shared = np.array([np.bincount(bins, each, count) for each in self.loadings])
        covariance = np.diag(np.bincount(bins, self.expected, count)) - shared.T @ shared
        return np.bincount(bins, self.residuals, count), covariance

    def of_covariates(self, covariates: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Each one's z. Its variance is the model's or the events' own, whichever is larger."""
        weights = np.vstack([self.expected, self.events, self.residuals, self.loadings])
        sums, totals = weights @ covariates, weights.sum(axis=1, keepdims=True)
        mean = sums[0] / totals[0]
        _, _, scores, *shared = sums - totals * mean
        by_model, by_events = weights[:2] @ squares - 2 * mean * sums[:2] + mean**2 * totals[:2]
        variances = np.maximum(by_model, by_events) - np.square(shared).sum(axis=0)
        rounding = LEAST_INFORMATION * (self.expected.sum() * mean**2 + 1)
        return scores / np.sqrt(np.maximum(variances, rounding))


@compiled
def _sums_outside(
    states: np.ndarray, low: np.ndarray, high: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """For each species, the weight of the states below its range, and of those above."""
    sums = np.zeros((2, len(low)))
    for row, a in np.ndindex(states.shape):
        sums[0, a] += weights[row] * (states[row, a] < low[a])
        sums[1, a] += weights[row] * (states[row, a] > high[a])
    return sums


@compiled
def _faded_counts(
    kinds: np.ndarray, waits: np.ndarray, last: np.ndarray, counted: np.ndarray, decays: np.ndarray
) -> np.ndarray:
    """As each stay begins: the run's events of each `counted` kind, faded at its decay rate."""
    counts = np.zeros((len(kinds), len(counted)))
    for stay in range(len(kinds) - 1):
        if last[stay]:
            continue
        for k in range(len(counted)):
            faded = counts[stay, k] / (1 + decays[k] * waits[stay])
            counts[stay + 1, k] = faded + (kinds[stay] == counted[k])
    return counts


def quantile_bins(counts: np.ndarray) -> np.ndarray:
    """The bin of each state, given one species' count in each. Both have the shape (states,)."""
    stride = len(counts) // QUANTILE_SAMPLE + 1
    edges = np.quantile(counts[::stride], np.arange(1, COUNT_BINS) / COUNT_BINS)
    bins = np.zeros(len(counts), np.uint8)
    contiguous = counts.copy()
    for edge in np.floor(edges).astype(counts.dtype):  # faster than a search among so few edges
        bins += contiguous > edge
    return bins


def log_p_of_bins(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Test each row of bins by its Poisson deviance. Ignoring the fitted rates errs to no alarm."""
    usable = np.maximum(observed, expected) >= FEWEST_IN_BIN
    usable &= usable.sum(axis=1, keepdims=True) > 1  # one bin cannot show a dependence
    deviances = 2 * special.kl_div(observed, np.maximum(expected, LEAST_INFORMATION))
    statistics = deviances.sum(axis=1, where=usable)
    return np.array(list(map(log_p_of_chi_squared, statistics, usable.sum(axis=1))))
