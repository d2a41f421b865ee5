"""Maximum likelihood under the restarted linear noise approximation."""

import math
from dataclasses import replace

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.changes import check_changes, check_times
from crnlib.fitting.dispersion import overdispersion
from crnlib.fitting.likelihoods.lna_likelihood import Likelihood
from crnlib.fitting.optimise import Maximum, maximise
from crnlib.fitting.problem import Estimate, Problem, Residuals
from crnlib.fitting.profile import Profile
from crnlib.fitting.single_events import counted_in_bins, is_event_path
from crnlib.fitting.starts import starting_points

FEW_EVENTS = 5  # per gap; a Poisson count's kurtosis then adds a tenth to a variance's variance
MAX_SPECIES = 40
MAX_CELLS = 10**7  # rows x species x parameters


def fit_lna(problem: Problem, *, starts: int = 12) -> Estimate:
    """Climbs from up to `starts` points. Overdispersed data is fitted again."""
    if is_event_path(problem):
        problem = counted_in_bins(problem)
    data = problem.data
    if len(data.species) > MAX_SPECIES or data.counts.size * len(problem.free) > MAX_CELLS:
        raise InputError(
            f"{data.source}: lna takes {MAX_SPECIES} species, and {MAX_CELLS:,} for rows x species "
            "x parameters. Use less, or with complete counts --method em."
        )
    check_times(problem, repeats=problem.noise != 0)  # a noisy count may be measured twice
    if problem.noise == 0:
        check_changes(problem)
    likelihood = Likelihood(problem, ("noise",) * (problem.noise is None))
    maxima = _climb(likelihood, starting_points(problem, likelihood.screen, starts))
    estimate = _estimate(likelihood, maxima)
    if ratio := overdispersion(estimate):
        # Rates would otherwise grow just to explain the scatter.
        wider = Likelihood(problem, (*likelihood.extra, "dispersion"))
        points = [np.append(each.point, math.log(ratio)) for each in maxima]
        refit = _climb(wider, points)
        # Rare large jumps also raise Pearson's ratio, and then the refit gains next to nothing.
        if refit[0].point[-1] > 0 and refit[0].local.value > maxima[0].local.value + 5:
            return _estimate(wider, refit)
    means = np.maximum(likelihood.moments(estimate.point)[0][0], 0)
    rates = problem.rates(estimate.point, data.time, means)[0][data.later]
    few = (np.diff(data.time)[data.later - 1] @ rates).min() < FEW_EVENTS * len(rates)
    if (scarce := problem.needs.any(axis=0) & means.any(axis=0) & (means.max(axis=0) < 3)).any():
        estimate.warnings.append(
            f"lna takes counts for Gaussian, which is rough for the few copies of "
            f"{data.names(scarce)}. Their rates may be biased."
        )
    profile = Profile(likelihood, maxima, quadratic=0.05 if problem.hidden.any() else 0.2)
    return replace(estimate, reach=profile, few_events=few)


def _climb(likelihood: Likelihood, points: list[np.ndarray]) -> list[Maximum]:
    """The peaks, highest first. Stops once further climbs keep ending on the highest."""
    maxima: list[Maximum] = []
    confirmed = 0

    def known(point: np.ndarray) -> list[bool]:
        return [each.converged and _distance(each, point) < 1 for each in maxima]

    def abandon(point: np.ndarray, hope: float) -> bool:
        return any(known(point)) or any(hope < each.local.value - 10 for each in maxima)

    for point in points:
        found = maximise(likelihood, point, abandon=abandon, maxit=100)
        if any(matches := known(found.point)):
            confirmed += matches[0]
        else:
            maxima = sorted([*maxima, found], key=lambda each: -each.local.value)
            confirmed *= maxima[0] is not found
        if confirmed >= (3 if likelihood.problem.hidden.any() else 2):
            break
    return maxima


def _distance(maximum: Maximum, point: np.ndarray) -> float:
    """Squared, in standard errors, but with no direction counted as flatter than 1."""
    gap = point - maximum.point
    return gap @ maximum.local.information @ gap + gap @ gap


def _estimate(likelihood: Likelihood, maxima: list[Maximum]) -> Estimate:
    (best, *others), data = maxima, likelihood.problem.data
    if best.local.details is None:
        raise InputError(
            f"{likelihood.problem.network.source}: near its parameter values the network explodes "
            "or is too stiff for lna. Give values nearer the truth, in the data's unit of time."
        )
    log_likelihood, by_cell, residuals, freedom = best.local.details
    table = np.full(data.counts.size, np.nan)
    table[likelihood.cells] = np.where(
        (freedom > 1e-3) | (np.abs(residuals) > 0.1), residuals, np.nan
    )
    rows = likelihood.cells // len(data.species)
    scores = np.array([np.bincount(rows, each, len(data.time)) for each in by_cell]).T
    warnings = [
        "the likelihood has another peak that is nearly as high, at "
        + ", ".join(
            f"{name} = {value:.3g}"
            for name, value in zip(
                likelihood.problem.free, likelihood.problem.values(other.point), strict=True
            )
        )
        + ". More data, or --fix on a parameter that you know, would tell them apart."
        for other in others[:1]
        if other.converged
        and other.local.value > best.local.value - 2
        and (gap := other.point - best.point) @ best.local.information @ gap > 9
    ]
    if (
        len(odd := rows[(freedom < 1e-3) & (np.abs(residuals) > 2)])
        and not likelihood.problem.noise
    ):
        warnings.append(
            f"the fitted network cannot make {len(odd):,} of the counts, first at time "
            f"{data.time[odd[0]]:g}, as the rates are zero there. A reaction may be missing."
        )
    return Estimate(
        "lna",
        best.point,
        best.local.information,
        best.converged,
        best.iterations,
        scores=scores[data.later],
        residuals=Residuals(
            data.time, table.reshape(data.counts.shape), data.species, freedom.sum()
        ),
        log_likelihood=log_likelihood,
        extra=likelihood.extra,
        warnings=warnings,
    )
