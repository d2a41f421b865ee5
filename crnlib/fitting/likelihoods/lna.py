"""The method `lna`: maximum likelihood under the linear noise approximation.

It takes wide gaps, hidden species, empty cells and measurement error. The parts are:

- dynamics/lna.py, the ODE for the counts' mean and covariance;
- kalman.py, which conditions that Gaussian on one row after another;
- lna_likelihood.py, the log-likelihood with its gradient and information;
- starts.py and optimise.py, which look for its highest peak;
- profile.py, for the intervals where the peak is not a parabola.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.checks import check_counts, check_times
from crnlib.fitting.dispersion import overdispersion
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihood import estimate_at
from crnlib.fitting.likelihoods.kalman import LEAST_VARIANCE
from crnlib.fitting.likelihoods.lna_likelihood import DETERMINED, LnaLikelihood
from crnlib.fitting.optimise import Maximum
from crnlib.fitting.problem import Problem
from crnlib.fitting.profile import Profile
from crnlib.fitting.single_events import counted_in_bins, is_event_path
from crnlib.fitting.starts import find_peaks, starting_points

MAX_SPECIES = 40
MAX_CELLS = 10**7  # rows x species x parameters

# With hidden species the likelihood has more peaks, and they are less like parabolas. So more
# starts must agree, and profiles take over from Wald's intervals at a smaller standard error.
CONFIRMATIONS = {"all seen": 2, "hidden": 3}
WALD_BELOW = {"all seen": 0.2, "hidden": 0.05}

# Rare large jumps also raise Pearson's ratio. A dispersion then gains less than this.
WORTH_A_DISPERSION = 5

FEW_EVENTS = 5  # per gap; a Poisson count's kurtosis then adds a tenth to a variance's variance
FEW_COPIES = 3  # a count whose mean stays below this is far from Gaussian
COUNTS_PER_PARAMETER = 2.5  # with fewer, the theory of large samples behind the intervals is poor

# Another peak is reported if a likelihood-ratio test at 5% could not reject it, and if it lies so
# many standard errors from the highest that it is no part of the same hill.
NEARLY_AS_HIGH = 2
APART = 3
WHOLE_COPY = 0.8  # a count that is off by one, less the error of the ODE and of the filter


def fit(problem: Problem, rng: np.random.Generator, *, starts: int = 12) -> Estimate:
    """Maximises from up to `starts` points. Overdispersed data is fitted again."""
    snapshots = counted_in_bins(problem) if is_event_path(problem) else problem
    _check(snapshots)
    case = "hidden" if problem.hidden.any() else "all seen"
    likelihood = LnaLikelihood(snapshots)
    with np.errstate(all="ignore"):
        points = starting_points(snapshots, likelihood.value_above, starts, rng)
    peaks = find_peaks(likelihood.evaluate, points, CONFIRMATIONS[case])
    estimate = estimate_at(likelihood, peaks[0])

    if ratio := overdispersion(estimate):
        # The rates would otherwise grow just to explain the scatter.
        dispersed = LnaLikelihood(snapshots.with_dispersion())
        points = [np.append(peak.point, math.log(ratio)) for peak in peaks]
        refits = find_peaks(dispersed.evaluate, points, CONFIRMATIONS[case])
        is_wider = refits[0].point[-1] > 0
        if is_wider and refits[0].value > peaks[0].value + WORTH_A_DISPERSION:
            problem, likelihood, peaks = problem.with_dispersion(), dispersed, refits
            estimate = estimate_at(likelihood, peaks[0])

    means, variances = likelihood.moments(estimate.point)
    warnings = [*_second_peak(problem, peaks), *_poor_approximation(estimate, means, variances)]
    if not problem.dispersion:  # with one, intervals.py uses Newey and West's errors alone
        estimate = replace(
            estimate,
            profile=Profile(likelihood.evaluate, peaks, WALD_BELOW[case]),
            has_few_events=_has_few_events(snapshots, estimate.point, means),
        )
    # The user's problem, not the binned one: an event path's size is its number of events.
    return replace(estimate, problem=problem, warnings=warnings)


def consider(problem: Problem, rng: np.random.Generator) -> Estimate:
    """lna takes what is left to it, and estimates a measurement error if there seems to be one."""
    if not problem.noise and (problem.data.counts % 1 > 0).any():
        check_times(problem)
        return fit(problem.with_noise(None), rng)
    estimate = fit(problem, rng)
    if estimate.problem.dispersion and not problem.noise and not is_event_path(problem):
        noisy = fit(problem.with_noise(None), rng)
        gain = (noisy.details.log_likelihood or 0) - (estimate.details.log_likelihood or 0)
        if noisy.converged and not noisy.problem.dispersion and gain > 0:
            return replace(noisy, reason="measurement error best explains the scatter")
    return estimate


def _check(problem: Problem) -> None:
    data = problem.data
    if len(data.species) > MAX_SPECIES or data.counts.size * len(problem.rate_names) > MAX_CELLS:
        raise InputError(
            f"{data.source}: lna takes {MAX_SPECIES} species, and {MAX_CELLS:,} for rows x species "
            "x parameters. Use less, or with complete counts --method em."
        )
    check_times(problem, allow_repeats=bool(problem.noise))  # a noisy count may be measured twice
    if not problem.noise:
        check_counts(problem)


def _has_few_events(problem: Problem, point: np.ndarray, means: np.ndarray) -> bool:
    data = problem.data
    rates = problem.propensities(point, data.time, np.maximum(means, 0))[data.later]
    events_per_gap = data.gaps @ rates / len(data.gaps)
    return bool(events_per_gap.min() < FEW_EVENTS)


def _second_peak(problem: Problem, peaks: list[Maximum]) -> Iterator[str]:
    best = peaks[0]
    for other in peaks[1:]:
        offset = other.point - best.point
        is_apart = offset @ best.information @ offset > APART**2
        if other.converged and is_apart and other.value > best.value - NEARLY_AS_HIGH:
            values = zip(problem.rate_names, problem.scale.values(other.point), strict=False)
            place = ", ".join(f"{name} = {value:.3g}" for name, value in values)
            yield (
                f"the likelihood has another peak that is nearly as high, at {place}. More data, "
                "or --fix on a parameter that you know, would tell them apart."
            )
            return


def _poor_approximation(
    estimate: Estimate, means: np.ndarray, variances: np.ndarray
) -> Iterator[str]:
    problem = estimate.problem
    data = problem.data
    # A count that the model is sure of, and has wrong by a whole copy.
    is_certain = variances < DETERMINED * LEAST_VARIANCE
    is_missed = is_certain & (np.abs(data.counts - means) > WHOLE_COPY) & ~data.first[:, None]
    if is_missed.any() and (problem.estimates_noise or not problem.noise):
        yield (
            f"the fitted network cannot make {is_missed.sum():,} of the counts, first at time "
            f"{data.time[is_missed.any(axis=1).argmax()]:g}, as the rates are zero there. A "
            "reaction may be missing."
        )
    highest = means.max(axis=0)
    is_scarce = problem.kinetics.reactants.any(axis=0) & (highest > 0) & (highest < FEW_COPIES)
    if is_scarce.any() and not problem.dispersion:
        yield (
            "lna takes counts for Gaussian, which is rough for the few copies of "
            f"{data.names(is_scarce)}. Their rates may be biased."
        )
    seen = np.isfinite(data.counts[data.later]).sum()
    if seen < COUNTS_PER_PARAMETER * len(estimate.point):
        yield f"{seen} counts are few for so many parameters, so the intervals may be too narrow."
