"""The log density of each measured value, given the mean and the variance that the filter predicts.

A count has the distribution with that mean and variance among the binomial, the Poisson and the
negative binomial (Katz 1965). They are one family, in which the variance is mean + a mean^2: the
*excess* a is -1 / trials, 0 or 1 / size. Given the state, this is the observation's own
distribution. Any other value here is normal, or its log is. convolution.py has the families that a
mean and a variance do not settle.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SMALLEST_MEAN = 1e-10  # added to a count's mean, so that a search can leave a point with none
LARGEST_CHANCE = 1 - 1e-12
# Where excess * count is below this, the gamma functions would cancel, and a series about the
# Poisson distribution is right to nine digits.
NEARLY_POISSON = 1e-3
TAIL_STEP = 1e-5  # of the central differences for censored values, in units of each argument


class Density(NamedTuple):
    """Log densities with their derivatives. Each field is an array over the values.

    With m and v the derivatives of a value's mean and variance by the parameters, its *shift* is
    m / SD and its *stretch* is (v - tie * m) / variance. The two are uncorrelated.
    """

    log: np.ndarray
    tie: np.ndarray | float  # how the variance follows the mean in a distribution of one shape
    by_shift: np.ndarray  # the log density's derivatives
    by_stretch: np.ndarray
    shift_information: np.ndarray | float  # the expectations of their squares
    stretch_information: np.ndarray | float


def normal_log(
    values: np.ndarray, sides: np.ndarray | None, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The normal log density, or if `sides` is not None, the log chance beyond each limit."""
    residuals = (values - mean) / np.sqrt(variance)
    if sides is None:
        return -(np.log(2 * math.pi * variance) + residuals**2) / 2
    from scipy import special

    return special.log_ndtr(-sides * residuals)


def normal(
    values: np.ndarray, sides: np.ndarray | None, mean: np.ndarray, variance: np.ndarray
) -> Density:
    log = normal_log(values, sides, mean, variance)
    residuals = (values - mean) / np.sqrt(variance)
    if sides is None:
        return Density(log, 0.0, residuals, (residuals**2 - 1) / 2, 1.0, 0.5)
    z = -sides * residuals
    mills = np.exp(-(z**2 + math.log(2 * math.pi)) / 2 - log)
    share = np.clip(mills * (mills + z), 0, 1)  # of the information that the value itself has
    return Density(log, 0.0, sides * mills, -mills * z / 2, share, share * np.minimum(z**2, 4) / 4)


def count_log(
    values: np.ndarray, sides: np.ndarray | None, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The log chance of each count, or of those beyond a limit that lies half-way between two."""
    excess = (variance - mean) / mean**2
    if sides is None:
        return _log_chance(values, mean, excess)
    return _log_tail(values, sides, mean, excess)


def count(
    values: np.ndarray, sides: np.ndarray | None, mean: np.ndarray, variance: np.ndarray
) -> Density:
    excess = (variance - mean) / mean**2
    sd, unit = np.sqrt(variance), variance / mean**2  # the unit is the excess of a stretch of 1
    tie = 1 + 2 * excess * mean
    # The first terms of Fisher's (1941) series for the information about the size.
    size, share = 1 / np.maximum(excess, 1e-12), np.maximum(1 - mean / variance, 0)
    series = 1 + share / (size + 2) * (4 / 3 + 3 * share / (size + 3))
    information = series / (1 + np.abs(excess)) / 2
    if sides is None:
        possible = _possible_excess(values, mean, excess)
        by_mean = (values - mean) / (mean + possible * mean**2)
        by_excess = np.where(possible == excess, _by_excess(values, mean, possible), 0)
        log = _log_chance(values, mean, excess)
        return Density(log, tie, by_mean * sd, by_excess * unit, 1.0, information)

    def tail(shift: float = 0, stretch: float = 0) -> np.ndarray:
        return _log_tail(values, sides, mean + shift * step, excess + stretch * unit)

    step = np.minimum(sd, mean)
    by_shift = (tail(shift=TAIL_STEP) - tail(shift=-TAIL_STEP)) / (2 * TAIL_STEP) * sd / step
    by_stretch = (tail(stretch=TAIL_STEP) - tail(stretch=-TAIL_STEP)) / (2 * TAIL_STEP)
    log = tail()
    lost = -np.expm1(log)  # a limit that was sure to hold says nothing
    return Density(log, tie, by_shift, by_stretch, lost, lost * information)


def _possible_excess(counts: np.ndarray, mean: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """A binomial has as many trials as the count at least, which keeps every density above 0."""
    return np.maximum(excess, -LARGEST_CHANCE / np.maximum(counts, mean))


def _by_kind(
    counts: np.ndarray, mean: np.ndarray, excess: np.ndarray, *formulas: Callable[..., np.ndarray]
) -> np.ndarray:
    """Apply the three formulas: for the nearly Poisson, the negative binomial and the binomial."""
    is_near = np.abs(excess) * np.maximum(counts, mean) < NEARLY_POISSON
    result = np.full(len(counts), np.nan)
    kinds = (is_near, ~is_near & (excess > 0), ~is_near & (excess < 0))
    for formula, is_kind in zip(formulas, kinds, strict=True):
        if is_kind.all():
            return formula(counts, mean, excess)
        if is_kind.any():
            result[is_kind] = formula(counts[is_kind], mean[is_kind], excess[is_kind])
    return result


def _series(y: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of a and of a^2 in the log density, about a = 0."""
    gap = y - mean
    return (gap**2 - y) / 2, y * (3 * y - 1) / 12 - gap**2 * (y + 2 * mean) / 6


def _log_chance(counts: np.ndarray, mean: np.ndarray, excess: np.ndarray) -> np.ndarray:
    from scipy.special import betaln, gammaln

    def near(y: np.ndarray, mean: np.ndarray, a: np.ndarray) -> np.ndarray:
        first, second = _series(y, mean)
        return y * np.log(mean) - mean - gammaln(y + 1) + a * (first + a * second)

    def negative_binomial(y: np.ndarray, mean: np.ndarray, a: np.ndarray) -> np.ndarray:
        ways = -betaln(1 / a, y + 1) - np.log(y + 1 / a)
        return ways + y * np.log(a * mean) - (y + 1 / a) * np.log1p(a * mean)

    def binomial(y: np.ndarray, mean: np.ndarray, a: np.ndarray) -> np.ndarray:
        failures = -1 / a - y
        ways = -betaln(failures + 1, y + 1) - np.log(failures + y + 1)
        return ways + y * np.log(-a * mean) + failures * np.log1p(a * mean)

    possible = _possible_excess(counts, mean, excess)
    return _by_kind(counts, mean, possible, near, negative_binomial, binomial)


def _by_excess(counts: np.ndarray, mean: np.ndarray, excess: np.ndarray) -> np.ndarray:
    from scipy.special import digamma

    def near(y: np.ndarray, mean: np.ndarray, a: np.ndarray) -> np.ndarray:
        first, second = _series(y, mean)
        return first + 2 * a * second

    def negative_binomial(y: np.ndarray, mean: np.ndarray, a: np.ndarray) -> np.ndarray:
        ways = digamma(y + 1 / a) - digamma(1 / a)
        return (np.log1p(a * mean) - ways) / a**2 + (y - mean) / (a + a**2 * mean)

    def binomial(y: np.ndarray, mean: np.ndarray, a: np.ndarray) -> np.ndarray:
        ways = digamma(1 - 1 / a - y) - digamma(1 - 1 / a)
        return (np.log1p(a * mean) - ways) / a**2 + (y - mean) / (a + a**2 * mean)

    return _by_kind(counts, mean, excess, near, negative_binomial, binomial)


def _log_tail(
    limits: np.ndarray, sides: np.ndarray, mean: np.ndarray, excess: np.ndarray
) -> np.ndarray:
    from scipy.special import betainc, betaincc

    most = np.maximum(limits - 0.5, 0)  # the highest count below the limit
    nearest = most + (sides > 0)
    a = _possible_excess(nearest, mean, excess)
    a = np.where(np.abs(a) * mean < 1e-9, 1e-9 / mean, a)  # this is Poisson to as many digits
    failures = np.where(a > 0, 1 / a, np.maximum(-1 / a - most, 1e-12))
    chance = np.where(a > 0, a * mean / (1 + a * mean), -a * mean)
    arguments = most + 1, failures, chance
    tail = np.where(sides > 0, betainc(*arguments), betaincc(*arguments))
    # Where the tail underflows, its nearest count is all but the whole of it.
    with np.errstate(divide="ignore"):
        return np.where(tail > 1e-300, np.log(tail), _log_chance(nearest, mean, excess))
