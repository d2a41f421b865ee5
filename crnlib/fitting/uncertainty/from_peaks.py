"""From the peaks that a search has found to an estimate, with the rule for its intervals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic
from crnlib.fitting.estimate import Estimate, IntervalRule, Search, Z
from crnlib.fitting.likelihood import LikelihoodWithPriors, estimate_at
from crnlib.fitting.optimise import Maximum, observed_information
from crnlib.fitting.parameters import listed
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty import jump_times
from crnlib.fitting.uncertainty.dispersion import LEVEL, robust_information, serial_correlation
from crnlib.fitting.uncertainty.profile import Profile

PROFILE_EVALUATIONS = 30  # per limit; a curved ridge takes many steps to follow
WALD_BELOW = 0.02  # a standard error on the fitting scale, below which a profile adds nothing

# Another peak is reported if a likelihood-ratio test at 5% could not reject it, and if it lies so
# many standard errors from the highest that it is no part of the same hill.
NEARLY_AS_HIGH = 2
APART = 3

# An estimate whose variance is over this share of its prior's owes more to that than to the data.
PRIOR_SHARE = 0.5


def estimate_from(likelihood: LikelihoodWithPriors, search: Search) -> Estimate:
    """The highest peak, with intervals that allow for a fitted scatter and for correlation."""
    problem = likelihood.problem
    estimate = estimate_at(likelihood, search.peaks[0])
    values, freedom = _degrees_of_freedom(estimate)
    critical = root = Z
    information = estimate.information
    if problem.has_search_ranges:
        information = observed_information(likelihood.evaluate, estimate.point, information)
    if problem.estimates_scatter:
        from scipy import special

        # These are exact for a linear model with normal errors of an unknown SD.
        critical = float(special.stdtrit(freedom, 0.975))
        root = math.sqrt(values * math.log1p(critical**2 / freedom))
        information = information * freedom / values
    # Under errors that are far from normal, even a narrow peak is no parabola.
    is_unusual = any(each.family.needs_own_density for each in problem.observations.values())
    wald_below = 0.0 if is_unusual else WALD_BELOW
    profile = Profile(likelihood.evaluate, search.peaks, wald_below, root, PROFILE_EVALUATIONS)
    rule = IntervalRule(
        critical,
        partial(jump_times.limits, problem, profile),
        on_priors=_resting_on_priors(likelihood, estimate),
    )
    diagnostics = (
        *second_peak(problem, search.peaks),
        *_prior_conflict(likelihood, estimate.point),
    )
    estimate = replace(
        estimate,
        information=information,
        search=search,
        interval_rule=rule,
        diagnostics=diagnostics,
    )

    correlation = serial_correlation(estimate)
    if not correlation:
        return estimate
    rule = replace(rule, profile=None, correlation=correlation)
    widened = robust_information(estimate, rule.variance_factor)
    return replace(estimate, information=widened, interval_rule=rule)


def second_peak(problem: Problem, peaks: list[Maximum]) -> Iterator[Diagnostic]:
    best, *others = peaks
    for other in others:
        if is_apart(best, other.point) and other.value > best.value - NEARLY_AS_HIGH:
            values = zip(problem.rate_names, problem.scale.values(other.point), strict=False)
            place = listed([f"{name} = {value:.3g}" for name, value in values])
            yield Diagnostic(
                "second-peak",
                f"the likelihood has another peak that is nearly as high, at {place}. More data, "
                f"or {option('fix')} on a parameter that you know, would tell them apart.",
            )
            return


def is_apart(peak: Maximum, point: np.ndarray) -> bool:
    """Whether a point is too far from a peak to be on the same hill."""
    offset = point - peak.point
    return bool(offset @ peak.information @ offset > APART**2)


def _degrees_of_freedom(estimate: Estimate) -> tuple[float, float]:
    """How many values have any scatter, and how many are left once the means are fitted."""
    problem, residuals = estimate.problem, estimate.details.residuals
    assert residuals is not None
    of_means = problem.roles.used - problem.roles.spreads
    fitted = sum(each.base in of_means and not each.prior for each in problem.free)
    values = max(residuals.freedom or 0, fitted + 1)
    return values, values - fitted


def _resting_on_priors(likelihood: LikelihoodWithPriors, estimate: Estimate) -> tuple[str, ...]:
    if likelihood.prior is None:
        return ()
    places = likelihood.with_prior
    curvatures = likelihood.prior.parabola(estimate.point[places]).curvatures
    shares = np.linalg.pinv(estimate.information, hermitian=True).diagonal()[places] * curvatures
    return tuple(estimate.problem.names[i] for i in places[shares > PRIOR_SHARE])


def _prior_conflict(likelihood: LikelihoodWithPriors, point: np.ndarray) -> Iterator[Diagnostic]:
    """Name the priors that keep the likelihood from rising by more than chance allows."""
    if likelihood.prior is None:
        return
    from scipy import special

    places, at_point = likelihood.with_prior, likelihood.log_likelihood(point)
    found = likelihood.evaluate(point)
    prior = likelihood.prior.parabola(point[places])
    found.gradient[places] -= prior.slopes
    found.information[places, places] -= prior.curvatures
    if not np.isfinite(found.information).all():
        return
    step = np.linalg.pinv(found.information, hermitian=True) @ found.gradient
    step /= max(np.abs(step).max(), 1)  # a parabola is not to be trusted further
    with np.errstate(all="ignore"):
        gain = max(likelihood.log_likelihood(point + share * step) for share in (1, 0.3)) - at_point
    if not 2 * gain > special.chdtri(len(places), LEVEL):
        return
    shares = (step * found.gradient)[places]
    names = [likelihood.problem.names[i] for i in places[shares >= shares.max() / len(places)]]
    yield Diagnostic(
        "prior-conflict",
        f"the data conflicts with the prior of {listed(names)}, so the result agrees with neither. "
        "Check the prior's unit, and compare with a fit without it.",
    )
