"""From the peak of any likelihood to draws from the posterior.

Pilot chains first explore the smooth likelihood, which is cheap. A mixture is fitted to their
draws, and then the chains that are kept mostly jump to independent draws from that mixture, under
the exact likelihood. If that is a particle filter's, they are pseudo-marginal chains (Andrieu and
Roberts 2009), which are exact however noisy the filter is.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihood import plus_prior
from crnlib.fitting.mcmc.mixture import Mixture
from crnlib.fitting.mcmc.plausible import distinct_peaks
from crnlib.fitting.mcmc.sampler import (
    CURVATURE_RANGE,
    Chains,
    Density,
    check_draws,
    diagnose,
    go_on,
    sample,
)
from crnlib.fitting.optimise import Evaluation, maximise
from crnlib.fitting.parameters import Parameter
from crnlib.fitting.priors import DEFAULT_SD, Prior
from crnlib.fitting.uncertainty.dispersion import overdispersion

CHAINS = 4
PILOT_PER_PARAMETER = 60  # iterations of the random walk
PILOT_JUMPS = 200  # iterations after that, which fill in the tails
LONGEST_PILOT = 4000
PILOT_EFFICIENCY = 0.3  # a random walk's effective draws for each, times the number of parameters

# Unless the user gives the iterations, the chains are doubled in length until they are good enough.
BURN_IN = 100
FIRST_LENGTH = 1000
DOUBLINGS = 3
ENOUGH_EFFECTIVE = 400
GOOD_R_HAT = 1.02

UNBOUNDED_WIDTH = 10  # the default prior's SD for a parameter of either sign, in units of its guess
PRIOR_SHARE = 0.5  # a posterior whose variance is over this share of the prior's rests on that
PULL = 0.5  # posterior SDs; a default prior that moves an estimate by more is named


class Cloud(NamedTuple):
    """The draws of all stages so far, so that the mixture learns and forgets no peak or tail."""

    points: np.ndarray
    effective: float  # about how many independent draws they are worth


def default_prior(parameter: Parameter) -> str:
    low, high, size = parameter.low, parameter.high, abs(parameter.value) or 1.0
    if parameter.search:
        return parameter.search
    if math.isfinite(low) and math.isfinite(high):
        return f"uniform({low:.15g}, {high:.15g})"
    if low < 0 < high:
        return f"normal({parameter.value:g}, {UNBOUNDED_WIDTH * size:g})"
    return f"lognormal({size:g}, {DEFAULT_SD})"


def with_posterior(
    estimate: Estimate,
    rng: np.random.Generator,
    *,
    iterations: int | None = None,
    chains: int = CHAINS,
) -> Estimate:
    """Of `iterations` for each chain, the first half is burn-in."""
    likelihood, problem = estimate.likelihood, estimate.problem
    assert likelihood is not None
    check_draws(chains, iterations or FIRST_LENGTH)
    by_default = np.flatnonzero([not each.prior for each in problem.free])
    parameters = [
        each if each.fixed or each.prior else replace(each, prior=default_prior(each))
        for each in problem.parameters
    ]
    problem = replace(problem, parameters=tuple(parameters))
    # A scatter's estimate is often at 0 or at infinity, from where any prior pulls it.
    judged = [i for i in by_default.tolist() if problem.free[i].base not in problem.roles.spreads]
    prior = Prior(problem.free)
    power = 1 / _widening(estimate)

    def posterior(log_likelihoods: Density) -> Density:
        def density(points: np.ndarray) -> np.ndarray:
            values = prior.log_density(points)
            found = log_likelihoods(points[np.isfinite(values)])
            values[np.isfinite(values)] += power * found
            return np.where(np.isnan(values), -math.inf, values)

        return density

    smooth = posterior(lambda points: np.array([likelihood.log_likelihood(p) for p in points]))
    with np.errstate(all="ignore"):
        pilot, cloud = _explore(estimate, problem.free, by_default, smooth, chains, rng)
        pilot, cloud = _stage(smooth, pilot, cloud, PILOT_JUMPS, rng)
        exact = likelihood.for_chains(cloud.points, rng)
        draws = _exact_draws(posterior(exact.log_likelihoods), pilot, cloud, iterations, rng)
    return replace(
        estimate,
        problem=problem,
        draws=draws,
        converged=True,  # the draws' own diagnostics decide
        iterations=iterations or draws.shape[1],
        starts=None,
        statuses={problem.names[i]: "prior" for i in _resting_on_priors(draws, prior)},
        warnings=[
            *estimate.warnings,
            *exact.warnings,
            *prior.warnings,
            *_pulls(problem.free, judged, draws, prior),
        ],
        uses_priors=True,
    )


def _widening(estimate: Estimate) -> float:
    """Data that scatters more than the model allows counts for that much less."""
    if estimate.priors_conflict:  # the scatter then says nothing about the model
        return 1.0
    if estimate.correlation:
        return (1 + estimate.correlation) / (1 - estimate.correlation)
    return 1.0 if estimate.problem.dispersion else overdispersion(estimate) or 1.0


def _explore(
    estimate: Estimate,
    parameters: list[Parameter],
    by_default: np.ndarray,
    density: Density,
    chains: int,
    rng: np.random.Generator,
) -> tuple[Chains, Cloud]:
    """Random walks from each high peak. Returns those of the highest, and the draws of all."""
    likelihood, size = estimate.likelihood, len(parameters)
    assert likelihood is not None
    further = Prior([parameters[i] for i in by_default]) if len(by_default) else None

    def objective(point: np.ndarray) -> Evaluation:
        found = likelihood.evaluate(point)
        return plus_prior(found, further, by_default, point) if further else found

    length = min(PILOT_PER_PARAMETER * (size + 1), LONGEST_PILOT)
    peaks = [point for point, _ in distinct_peaks(estimate)] if estimate.peaks else [estimate.point]
    walks = []
    for peak in peaks:
        mode = maximise(objective, peak)
        if not np.isfinite(density(mode.point[None])).all():  # a prior rules the peak out
            mode = maximise(objective, Prior(parameters).mode, maxit=1)
        curvatures, axes = np.linalg.eigh(mode.information)
        covariance = axes / np.clip(curvatures, *CURVATURE_RANGE) @ axes.T
        walks.append(
            sample(density, mode.point, covariance, chains=chains, iterations=length, rng=rng)
        )
    cloud = np.vstack([each.draws[:, length // 4 :].reshape(-1, size) for each in walks])
    return walks[0], Cloud(cloud, PILOT_EFFICIENCY * len(cloud) / size)


def _stage(
    density: Density, chains: Chains, cloud: Cloud, length: int, rng: np.random.Generator
) -> tuple[Chains, Cloud]:
    chains = go_on(density, chains, Mixture(*cloud, rng), iterations=length, rng=rng)
    points = np.vstack([cloud.points, *chains.draws])
    return chains, Cloud(points, cloud.effective + _mixing(chains)[0])


def _mixing(chains: Chains) -> tuple[float, float]:
    """The lowest effective sample size, and the highest R-hat."""
    table, _ = diagnose({str(i): each for i, each in enumerate(np.moveaxis(chains.draws, -1, 0))})
    sizes, r_hats = np.array([(row["ess"], row["r_hat"]) for row in table.values()]).T
    return np.nan_to_num(sizes).min(), r_hats.max()


def _exact_draws(
    density: Density, pilot: Chains, cloud: Cloud, iterations: int | None, rng: np.random.Generator
) -> np.ndarray:
    """Chains by draws by parameters: those of the last stage."""
    burn_in, lengths = BURN_IN, [FIRST_LENGTH * 2**k for k in range(DOUBLINGS + 1)]
    if iterations:
        burn_in, lengths = iterations // 2, [iterations - iterations // 2]
    chains = pilot._replace(values=density(pilot.points))
    chains, cloud = _stage(density, chains, cloud, burn_in, rng)
    for length in lengths:
        chains, cloud = _stage(density, chains, cloud, length, rng)
        effective, r_hat = _mixing(chains)
        if effective > ENOUGH_EFFECTIVE and r_hat < GOOD_R_HAT:
            break
    return chains.draws


def _resting_on_priors(draws: np.ndarray, prior: Prior) -> np.ndarray:
    return np.flatnonzero(draws.var(axis=(0, 1)) > PRIOR_SHARE * prior.variances)


def _pulls(
    parameters: list[Parameter], judged: list[int], draws: np.ndarray, prior: Prior
) -> Iterator[str]:
    """Of default priors that hold an estimate back, as one about a guess in the wrong unit does."""
    _, slopes, _ = prior.parabola(np.median(draws, axis=(0, 1)))
    pulls = np.abs(slopes) * draws.std(axis=(0, 1))
    resting = _resting_on_priors(draws, prior)
    names = [parameters[i].name for i in judged if pulls[i] > PULL and i not in resting]
    if names:
        yield (
            f"the default prior, about the network's value, pulls on {', '.join(names)}. "
            "Give a prior of your own with --prior, or a value nearer the estimate."
        )
