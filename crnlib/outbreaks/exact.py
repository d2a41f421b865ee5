"""The full likelihood of an outbreak in which every infection is seen.

The susceptibles are n less the infections so far, plus the mean demographic flow. Given n, beta
and gamma are conjugate, so n is drawn from its own posterior and the draws are independent. The
priors are 1 / beta, 1 / gamma, and uniform on the share of n that was infected.
"""

import numpy as np
from scipy import interpolate, special

from crnlib.data.outbreak import Record
from crnlib.fitting.dispersion import beyond_chance
from crnlib.outbreaks.model import Demography, Posterior

_GRID = 48


def fit_exact(
    record: Record,
    demography: Demography,
    rng: np.random.Generator,
    *,
    iterations: int = 4000,
    chains: int = 4,
) -> Posterior:
    infections, removals = int(record.local.sum()), int((record.step < 0).sum())
    at_risk = record.prevalence * record.waits

    def profile(share: float) -> tuple[float, float]:
        """The log posterior of the infected share, and the exposure that goes with beta."""
        s = _susceptible(record, infections / share, demography)
        exposure, when_infected = s @ at_risk, np.maximum(s[:-1][record.local], 1e-12)
        return np.log(when_infected).sum() - infections * np.log(exposure), exposure

    low, high = 1e-4, 1.0
    while True:  # close in on where the posterior lies
        shares = np.linspace(low, high, _GRID)
        logs, exposures = np.array([profile(share) for share in shares]).T
        inside = np.flatnonzero(logs > logs.max() - 16)
        if len(inside) > _GRID / 2:
            break
        low, high = shares[max(inside[0] - 1, 0)], shares[min(inside[-1] + 1, _GRID - 1)]
    fine, size = np.linspace(low, high, 4001), (chains, iterations // 2)
    weights = special.softmax(interpolate.PchipInterpolator(shares, logs)(fine))
    share = rng.choice(fine, size, p=weights)
    n = infections / share
    beta = rng.gamma(infections, 1 / np.interp(share, shares, exposures))
    gamma = np.maximum(rng.gamma(removals, 1 / at_risk.sum(), size) - demography.rates(n)[1], 1e-12)
    draws = {"beta": beta, "gamma": gamma, "rho": record.initial / n, "n": n, "r0": beta / gamma}
    s = _susceptible(record, float(np.median(n)), demography)
    warnings = _misfit("infections", record.local, s * at_risk)
    return Posterior("exact", draws, warnings + _misfit("removals", record.step < 0, at_risk))


def _susceptible(record: Record, n: float, demography: Demography) -> np.ndarray:
    """As a share of n, at the start and after each event."""
    (mu, nu), time = demography.rates(n), np.append(0, record.time)
    if mu == nu == 0:
        return 1 - np.append(0, np.cumsum(record.local)) / n
    growth = np.exp(np.minimum(nu * time, 300))
    gone = np.append(0, np.cumsum(record.local * growth[1:])) / n
    return np.maximum((1 - gone) / growth + mu * time * special.exprel(-nu * time), 0)


def _misfit(what: str, fired: np.ndarray, exposure: np.ndarray) -> list[str]:
    """Pearson's test over stretches in which the model expects equally many events."""
    if (stretches := min(fired.sum() // 10, 20)) < 5:
        return []
    seen = np.histogram(np.cumsum(exposure)[:-1][fired], stretches, (0, exposure.sum()))[0]
    ratio = ((seen - seen.mean()) ** 2).sum() / seen.mean() / (stretches - 1)
    if not beyond_chance(ratio, stretches - 1):
        return []
    return [
        f"the {what} scatter {ratio:.3g} times as much as SIR with constant rates allows, so the "
        "intervals are too narrow. The rates may change over time; see the fit with --plot."
    ]
