"""95% confidence intervals for mass-action rates. They take the choice of terms as given."""

from typing import NamedTuple

import numpy as np
from scipy import special

from crnlib.discovery.from_events.term_likelihood import KindLikelihood, TermFit

LOWER_TAIL = 0.025
UPPER_TAIL = 0.975
NORMAL_QUANTILE = 1.96  # at 0.975
MAX_LOG_HALF_WIDTH = 100.0  # keeps exp() finite for a rate that the data hardly determine


class RateEstimate(NamedTuple):
    """A rate constant and the ends of its confidence interval."""

    rate: float
    low: float
    high: float


def poisson_rate(events: float, exposure: float) -> RateEstimate:
    """The rate of a lone term, with the exact interval for a Poisson count (Garwood 1936)."""
    fewest = special.gammaincinv(events, LOWER_TAIL) if events else 0.0
    most = special.gammaincinv(events + 1, UPPER_TAIL)
    return RateEstimate(events / exposure, fewest / exposure, most / exposure)


def log_normal_rate(rate: float, log_se: float) -> RateEstimate:
    """With Wald's interval on the log scale."""
    factor = np.exp(min(NORMAL_QUANTILE * log_se, MAX_LOG_HALF_WIDTH))
    return RateEstimate(rate, rate / factor, rate * factor)


def fitted_rates(likelihood: KindLikelihood, fit: TermFit) -> list[RateEstimate]:
    """The rate of each term of a fit.

    Where several terms share the events, nobody saw how many were due to each. Their intervals
    are Wald's, from the observed information, and on the log scale so that they stay positive.
    """
    candidates = likelihood.candidates
    if len(fit.terms) == 1:
        return [poisson_rate(candidates.total_events, candidates.exposure[fit.terms[0]])]
    covariance = np.linalg.pinv(likelihood.information(fit))
    # The delta method. A rate and its expected events have the same relative error.
    log_se = np.sqrt(covariance.diagonal()) / fit.expected_events
    return list(map(log_normal_rate, likelihood.rates(fit), log_se))
