"""The full likelihood of an outbreak in which every infection is seen.

The susceptibles are n less the infections so far, plus the mean demographic flow. Given n, beta
and gamma are conjugate, so n is drawn from its own posterior and the draws are independent. The
priors are 1 / beta, 1 / gamma, and uniform on the share of n that was infected.
"""

import numpy as np
from scipy import interpolate, special

from crnlib.caller import option
from crnlib.data.outbreak_record import OutbreakRecord
from crnlib.errors import Diagnostic
from crnlib.fitting.uncertainty.dispersion import beyond_chance
from crnlib.outbreaks.sir_model import Demography, OutbreakDraws

# The posterior of the infected share is computed on a grid, and drawn from a finer interpolation.
GRID_POINTS = 48
FINE_POINTS = 4001
LOWEST_SHARE = 1e-4
NEGLIGIBLE = 16  # this far below its peak, a log posterior has one ten-millionth of the density

# The test of fit compares stretches with this many expected events each, if there are enough.
EVENTS_PER_STRETCH = 10
STRETCHES = range(5, 21)

TINY = 1e-12  # in place of a share or a rate of 0, which has no log
LARGEST_EXPONENT = 300  # exp overflows near 709, and sums of its values need room too


def fit_exact(
    record: OutbreakRecord,
    demography: Demography,
    rng: np.random.Generator,
    *,
    iterations: int = 4000,
    chains: int = 4,
) -> OutbreakDraws:
    """Independent draws, as many as a sampler with these chains and iterations would keep."""
    at_risk = record.prevalence * record.waits  # person-time of the infectious, between events

    # Draw n from its marginal posterior, by way of the share of it that was infected.
    shares, log_posterior, exposures = _infected_share(record, demography, at_risk)
    fine = np.linspace(shares[0], shares[-1], FINE_POINTS)
    weights = special.softmax(interpolate.PchipInterpolator(shares, log_posterior)(fine))
    size = (chains, iterations // 2)
    share = rng.choice(fine, size, p=weights)
    n = record.infections / share

    # Given n, a rate has a gamma posterior: its shape is the events, and its rate the exposure.
    exposure = np.interp(share, shares, exposures)
    beta = rng.gamma(record.infections, 1 / exposure)
    removal_rate = rng.gamma(record.removals, 1 / at_risk.sum(), size)  # by recovery or by death
    _, death_rate = demography.rates(n)
    gamma = np.maximum(removal_rate - death_rate, TINY)
    draws = {"beta": beta, "gamma": gamma, "rho": record.initial / n, "n": n, "r0": beta / gamma}

    susceptible = _susceptible(record, float(np.median(n)), demography)
    diagnostics = [
        *_lack_of_fit("infections", record.local, susceptible * at_risk),
        *_lack_of_fit("removals", record.step < 0, at_risk),
    ]
    return OutbreakDraws("exact", draws, diagnostics)


def _infected_share(
    record: OutbreakRecord, demography: Demography, at_risk: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of shares, their log posterior with beta integrated out, and beta's exposure."""
    infections = record.infections

    def evaluate(share: float) -> tuple[float, float]:
        susceptible = _susceptible(record, infections / share, demography)
        exposure = susceptible @ at_risk
        at_infections = np.maximum(susceptible[:-1][record.local], TINY)
        return np.log(at_infections).sum() - infections * np.log(exposure), exposure

    shares = np.linspace(LOWEST_SHARE, 1, GRID_POINTS)
    while True:  # close in until the posterior fills half of the grid
        log_posterior, exposures = np.array([evaluate(share) for share in shares]).T
        inside = np.flatnonzero(log_posterior > log_posterior.max() - NEGLIGIBLE)
        if len(inside) > GRID_POINTS / 2:
            return shares, log_posterior, exposures
        low = shares[max(inside[0] - 1, 0)]
        high = shares[min(inside[-1] + 1, GRID_POINTS - 1)]
        shares = np.linspace(low, high, GRID_POINTS)


def _susceptible(record: OutbreakRecord, n: float, demography: Demography) -> np.ndarray:
    """The susceptibles as a share of n, at the start and after each event.

    It solves ds/dt = mu - nu s between events, and falls by 1 / n at each infection.
    """
    mu, nu = demography.rates(n)
    if mu == nu == 0:
        return 1 - np.append(0, np.cumsum(record.local)) / n
    time = np.append(0, record.time)
    growth = np.exp(np.minimum(nu * time, LARGEST_EXPONENT))  # the integrating factor
    infected = np.append(0, np.cumsum(record.local * growth[1:])) / n
    born = mu * time * special.exprel(-nu * time)
    return np.maximum((1 - infected) / growth + born, 0)


def _lack_of_fit(what: str, is_event: np.ndarray, exposure: np.ndarray) -> list[Diagnostic]:
    """Pearson's test over stretches in which the model expects equally many events."""
    stretches = min(is_event.sum() // EVENTS_PER_STRETCH, STRETCHES[-1])
    if stretches not in STRETCHES:
        return []
    # Measured in cumulative exposure, events at a constant rate are spread uniformly.
    exposure_at_events = np.cumsum(exposure)[:-1][is_event]
    observed, _ = np.histogram(exposure_at_events, stretches, (0, exposure.sum()))
    expected = observed.mean()
    chi_square = ((observed - expected) ** 2).sum() / expected
    degrees_of_freedom = stretches - 1
    ratio = chi_square / degrees_of_freedom
    if not beyond_chance(ratio, degrees_of_freedom):
        return []
    message = (
        f"the {what} scatter {ratio:.3g} times as much as SIR with constant rates allows, so the "
        "intervals are too narrow. The rates may change over time; see the fit with "
        f"{option('plot')}."
    )
    return [Diagnostic("overdispersed", message)]
