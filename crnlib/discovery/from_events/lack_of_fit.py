"""Whether a fitted law explains a kind's events, and if not, the likely cause.

If the law is right, then in any stretch of the record the events seen, less the propensity's
integral, have mean 0, whatever happened before. The tests look for where they do not: over the
range of each species, over time, and after other events.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import special

from crnlib.data.event_record import NOTHING
from crnlib.data.tally import Stays, Tally
from crnlib.discovery.causes import FAMILY_LEVEL, Cause, Misfit
from crnlib.discovery.from_events.terms import term_blocks, total_propensity
from crnlib.errors import quote
from crnlib.formulas.jit import compiled

# Per species, which is enough to show a curve. The bins hold equal numbers of distinct states, so
# they spread over the whole range, where bins of equal time would crowd around the mean.
BINS = 8
QUANTILE_SAMPLE = 10_000  # the bins need only be roughly equal, so this many states place them
FEWEST_IN_BIN = 5  # events, seen or expected, for a bin's deviance to be about chi-squared

TIME_BINS = 24
PARAMETERS_OF_A_STEP = 3  # its size, and its time, which counts double (Zhang and Siegmund 2007)
FEWEST_EVENTS = 30  # of a kind, for the tests that take their statistic for normal
# The past is weighted by how long ago it was, on these scales, in mean waits between its events.
MEMORIES = (3.0, 15.0, 75.0)
MOST_REMEMBERED = 40  # kinds of event, the most frequent ones

Propensity = Callable[[np.ndarray], np.ndarray]  # from states by species


class LackOfFitTests:
    """The bins and the history of one data set, which serve all of its kinds of event."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._limit = math.log(FAMILY_LEVEL / len(tally.names))  # Bonferroni's correction
        self._bins = [quantile_bins(counts) for counts in tally.states.T]

    def misfits(
        self, kind: int, propensity: Propensity, terms: np.ndarray, extra_penalty: float = 0
    ) -> list[Misfit]:
        """`terms` are the reactants of the law's mass-action terms, whose rates were fitted.

        The law has paid an `extra_penalty` beyond that of a single term.
        """
        tally = self._tally
        subject = f"the event {quote(tally.names[kind])}"
        by_state = propensity(tally.states)
        found = [(Cause.LAW, *self._over_species(kind, by_state))]
        assert tally.sample is not None
        assert tally.opening is not None
        if (tally.sample.kinds == kind).sum() >= FEWEST_EVENTS:
            found.append((Cause.TIME, *self._over_time(kind, by_state, terms)))
            if extra_penalty > 0:
                found += self._step_instead(kind, by_state, terms, extra_penalty)
        if (tally.opening.kinds == kind).sum() >= FEWEST_EVENTS:
            found += [
                (Cause.HIDDEN_SPECIES, *each) for each in self._after_events(kind, by_state, terms)
            ]
        return [
            Misfit(cause, subject, detail, log_p)
            for cause, detail, log_p in found
            if log_p < self._limit
        ]

    def _over_species(self, kind: int, propensity: np.ndarray) -> tuple[str, float]:
        rows, firings = self._tally.timed_firings[kind]
        expected_by_state = propensity * self._tally.exposure
        log_ps = log_p_of_bins(
            np.array([np.bincount(bins.take(rows), firings, BINS) for bins in self._bins]),
            np.array([np.bincount(bins, expected_by_state, BINS) for bins in self._bins]),
        )
        # A threshold leaves a range without events, whose chance is exp(-expected).
        states = self._tally.states
        low, high = states[rows].min(axis=0), states[rows].max(axis=0)
        log_ps = np.minimum(
            log_ps, -_sums_outside(states, low, high, expected_by_state).max(axis=0)
        )
        worst = self._tally.species[int(np.argmin(log_ps))]
        return worst, min(log_ps) + math.log(3 * len(log_ps))

    def _over_time(self, kind: int, propensity: np.ndarray, terms: np.ndarray) -> tuple[str, float]:
        """The best single step, or else any pattern over the bins."""
        assert self._tally.sample is not None
        edges, bins = self._time_bins
        test = _ScoreTest(self._tally, self._tally.sample, kind, propensity, terms)
        scores, covariance = test.of_bins(bins, len(edges) + 1)
        is_later = np.triu(np.ones((len(edges) + 1,) * 2), 1)[:-1]
        variances = (is_later @ covariance * is_later).sum(axis=1)
        z = is_later @ scores / np.sqrt(np.maximum(variances, FEWEST_IN_BIN))
        if not len(z):
            return "", 0.0
        step = int(np.abs(z).argmax())
        log_p_of_step = log_p_of_largest(z)
        curvatures, axes = np.linalg.eigh(covariance)
        is_informed = curvatures > FEWEST_IN_BIN
        statistic = ((scores @ axes)[is_informed] ** 2 / curvatures[is_informed]).sum()
        log_p_of_pattern = log_chi_squared(statistic, is_informed.sum())
        if log_p_of_pattern < log_p_of_step:
            return "goes up and down", log_p_of_pattern + math.log(2)
        way = "higher" if z[step] > 0 else "lower"
        return f"is {way} after about time {edges[step]:.3g}", log_p_of_step + math.log(2)

    def _step_instead(
        self, kind: int, propensity: np.ndarray, terms: np.ndarray, extra_penalty: float
    ) -> Iterator[tuple[Cause, str, float]]:
        """A law with more parts can mimic a plain one that steps in time, as the counts follow it.

        So the two are compared by their scores.
        """
        tally, stays = self._tally, self._tally.sample
        assert stays is not None
        test = _ScoreTest(tally, stays, kind, propensity, terms[:1])
        since = np.nan_to_num(stays.since)
        order = np.argsort(since, kind="stable")
        events, states = test.events[order], tally.states[stays.states[order]]
        before, total = np.cumsum(events)[:-1], events.sum()
        is_inside = (before >= FEWEST_IN_BIN) & (total - before >= FEWEST_IN_BIN)
        used_up = np.maximum(-tally.changes[kind], 0)
        for term in np.unique(np.vstack([used_up, terms]), axis=0):
            values = total_propensity(term[None], states, np.ones(1))
            exposure = np.cumsum(values * test.waits[order])
            counts = np.array([before, total - before])
            rates = counts / np.maximum([exposure[:-1], exposure[-1] - exposure[:-1]], 1e-300)
            by_place = np.where(is_inside, special.xlogy(counts, rates).sum(axis=0), -math.inf)
            place = int(by_place.argmax())
            log_likelihood = by_place[place] + special.xlogy(events, values).sum() - total
            gain = log_likelihood - test.log_likelihood
            if gain > 0 and 2 * gain + extra_penalty > PARAMETERS_OF_A_STEP * math.log(total):
                way = "higher" if rates[1, place] > rates[0, place] else "lower"
                detail = f"is {way} after about time {since[order][place]:.3g}"
                # Over the term without a step, the law itself has gained its penalty at least.
                gain += extra_penalty / 2 * total / tally.totals[kind]
                yield Cause.TIME, detail, math.log(TIME_BINS) - gain

    def _after_events(
        self, kind: int, propensity: np.ndarray, terms: np.ndarray
    ) -> Iterator[tuple[str, float]]:
        """The counts are all that a rate can depend on, so the past must add nothing to them."""
        tally, stays = self._tally, self._tally.opening
        assert stays is not None
        kinds, memories, squares = self._memories
        test = _ScoreTest(tally, stays, kind, propensity, terms)
        z = test.of_covariates(memories, squares)
        earlier = quote(tally.names[kinds[int(np.abs(z).argmax()) % len(kinds)]])
        yield f"depends on how lately {earlier} happened", log_p_of_largest(z) + math.log(2)

        # An unrecorded stage is filled by one kind of event, and emptied by this one.
        at_events, integrals = self._totals[test.events > 0], test.waits @ self._totals
        waiting = at_events[:, kinds] - at_events[:, [kind]]
        at_start = 1 - waiting.min(axis=0).clip(max=1)  # as few as can be
        exposures = integrals[kinds] - integrals[kind] + at_start * test.waits.sum()
        rates = test.events.sum() / np.maximum(exposures, 1e-300)
        by_stage = np.log((waiting + at_start) * rates).sum(axis=0) - test.events.sum()
        gains = by_stage - test.log_likelihood
        source = quote(tally.names[kinds[int(gains.argmax())]])
        # A likelihood ratio exceeds 1 / p with a chance of p at most.
        yield f"follows {source} after a delay", math.log(2 * len(kinds)) - gains.max()

    @cached_property
    def _time_bins(self) -> tuple[np.ndarray, np.ndarray]:
        assert self._tally.sample is not None
        since = np.nan_to_num(self._tally.sample.since)
        edges = np.unique(np.quantile(since, np.arange(1, TIME_BINS) / TIME_BINS))
        return edges, np.searchsorted(edges, since)

    @cached_property
    def _memories(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The kinds remembered, their faded counts as stays by (scale, kind), and those squared."""
        stays = self._tally.opening
        assert stays is not None
        counts = np.bincount(stays.kinds + 1, minlength=len(self._tally.names) + 1)[1:]
        kinds = np.argsort(-counts, kind="stable")[: min(MOST_REMEMBERED, np.count_nonzero(counts))]
        waits = np.nan_to_num(stays.waits)
        decays = np.outer(1 / np.array(MEMORIES), counts[kinds] / (waits.sum() or 1)).ravel()
        counted = np.tile(kinds, len(MEMORIES))
        memories = _fading_counts(stays.kinds, waits, stays.last, counted, decays)
        return kinds, memories, memories**2

    @cached_property
    def _totals(self) -> np.ndarray:
        """Stays by kinds: the events of the run so far."""
        stays, kinds = self._tally.opening, np.arange(len(self._tally.names))
        assert stays is not None
        return _fading_counts(
            stays.kinds, np.zeros(len(stays.kinds)), stays.last, kinds, np.zeros(len(kinds))
        )


class _ScoreTest:
    """Rao's test of a factor exp(b z) on the propensity, which allows for the fitted rates."""

    def __init__(
        self, tally: Tally, stays: Stays, kind: int, propensity: np.ndarray, terms: np.ndarray
    ) -> None:
        is_timed = ~np.isnan(stays.waits)
        rates = propensity[stays.states]
        self.waits = np.where(is_timed, stays.waits, 0)
        self.events = ((stays.kinds == kind) & is_timed).astype(float)
        self.expected = rates * self.waits
        self.log_likelihood = (
            np.log(np.maximum(rates[self.events > 0], 1e-300)).sum() - self.expected.sum()
        )
        # The directions in which the rates were fitted, as covariates of unit information.
        fitted = np.ones((1, len(rates)))
        if len(terms) > 1:
            blocks = term_blocks(terms, tally.states[stays.states])
            fitted = np.hstack([values for _, values in blocks]) / np.maximum(rates, 1e-300)
            fitted *= rates > 0
            fitted /= np.maximum(fitted.max(axis=1, keepdims=True), 1e-300)
        curvatures, axes = np.linalg.eigh(fitted * self.expected @ fitted.T)
        is_informed = curvatures > 1e-9 * curvatures.max()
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
        return scores / np.sqrt(np.maximum(variances, 1e-9 * (self.expected.sum() * mean**2 + 1)))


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
def _fading_counts(
    kinds: np.ndarray, waits: np.ndarray, last: np.ndarray, counted: np.ndarray, decays: np.ndarray
) -> np.ndarray:
    """As each stay begins: the run's events of each `counted` kind, faded at its decay rate."""
    counts = np.zeros((len(kinds), len(counted)))
    for stay in range(len(kinds) - 1):
        for k in range(0 if last[stay] else len(counted)):
            faded = counts[stay, k] / (1 + decays[k] * waits[stay])
            counts[stay + 1, k] = faded + (kinds[stay] == counted[k] != NOTHING)
    return counts


def quantile_bins(counts: np.ndarray) -> np.ndarray:
    """The bin of each state, given one species' count in each. Both have the shape (states,)."""
    stride = len(counts) // QUANTILE_SAMPLE + 1
    edges = np.quantile(counts[::stride], np.arange(1, BINS) / BINS)
    bins = np.zeros(len(counts), np.uint8)
    contiguous = counts.copy()
    for edge in np.floor(edges).astype(counts.dtype):  # faster than a search among so few edges
        bins += contiguous > edge
    return bins


def log_p_of_bins(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """For each row, by the Poisson deviance. Fitted rates are ignored, which errs to no alarm."""
    usable = np.maximum(observed, expected) >= FEWEST_IN_BIN
    usable &= usable.sum(axis=1, keepdims=True) > 1  # one bin cannot show a dependence
    deviances = 2 * special.kl_div(observed, np.maximum(expected, 1e-9)).sum(axis=1, where=usable)
    return np.array(list(map(log_chi_squared, deviances, usable.sum(axis=1))))


def log_chi_squared(statistic: float, freedom: float) -> float:
    """The log of its upper tail, which beyond the smallest float is the density's leading term."""
    p = special.chdtrc(freedom, statistic) if freedom else 1.0
    if p > 1e-300:
        return math.log(p)
    return (freedom / 2 - 1) * math.log(statistic / 2) - statistic / 2 - math.lgamma(freedom / 2)


def log_p_of_largest(z: np.ndarray) -> float:
    return float(special.log_ndtr(-np.abs(z).max()) + math.log(2 * len(z)))
