"""From a likelihood to an estimate, for problems whose peak may be hard to find."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from crnlib.fitting.estimate import Estimate, Z
from crnlib.fitting.likelihood import LikelihoodWithPriors, estimate_at
from crnlib.fitting.likelihoods.kalman.predictive import PredictiveLikelihood
from crnlib.fitting.optimise import Maximum, maximise, observed_information
from crnlib.fitting.problem import Problem
from crnlib.fitting.search import change_points
from crnlib.fitting.search.peaks import Peaks
from crnlib.fitting.search.starts import drawn_starting_points, wide_starting_points
from crnlib.fitting.uncertainty.dispersion import LEVEL, robust_information, serial_correlation
from crnlib.fitting.uncertainty.profile import Profile

CONFIRMATIONS = 3
BATCH = 4  # starts that may run at once; more would be wasted once the peak is confirmed
PROFILE_EVALUATIONS = 30  # per limit; a curved ridge takes many steps to follow
WALD_BELOW = 0.02  # a standard error on the fitting scale, below which a profile adds nothing

# Another peak is reported if a likelihood-ratio test at 5% could not reject it, and if it lies so
# many standard errors from the highest that it is no part of the same hill.
NEARLY_AS_HIGH = 2
APART = 3

PRIOR_SHARE = 0.5  # an estimate that follows its prior by more than this rests on it


def search_thoroughly(
    likelihood: PredictiveLikelihood,
    starts: int,
    rng: np.random.Generator,
    guide: PredictiveLikelihood | None = None,
) -> Estimate:
    """The peak of a `guide`, a simpler likelihood of the same problem, is the first start."""
    problem = likelihood.problem
    if not problem.free:
        estimate = estimate_at(likelihood, maximise(likelihood.evaluate, problem.guess))
        return replace(estimate, has_process_noise=likelihood.has_process_noise)

    if any(each.search for each in problem.free):
        # Such wide ranges hold many low peaks, so starts that agree prove nothing. All are tried.
        peaks = _no_peaks(likelihood)
        peaks.search(
            [problem.guess, *drawn_starting_points(problem, starts - 1, rng)], starts, BATCH
        )
        return estimate_from(likelihood, peaks)

    def points(likelihood: PredictiveLikelihood, count: int) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            return wide_starting_points(problem, likelihood.value_above, count, rng)

    first_round = points(likelihood, min(starts, CONFIRMATIONS + 1))
    if guide is not None:
        guided = Peaks(guide.evaluate, is_thorough=True)
        guided.search(points(guide, CONFIRMATIONS + 1), confirmations=1)
        first_round.insert(0, guided.found[0].point)
    peaks = _no_peaks(likelihood)
    peaks.search(first_round, CONFIRMATIONS, BATCH)
    # Most likelihoods have one peak, on which the first few starts agree.
    is_settled = peaks.reached == peaks.tried and peaks.found[0].converged
    if not is_settled and peaks.tried < starts:
        peaks.search(points(likelihood, starts - peaks.tried), CONFIRMATIONS + 1, BATCH)
    _try_other_change_points(problem, peaks)
    estimate = estimate_from(likelihood, peaks)
    if not estimate.correlation or peaks.tried >= starts:
        return estimate
    # A pattern in the residuals may mean that all starts missed the true peak, as a flat line
    # through an oscillation does. So the rest are tried too.
    peaks.search(points(likelihood, starts - peaks.tried), starts, BATCH)
    return estimate_from(likelihood, peaks)


def find_peaks(likelihood: LikelihoodWithPriors, points: list[np.ndarray]) -> Peaks:
    peaks = _no_peaks(likelihood)
    peaks.search(points, CONFIRMATIONS, BATCH)
    _try_other_change_points(likelihood.problem, peaks)
    return peaks


def _no_peaks(likelihood: LikelihoodWithPriors) -> Peaks:
    problem = likelihood.problem
    switches = problem.kinetics.switch_parameters
    corners = np.array([each.is_change_point or each.base in switches for each in problem.free])
    return Peaks(likelihood.evaluate, corners=corners, is_thorough=True)


def _try_other_change_points(problem: Problem, peaks: Peaks) -> None:
    tried, reached, best = peaks.tried, peaks.reached, peaks.found[0]
    explored = -math.inf
    while peaks.found[0].value > explored + NEARLY_AS_HIGH:
        explored = peaks.found[0].value
        peaks.try_all(change_points.other_starts(problem, peaks.objective, peaks.found[0].point))
        if not problem.network.events:  # a rate's change point finds the rest of its way itself
            break
    # These starts are not independent ones, so they count only if one finds a higher peak.
    is_new = peaks.found[0].value > best.value + NEARLY_AS_HIGH
    peaks.tried, peaks.reached = (tried + 1, 1) if is_new else (tried, reached)


def estimate_from(likelihood: LikelihoodWithPriors, peaks: Peaks) -> Estimate:
    """With intervals that allow for an estimated scatter, and for residuals that are correlated."""
    problem = likelihood.problem
    estimate = estimate_at(likelihood, peaks.found[0])
    values, freedom = _degrees_of_freedom(estimate)
    critical = root = Z
    information = estimate.information
    if any(each.search for each in problem.free):
        information = observed_information(likelihood.evaluate, estimate.point, information)
    if problem.estimates_scatter:
        from scipy import special

        # These are exact for a linear model with normal errors of an unknown SD.
        critical = float(special.stdtrit(freedom, 0.975))
        root = math.sqrt(values * math.log1p(critical**2 / freedom))
        information = information * freedom / values
    profile = Profile(likelihood.evaluate, peaks.found, WALD_BELOW, root, PROFILE_EVALUATIONS)
    estimate = replace(
        estimate,
        information=information,
        critical=critical,
        profile=partial(change_points.limits, problem, profile),
        statuses=dict.fromkeys(_resting_on_priors(likelihood, estimate), "prior"),
        priors_conflict=_against_priors(likelihood, estimate.point),
        starts=(peaks.reached, peaks.tried),
        peaks=[each[:3] for each in peaks.found if each.converged or each is peaks.found[0]],
        warnings=list(second_peak(problem, peaks.found)),
        has_process_noise=likelihood.has_process_noise,
        uses_priors=True,
    )
    if correlation := serial_correlation(estimate):
        widened = robust_information(estimate, (1 + correlation) / (1 - correlation))
        return replace(estimate, information=widened, profile=None, correlation=correlation)
    return estimate


def second_peak(problem: Problem, peaks: list[Maximum]) -> Iterator[str]:
    best = peaks[0]
    for other in peaks[1:]:
        offset = other.point - best.point
        is_apart = offset @ best.information @ offset > APART**2
        if other.converged and is_apart and other.value > best.value - NEARLY_AS_HIGH:
            values = zip(problem.rate_names, problem.scale.values(other.point), strict=False)
            place = ", ".join(f"{name} = {value:.3g}" for name, value in list(values)[:12])
            yield (
                f"the likelihood has another peak that is nearly as high, at {place}. More data, "
                "or --fix on a parameter that you know, would tell them apart."
            )
            return


def _degrees_of_freedom(estimate: Estimate) -> tuple[float, float]:
    """How many values have any scatter, and how many are left once the means are fitted."""
    problem, residuals = estimate.problem, estimate.details.residuals
    assert residuals is not None
    fitted = sum(
        each.base in problem.roles.used - problem.roles.spreads and not each.prior
        for each in problem.free
    )
    values = max(residuals.freedom or 0, fitted + 1)
    return values, values - fitted


def _resting_on_priors(likelihood: LikelihoodWithPriors, estimate: Estimate) -> list[str]:
    if likelihood.prior is None:
        return []
    places = likelihood.with_prior
    _, _, curvatures = likelihood.prior.parabola(estimate.point[places])
    shares = np.linalg.pinv(estimate.information, hermitian=True).diagonal()[places] * curvatures
    return [estimate.problem.names[i] for i in places[shares > PRIOR_SHARE]]


def _against_priors(likelihood: LikelihoodWithPriors, point: np.ndarray) -> list[str]:
    """The parameters whose priors keep the likelihood from rising by more than chance allows."""
    if likelihood.prior is None:
        return []
    from scipy import special

    places, at_point = likelihood.with_prior, likelihood.log_likelihood(point)
    found = likelihood.evaluate(point)
    _, slopes, curvatures = likelihood.prior.parabola(point[places])
    found.gradient[places] -= slopes
    found.information[places, places] -= curvatures
    if not np.isfinite(found.information).all():
        return []
    step = np.linalg.pinv(found.information, hermitian=True) @ found.gradient
    step /= max(np.abs(step).max(), 1)  # a parabola is not to be trusted further
    with np.errstate(all="ignore"):
        gain = max(likelihood.log_likelihood(point + share * step) for share in (1, 0.3)) - at_point
    if not 2 * gain > special.chdtri(len(places), LEVEL):
        return []
    shares = (step * found.gradient)[places]
    return [likelihood.problem.names[i] for i in places[shares >= shares.max() / len(places)]]
