"""The method `lna`: maximum likelihood under the linear noise approximation.

It takes wide gaps, hidden species, empty cells and measurement error. The parts are:

- dynamics/linear_noise.py, the ODE for the counts' mean and covariance;
- kalman_filter.py, which conditions that Gaussian on one row after another;
- predictive.py, the log-likelihood with its gradient and information;
- search/multistart.py, which looks for its highest peak.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.estimate import Estimate, IntervalRule, Search
from crnlib.fitting.features import has_plain_rates
from crnlib.fitting.increments.possible_counts import check_counts, check_times
from crnlib.fitting.increments.single_events import counted_in_bins, is_event_path
from crnlib.fitting.likelihood import LikelihoodWithPriors, estimate_at
from crnlib.fitting.likelihoods.kalman.cell_groups import DETERMINED, LEAST_VARIANCE
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.methods import METHODS
from crnlib.fitting.problem import Problem
from crnlib.fitting.search.multistart import USUAL_EFFORT, Effort, multistart, search_from
from crnlib.fitting.uncertainty.dispersion import overdispersion
from crnlib.fitting.uncertainty.from_peaks import estimate_from, second_peak
from crnlib.fitting.uncertainty.profile import Profile
from crnlib.model.cautions import check_stochastic
from crnlib.model.clock import in_words

# Plain counts show their rates so directly that a short search will do. With hidden species the
# likelihood has more peaks, and they are less like parabolas. So more points are tried and more
# must agree, and profiles take over from Wald's intervals at a smaller standard error.
EFFORT_IF_ALL_SEEN = Effort(first_round=5, confirmations=2, batch=1)
EFFORT_IF_HIDDEN = Effort(first_round=12, confirmations=3, batch=1)
WALD_BELOW_IF_ALL_SEEN = 0.2
WALD_BELOW_IF_HIDDEN = 0.05

# Rare large jumps also raise Pearson's ratio. A dispersion then gains less than this.
WORTH_A_DISPERSION = 5

FEW_EVENTS = 5  # per gap; a Poisson count's kurtosis then adds a tenth to a variance's variance
FEW_COPIES = 4  # a count that mostly reacts while it is below this is far from Gaussian
FEW_FOUNDERS = 3  # a line from no more may well die out, which no Gaussian does
COUNTS_PER_PARAMETER = 2.5  # with fewer, the theory of large samples behind the intervals is poor

WHOLE_COPY = 0.8  # a count that is off by one, less the error of the ODE and of the filter


def fit(problem: Problem, rng: np.random.Generator, *, starts: int = 12) -> Estimate:
    """Maximise from up to `starts` points, or twice as many for more than plain counts."""
    check_stochastic(problem.network)
    is_path = is_event_path(problem.starting_at_counts())
    problem = problem.starting_at_counts() if is_path else problem
    snapshots = counted_in_bins(problem) if is_path else problem
    check_times(snapshots, allow_repeats=problem.has_error)
    if not problem.has_error:
        check_counts(snapshots)

    estimate = _maximise(LnaLikelihood(snapshots), starts, rng)
    amounts, means, variances = _filtered(estimate)
    estimate = estimate.with_diagnostics(*_poor_approximation(estimate, means, variances))
    if which := _few_copies(estimate.problem, amounts):
        exact = ["particle"] if problem.network.events else ["master", "particle"]
        advice = "" if is_path else f"Use {' or '.join(option('method', each) for each in exact)}."
        warning = about_few_copies(which, advice)
        estimate = replace(estimate, diagnostics=(warning, *estimate.diagnostics))

    rule = estimate.interval_rule
    if estimate.problem.dispersion:  # then the intervals rest on Newey and West's errors alone
        problem = problem.with_dispersion()
        rule = replace(rule, profile=None)
    elif not (problem.network.observations or problem.network.events):
        rule = replace(rule, has_few_events=_has_few_events(estimate, amounts))
    # The user's problem, not the binned one: an event path's size is its number of events.
    return replace(estimate, problem=problem, interval_rule=rule)


def rough_fit(problem: Problem, rng: np.random.Generator) -> Estimate | None:
    """A start for an exact method. It is None if there is nothing to fit, or if lna cannot."""
    if not problem.free or METHODS["lna"].obstacle(problem):
        return None
    try:
        return fit(problem, rng)
    except InputError:
        return None


def few_copies(estimate: Estimate) -> str:
    """Which counts of a fit to snapshots are too small to be Gaussian, in words, or "" if none."""
    return _few_copies(estimate.problem, _filtered(estimate).amounts)


def about_few_copies(which: str, advice: str) -> Diagnostic:
    message = f"lna takes counts for Gaussian, which is rough for {which}. The rates may be biased."
    return Diagnostic("few-copies", f"{message} {advice}".rstrip())


def _maximise(likelihood: LnaLikelihood, starts: int, rng: np.random.Generator) -> Estimate:
    problem = likelihood.problem
    if not problem.free:
        return multistart(likelihood, starts, rng)
    if has_plain_rates(problem):
        effort = EFFORT_IF_HIDDEN if problem.hidden.any() else EFFORT_IF_ALL_SEEN
        conclude, guide = _estimate_of_plain_counts, None
    else:
        effort, conclude, starts = USUAL_EFFORT, estimate_from, 2 * starts
        # Far from the truth, lna can explain anything by wild fluctuations. The ODE cannot.
        is_exact = any(each.family.is_exact for each in problem.observations.values())
        guide = None if is_exact else OdeLikelihood(problem)
    estimate = multistart(likelihood, starts, rng, effort=effort, guide=guide, conclude=conclude)
    return _with_dispersion(estimate, effort, conclude) or estimate


def _estimate_of_plain_counts(likelihood: LikelihoodWithPriors, search: Search) -> Estimate:
    """Their likelihood is near enough to a parabola for a short profile, and for normal draws."""
    problem = likelihood.problem
    wald_below = WALD_BELOW_IF_HIDDEN if problem.hidden.any() else WALD_BELOW_IF_ALL_SEEN
    rule = IntervalRule(profile=Profile(likelihood.evaluate, search.peaks, wald_below))
    estimate = replace(estimate_at(likelihood, search.peaks[0]), interval_rule=rule)
    return estimate.with_diagnostics(*second_peak(problem, search.peaks))


def _with_dispersion(
    estimate: Estimate,
    effort: Effort,
    conclude: Callable[[LikelihoodWithPriors, Search], Estimate],
) -> Estimate | None:
    """Fit a factor on the process noise too, or the rates would grow just to explain scatter."""
    ratio = overdispersion(estimate)
    if not ratio:
        return None
    dispersed = LnaLikelihood(estimate.problem.with_dispersion())
    # A fit to plain counts is quick, so each of its peaks is followed, and a second is not lost.
    profile = estimate.interval_rule.profile
    points = [each.point for each in profile.peaks] if isinstance(profile, Profile) else []
    starts = [np.append(point, math.log(ratio)) for point in points or [estimate.point]]
    search = search_from(dispersed, starts, effort)
    best = search.peaks[0]
    log_dispersion = best.point[-1]
    gain = best.value - dispersed.value(np.append(estimate.point, 0))
    if not (log_dispersion > 0 and gain > WORTH_A_DISPERSION):
        return None
    if first := estimate.search:  # its starts are the ones to report
        search = search._replace(reached=first.reached, tried=first.tried)
    return conclude(dispersed, search)


class _Moments(NamedTuple):
    amounts: np.ndarray  # rows by species, given the row itself too
    means: np.ndarray  # rows by columns, given the rows before
    variances: np.ndarray


def _filtered(estimate: Estimate) -> _Moments:
    assert isinstance(estimate.likelihood, LnaLikelihood)
    _, predictions = estimate.likelihood.predict(estimate.point, with_states=True)
    amounts = np.maximum(predictions.states[:, : len(estimate.problem.network.species), 0], 0)
    return _Moments(amounts, predictions.means[..., 0], predictions.variances[..., 0])


def _has_few_events(estimate: Estimate, amounts: np.ndarray) -> bool:
    problem = estimate.problem
    data = problem.data
    rates = problem.propensities(estimate.point, data.time, amounts)
    rates = (rates[data.later] + rates[data.later - 1]) / 2
    events_per_gap = data.gaps @ rates / len(data.gaps)
    return bool(events_per_gap.min() < FEW_EVENTS)


def _few_copies(problem: Problem, amounts: np.ndarray) -> str:
    """Which counts are too small to be Gaussian, in words. `amounts` is rows by species."""
    data, kinetics = problem.data, problem.kinetics
    for event in problem.network.events:
        if not problem.network.species.keys().isdisjoint(
            event.trigger.substitute(kinetics.definitions).names
        ):
            return f"{event.label}, whose time is up to chance"
    is_reactant = kinetics.reactants.any(axis=0) & amounts.any(axis=0)
    # A count is weighted by itself, as its events are. Then a long tail of zeros does not count.
    typical = (amounts**2).sum(axis=0) / np.where(is_reactant, amounts.sum(axis=0), 1)
    is_scarce = is_reactant & (typical < FEW_COPIES)
    if is_scarce.any():
        return f"the few copies of {data.names(is_scarce)}"

    makes_itself = (kinetics.reactants * problem.stoichiometry).max(axis=0) > 0
    infected = problem.network.infected
    is_founder = np.isin(data.species, infected) if infected else makes_itself
    founders = amounts[data.first][:, is_founder].sum(axis=1)
    is_few = (founders > 0) & (founders <= FEW_FOUNDERS)
    # An initial count that is estimated takes up the early luck. Imports make up for it.
    formulas = problem.initial_formulas
    sizes = {
        each
        for name in np.array(data.species)[is_founder]
        if name in formulas
        for each in formulas[name].names
    }
    needs_no_founder = ~kinetics.reactants[:, is_founder].any(axis=1)
    has_imports = (problem.stoichiometry[needs_no_founder][:, is_founder] > 0).any()
    if is_few.mean() >= 1 / 2 and not (sizes & problem.free_bases or has_imports):
        return f"a start from {founders[is_few][0]:.0f} of {data.names(is_founder)}"
    return ""


def _poor_approximation(
    estimate: Estimate, means: np.ndarray, variances: np.ndarray
) -> Iterator[Diagnostic]:
    """Warn of counts that the fit cannot make, and of too few counts for its intervals."""
    problem = estimate.problem
    data = problem.data
    values = np.column_stack([data.column(name) for name in problem.observations])
    for i, name in enumerate(problem.observations):
        if name in data.censoring:
            values[data.censoring[name] != 0, i] = np.nan
    # A count that the model is sure of, and has wrong by a whole copy.
    is_certain = variances < DETERMINED * LEAST_VARIANCE
    is_missed = is_certain & (np.abs(values - means) > WHOLE_COPY) & ~data.first[:, None]
    families = [each.family for each in problem.observations.values()]
    # The moments of these families are not those of the values themselves.
    is_missed &= [not (each.is_log or each.needs_own_density) for each in families]
    if is_missed.any() and (problem.estimates_noise or not problem.noise):
        yield Diagnostic(
            "impossible-counts",
            f"the fitted network cannot make {is_missed.sum():,} of the counts, first at "
            f"{in_words(data.time[is_missed.any(axis=1).argmax()], data.origin)}, as the rates are "
            "zero there. A reaction may be missing, or zeros may stand for counts that were lost.",
        )
    seen = np.isfinite(values[data.later]).sum()
    if seen < COUNTS_PER_PARAMETER * len(estimate.point):
        yield Diagnostic(
            "few-values",
            f"{seen} counts are few for so many parameters, so the intervals may be too narrow.",
        )
