"""From the peaks of any likelihood to draws from the posterior.

Pilot chains first walk on the smooth likelihood, which is cheap. Those walks are all that a
prediction needs (plausible.py). For a posterior that is reported, a mixture is fitted to their
draws, and then the chains that are kept mostly jump to independent draws from that mixture, under
the exact likelihood. If that is a particle filter's, they are pseudo-marginal chains (Andrieu and
Roberts 2009), which are exact however noisy the filter is.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihood import plus_prior
from crnlib.fitting.mcmc.mixture import Mixture
from crnlib.fitting.mcmc.sampler import (
    Chains,
    Density,
    Mixing,
    check_draws,
    continue_with_jumps,
    covariance_at_mode,
    mixing,
    sample,
)
from crnlib.fitting.optimise import Evaluation, Maximum, maximise
from crnlib.fitting.parameters import listed
from crnlib.fitting.priors import Prior, prior_in_words
from crnlib.fitting.uncertainty.dispersion import overdispersion
from crnlib.fitting.uncertainty.from_peaks import PRIOR_SHARE, is_apart

# A walk seldom crosses a valley, so each peak gets chains of its own. A peak that is lower than
# this would have to be 150 times as wide to matter as much.
MOST_PEAKS = 3
LOWEST_PEAK = 5.0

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

PULL = 0.5  # posterior SDs; a default prior that moves an estimate by more is named


class Cloud(NamedTuple):
    """The draws of all stages so far, so that the mixture learns and forgets no peak or tail."""

    points: np.ndarray
    effective: float  # about how many independent draws they are worth


class Posterior:
    """The posterior of an estimate's parameters, under their own priors or else the default ones.

    A default prior is about the network's value, or about that in `centres`. Data that scatters
    more than the model allows counts for less: its likelihood is raised to the `power`.
    """

    def __init__(self, estimate: Estimate, centres: Mapping[str, float]) -> None:
        assert estimate.likelihood is not None
        self.estimate = estimate
        self.likelihood = estimate.likelihood
        self.parameters = estimate.problem.free
        self.prior = Prior(self.parameters, centres)
        self.by_default = np.flatnonzero([not each.prior for each in self.parameters])
        lacking = [self.parameters[i] for i in self.by_default]
        self.defaults = Prior(lacking, centres) if lacking else None
        self.power = 1 / _variance_factor(estimate)

    def density(self, points: np.ndarray, log_likelihoods: Density | None = None) -> np.ndarray:
        """The log density of each point, by default under the smooth likelihood."""
        values = self.prior.log_density(points)
        is_possible = np.isfinite(values)
        found = (log_likelihoods or self.likelihood.log_likelihoods)(points[is_possible])
        values[is_possible] += self.power * found
        return np.where(np.isnan(values), -math.inf, values)

    def modes(self) -> list[Maximum]:
        """The mode that each of the likelihood's high peaks leads to, that of the highest first."""

        def objective(point: np.ndarray) -> Evaluation:
            found = self.likelihood.evaluate(point)  # which has the parameters' own priors
            if self.defaults is None:
                return found
            return plus_prior(found, self.defaults, self.by_default, point)

        modes = []
        for peak in _high_peaks(self.estimate):
            mode = maximise(objective, peak)
            if not np.isfinite(self.density(mode.point[None])).all():  # a prior rules the peak out
                mode = maximise(objective, self.prior.mode, maxit=1)
            modes.append(mode)
        return modes

    def walks(
        self,
        chains: int,
        length: int,
        rng: np.random.Generator,
        first_steps: Callable[[np.ndarray], np.ndarray] = covariance_at_mode,
    ) -> list[Chains]:
        """Random walks on the smooth likelihood from each mode, burn-in included.

        `first_steps` gives the covariance that they start with, from the mode's information.
        """
        walk = partial(sample, self.density, chains=chains, iterations=length, rng=rng)
        return [walk(mode.point, first_steps(mode.information)) for mode in self.modes()]

    def rests_on_prior(self, points: np.ndarray) -> np.ndarray:
        """For each parameter, whether its draws among these points spread as its prior does."""
        return points.var(axis=0) > PRIOR_SHARE * self.prior.variances

    def about_pulls(self, points: np.ndarray) -> Iterator[Diagnostic]:
        """Name the default priors that hold the draws back, as one in the wrong unit does."""
        slopes = self.prior.parabola(np.median(points, axis=0)).slopes
        is_pulled = (np.abs(slopes) * points.std(axis=0) > PULL) & ~self.rests_on_prior(points)
        # A scatter's estimate is often at 0 or at infinity, from where any prior pulls it.
        problem = self.estimate.problem
        pulled = [problem.names[i] for i in self.by_default if is_pulled[i]]
        if names := [name for name in pulled if name not in problem.spread_names]:
            yield Diagnostic(
                "default-prior-pulls",
                f"the default prior, about the network's value, pulls on {listed(names)}. Give a "
                f"prior of your own with {option('priors')}, or a value nearer the estimate.",
            )


def with_posterior(
    estimate: Estimate,
    rng: np.random.Generator,
    *,
    iterations: int | None = None,
    chains: int = CHAINS,
) -> Estimate:
    """The estimate with draws. Of `iterations` for each chain, the first half is burn-in."""
    check_draws(chains, iterations or FIRST_LENGTH)
    posterior = Posterior(estimate, centres={})
    with np.errstate(all="ignore"):
        pilot, cloud = _pilot(posterior, chains, rng)
        exact = posterior.likelihood.for_chains(cloud.points, rng)
        density = partial(posterior.density, log_likelihoods=exact.log_likelihoods)
        draws = _exact_draws(density, pilot, cloud, iterations, rng)

    problem, points = estimate.problem, draws.reshape(-1, len(estimate.point))
    with_priors = [
        each if each.fixed else replace(each, prior=prior_in_words(each))
        for each in problem.parameters
    ]
    on_priors = tuple(compress(problem.names, posterior.rests_on_prior(points)))
    estimate = replace(
        estimate,
        problem=replace(problem, parameters=tuple(with_priors)),
        draws=draws,
        converged=True,  # the draws' own diagnostics decide
        iterations=iterations or draws.shape[1],
        search=None,
        interval_rule=replace(estimate.interval_rule, on_priors=on_priors),
    )
    return estimate.with_diagnostics(
        *exact.diagnostics, *posterior.prior.diagnostics, *posterior.about_pulls(points)
    )


def _variance_factor(estimate: Estimate) -> float:
    if estimate.warns_of("prior-conflict"):  # the scatter then says nothing about the model
        return 1.0
    if estimate.interval_rule.correlation:
        return estimate.interval_rule.variance_factor
    return 1.0 if estimate.problem.dispersion else overdispersion(estimate) or 1.0


def _high_peaks(estimate: Estimate) -> list[np.ndarray]:
    if estimate.search is None:
        return [estimate.point]
    peaks = estimate.search.peaks
    kept: list[Maximum] = []
    for peak in peaks:
        is_high = peak.value > peaks[0].value - LOWEST_PEAK
        if is_high and all(is_apart(other, peak.point) for other in kept):
            kept.append(peak)
    return [peak.point for peak in kept[:MOST_PEAKS]]


def _pilot(posterior: Posterior, chains: int, rng: np.random.Generator) -> tuple[Chains, Cloud]:
    """Walk from each mode, and then jump between them all."""
    size = len(posterior.parameters)
    length = min(PILOT_PER_PARAMETER * (size + 1), LONGEST_PILOT)
    walks = posterior.walks(chains, length, rng)
    points = np.vstack([each.draws[:, length // 4 :].reshape(-1, size) for each in walks])
    cloud = Cloud(points, PILOT_EFFICIENCY * len(points) / size)
    return _stage(posterior.density, walks[0], cloud, PILOT_JUMPS, rng)


def _stage(
    density: Density, chains: Chains, cloud: Cloud, length: int, rng: np.random.Generator
) -> tuple[Chains, Cloud]:
    chains = continue_with_jumps(density, chains, Mixture(*cloud, rng), iterations=length, rng=rng)
    points = np.vstack([cloud.points, *chains.draws])
    return chains, Cloud(points, cloud.effective + _worst_mixing(chains).ess)


def _worst_mixing(chains: Chains) -> Mixing:
    r_hats, sizes = np.array([mixing(each) for each in np.moveaxis(chains.draws, -1, 0)]).T
    return Mixing(r_hats.max(), np.nan_to_num(sizes).min())


def _exact_draws(
    density: Density, pilot: Chains, cloud: Cloud, iterations: int | None, rng: np.random.Generator
) -> np.ndarray:
    """The draws of the last stage, as chains by draws by parameters."""
    burn_in, lengths = BURN_IN, [FIRST_LENGTH * 2**k for k in range(DOUBLINGS + 1)]
    if iterations:
        burn_in, lengths = iterations // 2, [iterations - iterations // 2]
    chains = pilot._replace(values=density(pilot.points))
    chains, cloud = _stage(density, chains, cloud, burn_in, rng)
    for length in lengths:
        chains, cloud = _stage(density, chains, cloud, length, rng)
        worst = _worst_mixing(chains)
        if worst.ess > ENOUGH_EFFECTIVE and worst.r_hat < GOOD_R_HAT:
            break
    return chains.draws
