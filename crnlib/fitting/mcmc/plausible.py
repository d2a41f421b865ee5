"""Parameter values that the data allows, for predictions to be mixed over."""

import numpy as np

from crnlib.fitting.estimate import Estimate
from crnlib.fitting.mcmc.posterior import CHAINS, Posterior
from crnlib.fitting.mcmc.sampler import CURVATURE_RANGE
from crnlib.fitting.uncertainty.intervals import Summary
from crnlib.fitting.uncertainty.profile import UNIDENTIFIED

PARAMETER_DRAWS = 200

# The peak of an outbreak's likelihood is a curved ridge, which a normal distribution would miss.
# So with few parameters the draws come from short walks on the posterior.
MOST_SAMPLED = 15
ITERATIONS = 750
BURN_IN = 250


def plausible_points(estimate: Estimate, summary: Summary, rng: np.random.Generator) -> np.ndarray:
    """Points from the posterior, or from its normal approximation where that will do."""
    # Intervals that were widened for a misfit are normal, and a walk is slow in many dimensions.
    is_widened = summary.dispersion or estimate.interval_rule.correlation
    if estimate.search is None or is_widened or len(estimate.point) > MOST_SAMPLED:
        return normal_points(estimate, summary.covariance, rng)
    with np.errstate(all="ignore"):
        return _from_walks(Posterior(estimate, _fitted_centres(estimate)), rng)


def normal_points(
    estimate: Estimate, covariance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Some of the estimate's draws if it has any, or else points from its normal distribution."""
    if estimate.draws is not None:
        return rng.choice(estimate.draws.reshape(-1, len(estimate.point)), PARAMETER_DRAWS)
    variances, axes = np.linalg.eigh(covariance)
    sds = np.sqrt(np.abs(variances))
    root = axes * np.where(sds < UNIDENTIFIED, sds, 0)  # what is unidentified stays put
    return estimate.point + rng.standard_normal((PARAMETER_DRAWS, len(sds))) @ root.T


def _fitted_centres(estimate: Estimate) -> dict[str, float]:
    """The fitted values, for the default priors to be about.

    Without a posterior the network's values are only a guess, which must not shape a forecast: a
    population guessed too small would end the outbreak early. The scatter keeps its guess. Its
    estimate is too small on average, and a prior about that would narrow the bands further.
    """
    spreads = estimate.problem.spread_names
    return {name: value for name, value in estimate.values.items() if name not in spreads}


def _from_walks(posterior: Posterior, rng: np.random.Generator) -> np.ndarray:
    """Points from each mode's walks, in proportion to the mode's mass."""
    kept = np.linspace(BURN_IN, ITERATIONS - 1, PARAMETER_DRAWS // CHAINS).astype(int)
    walks = posterior.walks(CHAINS, ITERATIONS, rng, _short_steps)
    pools = [each.draws[:, kept].reshape(PARAMETER_DRAWS, -1) for each in walks]
    if len(pools) == 1:
        return pools[0]
    log_masses = np.array([_log_mass(posterior, pool) for pool in pools])
    if not np.isfinite(log_masses).all():
        return pools[0]
    masses = np.exp(log_masses - log_masses.max())
    counts = np.round(PARAMETER_DRAWS * masses / masses.sum()).astype(int)
    return np.vstack([rng.permutation(pool)[:n] for pool, n in zip(pools, counts, strict=True)])


def _short_steps(information: np.ndarray) -> np.ndarray:
    """Half the mode's covariance, with no SD above 1: a short walk has no time to find a ridge."""
    curvatures, axes = np.linalg.eigh(information)
    return axes / np.clip(curvatures, 1, CURVATURE_RANGE[1]) @ axes.T / 2


def _log_mass(posterior: Posterior, points: np.ndarray) -> float:
    """Laplace's method, with the draws' own height and width (Lewis and Raftery 1997)."""
    _, log_volume = np.linalg.slogdet(np.atleast_2d(np.cov(points.T)))
    return posterior.density(points).mean() + log_volume / 2
