"""Parameter values that the data allows, for predictions to be mixed over."""

import math
from collections.abc import Callable

import numpy as np

from crnlib.fitting.estimate import Estimate
from crnlib.fitting.mcmc.sampler import sample
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty.profile import UNIDENTIFIED

PARAMETER_DRAWS = 200

# The peak of an outbreak's likelihood is a curved ridge, which a normal distribution would miss.
# So with few parameters the draws come from short chains, which start from that normal.
MOST_SAMPLED = 15
CHAINS = 4
ITERATIONS = 750
# A chain starts no nearer to a bound than this, nor at a larger size, or it would stay there long.
FURTHEST_LOGIT = 4.0
LARGEST_SIZE = 1000

# A chain seldom crosses a valley, so each peak gets chains of its own. A peak that is lower than
# this would have to be 150 times as wide to matter as much.
MOST_PEAKS = 3
LOWEST_PEAK = 5.0
SAME_HILL = 3.0  # standard errors


def normal_points(
    estimate: Estimate, covariance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The posterior's draws if there are any, or else from the estimate's normal distribution."""
    if estimate.draws is not None:
        return rng.choice(estimate.draws.reshape(-1, len(estimate.point)), PARAMETER_DRAWS)
    variances, axes = np.linalg.eigh(covariance)
    sds = np.sqrt(np.abs(variances))
    root = axes * np.where(sds < UNIDENTIFIED, sds, 0)  # what is unidentified stays put
    return estimate.point + rng.standard_normal((PARAMETER_DRAWS, len(sds))) @ root.T


def sampled_points(
    estimate: Estimate, log_likelihood: Callable[[np.ndarray], float], rng: np.random.Generator
) -> np.ndarray:
    """From chains on each of the likelihood's high peaks, in proportion to the peak's mass."""
    pools, log_masses = [], []
    for point, information in distinct_peaks(estimate):
        with np.errstate(all="ignore"):
            draws, densities = _chains(estimate.problem, log_likelihood, point, information, rng)
        # Laplace's method, with the chains' own height and width (Lewis and Raftery 1997).
        _, log_volume = np.linalg.slogdet(np.atleast_2d(np.cov(draws.T)))
        pools.append(draws)
        log_masses.append(densities.mean() + log_volume / 2)
    if len(pools) == 1 or not np.isfinite(log_masses).all():
        return pools[0]
    masses = np.exp(np.array(log_masses) - max(log_masses))
    counts = np.round(PARAMETER_DRAWS * masses / masses.sum()).astype(int)
    return np.vstack([rng.permutation(pool)[:n] for pool, n in zip(pools, counts, strict=True)])


def distinct_peaks(estimate: Estimate) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each one's point and information, highest first."""
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    highest = estimate.peaks[0][1]
    for point, value, information in estimate.peaks:
        distances = [(point - other) @ matrix @ (point - other) for other, matrix in kept]
        if value > highest - LOWEST_PEAK and min(distances, default=math.inf) > SAME_HILL**2:
            kept.append((point, information))
    return kept[:MOST_PEAKS]


def _chains(
    problem: Problem,
    log_likelihood: Callable[[np.ndarray], float],
    peak: np.ndarray,
    information: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draws and their log densities, with a mild prior for each parameter that has none.

    That is even between two bounds. It is even in an SD, and in 1 / sqrt(size) of a negative
    binomial, so that a little scatter is as likely as none (Gelman 2006). Otherwise it is vague.
    """
    scale = problem.scale
    lacks_prior = np.array([not each.prior for each in problem.free])
    powers = _scatter_powers(problem) * lacks_prior * scale.is_log
    is_even = lacks_prior & scale.has_two
    is_vague = lacks_prior & ~scale.has_two & (powers == 0)
    centre = np.where(is_even, np.clip(peak, -FURTHEST_LOGIT, FURTHEST_LOGIT), peak)
    centre = np.where(powers < 0, np.minimum(centre, math.log(LARGEST_SIZE)), centre)

    def density(points: np.ndarray) -> np.ndarray:
        vague = -(((points - centre) * is_vague / UNIDENTIFIED) ** 2).sum(axis=1) / 2
        even = np.log(np.abs(scale.derivatives(points)[:, is_even])).sum(axis=1)
        values = np.array([log_likelihood(point) for point in points])
        return values + vague + even + points @ powers

    curvatures, axes = np.linalg.eigh(information)
    steps = axes / np.clip(curvatures, 1.0, 1e14) @ axes.T / 2  # short, to stay on the ridge
    chains = sample(density, centre, steps, chains=CHAINS, iterations=ITERATIONS, rng=rng)
    kept = np.linspace(ITERATIONS // 3, ITERATIONS - 1, PARAMETER_DRAWS // CHAINS).astype(int)
    draws = chains.draws[:, kept].reshape(-1, len(centre))
    return draws, density(draws)


def _scatter_powers(problem: Problem) -> np.ndarray:
    """For each parameter, the power of it that is an SD or a coefficient of variation, or 0."""
    powers: dict[str, float] = {}
    for observation in problem.observations.values():
        powers |= observation.scatter_powers
    for name in problem.roles.used - problem.roles.spreads:  # it has another role
        powers.pop(name, None)
    return np.array([powers.get(each.base, 0.0) for each in problem.free])
