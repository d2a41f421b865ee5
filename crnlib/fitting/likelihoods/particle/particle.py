"""The method `particle`: the likelihood of the jump process, as a particle filter estimates it.

The filter's values are noisy and have no gradient. So they are taken at many points around the
`lna` fit, and smoothed by a response surface (surface.py), whose peak the shared optimiser finds.
That is repeated around the new peak until it stays. The parts are:

- bootstrap.py, the filter itself, and state_weights.py, its weights;
- particle_filter.py, which chooses the number of particles.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.estimate import Details, Estimate, Search
from crnlib.fitting.likelihood import ForChains, estimate_at
from crnlib.fitting.likelihoods.count_likelihood import CountLikelihood
from crnlib.fitting.likelihoods.count_model import (
    CountDraws,
    CountModel,
    check_problem,
)
from crnlib.fitting.likelihoods.kalman import lna
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.particle.particle_filter import FilterPass, ParticleFilter
from crnlib.fitting.likelihoods.particle.surface import Surface, design, design_size, fit_surface
from crnlib.fitting.optimise import Evaluation, Maximum, maximise
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty.from_peaks import estimate_from

MAX_ROUNDS = 10
USUAL_ROUNDS = 4
# A surface's noise alone makes a few hundredths of this gain, which moves a peak by 0.7 SEs.
SETTLED_GAIN = 0.25
LARGE_GAIN = 5.0  # after which the number of particles is chosen again
LONGEST_MOVE = 4.0  # in standard errors; a surface says little beyond its points
WIDEST_SE = 0.7  # on the fitting scale, of the points around a parameter that is hardly known

# Of the log-likelihood. A chain does best for its cost at about 0.8 (Pitt and others 2012), and the
# variance is two or three times as high out in the posterior as at its centre, where it is
# measured.
VARIANCE = 0.8
VARIANCE_FOR_CHAINS = 0.35
VARIANCE_TO_EVALUATE = 0.1
REPLICATES = 10  # filters, whose mean is the likelihood that is reported
HIGH_SD = 2.5  # with a larger one, the mean of the replicates rests on one of them
COLLAPSED = 3.0  # effective particles; the filter has then all but lost the process

STEPS_PER_GAP = 10  # of the fixed steps that are offered in place of single events,
WORTH_STEPS = 3  # if they are this many times as quick


class TooSlowError(Exception):
    """The exact process would take too long. `step` is a fixed step that would help, if any."""

    def __init__(self, step: float | None) -> None:
        self.step = step


@dataclass(frozen=True, kw_only=True)
class ParticleDetails(Details):
    particles: int
    step: float | None

    def facts(self) -> dict[str, Any]:
        return {"particles": self.particles}

    def in_words(self) -> str:
        process = f"in steps of {self.step:.4g}" if self.step else "on the exact process"
        return (
            f"The filter has {self.particles:,} particles {process}. The log-likelihood's Monte "
            f"Carlo error is {self.log_likelihood_se:.2g}."
        )


def fit(
    problem: Problem,
    rng: np.random.Generator,
    *,
    particles: int | None = None,
    step: float | None = None,
) -> Estimate:
    check_problem(problem)
    step = step and min(step, problem.data.gaps.max() or step)  # a step ends at the next row
    particle_filter = ParticleFilter(CountModel(problem), step, particles)
    rough = lna.rough_fit(problem, rng)
    start = _start(particle_filter, rough, rng)
    variance = VARIANCE if problem.free else VARIANCE_TO_EVALUATE
    particle_filter.choose_particles(start, variance, rng)
    return _maximise(particle_filter, start, rough, rng)


def fit_within(
    seconds: float, problem: Problem, rough: Estimate | None, rng: np.random.Generator
) -> Estimate:
    """Fit from any `rough` estimate, or raise `TooSlowError` if that would take longer."""
    particle_filter = ParticleFilter(CountModel(problem), None)
    filters = USUAL_ROUNDS * design_size(len(problem.free)) if problem.free else REPLICATES
    most_seconds = seconds / filters
    step = problem.data.usual_gap / STEPS_PER_GAP
    try:
        start = _start(particle_filter, rough, rng)
    except InputError:  # as when there are too many events to count them
        raise TooSlowError(step) from None
    variance = VARIANCE if problem.free else VARIANCE_TO_EVALUATE
    particle_filter.choose_particles(start, variance, rng, most_seconds=most_seconds)
    if particle_filter.seconds() <= most_seconds:
        return _maximise(particle_filter, start, rough, rng)
    in_steps = ParticleFilter(particle_filter.model, step, particle_filter.particles)
    steps_help = in_steps.seconds() < particle_filter.seconds() / WORTH_STEPS
    raise TooSlowError(step if steps_help else None)


def _start(
    particle_filter: ParticleFilter, rough: Estimate | None, rng: np.random.Generator
) -> np.ndarray:
    """The lna fit, unless the filter makes more of the network's own values."""
    guess = particle_filter.model.problem.guess
    if rough is None or not len(guess):
        particle_filter.measure(guess, rng)
        return guess
    points = np.array([rough.point[: len(guess)], guess])
    particle_filter.measure(points[0], rng)
    found = particle_filter.run_many(points, rng, min(particle_filter.particles, 256))
    lost_rows = [np.isinf(each.output.log_likelihoods).sum() for each in found]
    is_better = found[1].log_likelihood > found[0].log_likelihood + LARGE_GAIN
    if is_better and lost_rows[1] <= lost_rows[0]:
        particle_filter.measure(guess, rng)
        return guess
    return points[0]


def _maximise(
    particle_filter: ParticleFilter,
    centre: np.ndarray,
    rough: Estimate | None,
    rng: np.random.Generator,
) -> Estimate:
    problem, size = particle_filter.model.problem, len(centre)
    likelihood = ParticleLikelihood(particle_filter, int(rng.integers(2**63)))
    if not size:
        nothing = Maximum(centre, 0.0, np.zeros((0, 0)), converged=True, iterations=0)
        return estimate_at(likelihood, nothing)

    guide = LnaLikelihood(problem) if rough else None
    information = rough.information[:size, :size] if rough else np.eye(size) / 0.2**2
    points, values = np.empty((0, size)), np.empty(0)
    has_settled = False
    for rounds in range(1, MAX_ROUNDS + 1):
        root = _root_of_covariance(information)
        surface = likelihood.surface
        new_points = design(centre, root, surface or guide, rng)
        points = np.vstack([points, new_points])
        values = np.append(values, particle_filter.log_likelihoods(new_points, rng))
        likelihood.surface = fit_surface(points, values, centre, root, guide)
        if likelihood.surface is None:
            raise likelihood.collapse_error(particle_filter.run_many(centre[None], rng))
        peak = maximise(likelihood.evaluate, centre)
        gain = peak.value - likelihood.value(centre)
        has_settled = gain < SETTLED_GAIN and rounds > 1
        if has_settled:
            break
        distance = float(np.linalg.norm(np.linalg.solve(root, peak.point - centre)))
        centre = centre + (peak.point - centre) * min(1, LONGEST_MOVE / max(distance, 1e-9))
        information = likelihood.evaluate(centre).information
        if gain > LARGE_GAIN:
            particle_filter.choose_particles(centre, VARIANCE, rng)

    if not has_settled:  # the surface's own peak may lie far from any point that was filtered
        peak = Maximum(centre, likelihood.value(centre), information, False, rounds)
    peak = peak._replace(converged=has_settled, iterations=rounds)
    return estimate_from(likelihood, Search([peak], reached=0, tried=0))


def _root_of_covariance(information: np.ndarray) -> np.ndarray:
    curvatures, axes = np.linalg.eigh(information)
    return axes / np.sqrt(np.maximum(np.abs(curvatures), WIDEST_SE**-2))


class ParticleLikelihood(CountLikelihood):
    """Its value is that of the `surface`. Posteriors and details come from the filter itself."""

    def __init__(self, particle_filter: ParticleFilter, seed: int) -> None:
        super().__init__(particle_filter.model.problem)
        self.filter = particle_filter
        self.model = particle_filter.model
        self.step = particle_filter.step
        self.seed = seed
        self.surface: Surface | None = None

    def log_likelihood(self, point: np.ndarray) -> float:
        assert self.surface is not None
        return self.surface.log_likelihood(point)

    def evaluate(self, point: np.ndarray) -> Evaluation:
        assert self.surface is not None
        return self._with_priors(point, self.surface.evaluate(point))

    def for_chains(self, cloud: np.ndarray, rng: np.random.Generator) -> ForChains:
        """A chain is exact with any number of particles, so it takes as few as pay."""
        own = copy.copy(self.filter)
        own.choose_particles(cloud.mean(axis=0), VARIANCE_FOR_CHAINS, rng, fewest_effective=0)
        return ForChains(lambda points: own.log_likelihoods(points, rng))

    def draw_counts(self, point: np.ndarray, count: int, rng: np.random.Generator) -> CountDraws:
        draws = self.filter.draw_counts(point, count, rng)
        if draws is None:
            raise self.impossible()
        return draws

    def details(self, point: np.ndarray) -> ParticleDetails:
        rng = np.random.default_rng(self.seed)
        found = self.filter.run_many(np.tile(point, (REPLICATES, 1)), rng)
        values = np.array([each.log_likelihood for each in found])
        if not np.isfinite(values).any():
            raise self.collapse_error(found)
        # It is the likelihood that is unbiased, so that is averaged, and not its log.
        likelihoods = np.exp(values - values.max())
        return ParticleDetails(
            log_likelihood=float(values.max() + np.log(likelihoods.mean())),
            residuals=self._residuals(point),
            log_likelihood_se=_error_of_log_mean(values),
            particles=self.filter.particles,
            step=self.filter.step,
            diagnostics=tuple(self._diagnostics(found, values)),
        )

    def collapse_error(self, found: list[FilterPass]) -> InputError:
        rows = _collapsed_rows(found, 1.0)
        if not len(rows):
            return self.impossible()
        return InputError(
            f"{self.problem.data.source}: the filter collapses at {self.model.in_words(rows)}, "
            f"which none of {self.filter.particles:,} particles could have made. {self._remedy()}"
        )

    def _diagnostics(self, found: list[FilterPass], values: np.ndarray) -> Iterator[Diagnostic]:
        rows = _collapsed_rows(found, min(COLLAPSED, self.filter.particles / 2))
        if len(rows):
            yield Diagnostic(
                "filter-collapse",
                f"the filter collapses at {self.model.in_words(rows)}, where fewer than "
                f"{COLLAPSED:g} of {self.filter.particles:,} particles are left. The likelihood is "
                f"then too low, by more than its error shows. {self._remedy()}",
            )
        elif not np.isfinite(values).all() or values.std(ddof=1) > HIGH_SD:
            yield Diagnostic(
                "noisy-likelihood",
                f"with {self.filter.particles:,} particles the log-likelihood is very noisy, and "
                f"probably too low. Raise {option('particles')}.",
            )

    def _remedy(self) -> str:
        if any(each.family.is_exact for each in self.problem.observations.values()):
            return (
                "Check those rows. A particle must hit an exact count exactly, so raise "
                f"{option('particles')}, allow for an error in the counts, or use "
                f"{option('method', 'master')}."
            )
        return (
            "Check those rows for outliers, allow for more scatter, or raise "
            f"{option('particles')}."
        )


def _collapsed_rows(found: list[FilterPass], fewest: float) -> np.ndarray:
    """The rows at which most filters have fewer effective particles, or else any has none."""
    effective = np.array([each.output.effective for each in found])
    was_reached = np.array([(each.output.log_likelihoods != 0) for each in found])
    effective = np.where(was_reached, effective, np.inf)
    rows = np.flatnonzero((effective < fewest).mean(axis=0) >= 1 / 2)
    return rows if len(rows) else np.flatnonzero((effective == 0).any(axis=0))


def _error_of_log_mean(values: np.ndarray) -> float:
    """The jackknife's error, which unlike the delta method's is large if one value dominates."""
    from scipy import special

    count = len(values)
    without_one = [special.logsumexp(np.delete(values, i)) for i in range(count)]
    return (
        float(np.sqrt((count - 1) * np.var(without_one)))
        if min(without_one) > -math.inf
        else math.inf
    )
