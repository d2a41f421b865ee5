"""The method `lna`: maximum likelihood under the linear noise approximation.

It takes wide gaps, hidden species, empty cells and measurement error. The parts are:

- dynamics/lna.py, the ODE for the counts' mean and covariance;
- kalman.py, which conditions that Gaussian on one row after another;
- predictive.py and densities.py, the log-likelihood with its gradient and information;
- starts.py, peaks.py and optimise.py, which look for its highest peak;
- profile.py, for the intervals where the peak is not a parabola.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.possible_counts import check_counts, check_times
from crnlib.fitting.increments.single_events import counted_in_bins, is_event_path
from crnlib.fitting.likelihood import estimate_at
from crnlib.fitting.likelihoods.kalman.cell_groups import DETERMINED, LEAST_VARIANCE
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.plain import is_plain, starting_at_counts
from crnlib.fitting.problem import Problem
from crnlib.fitting.search.multistart import (
    estimate_from,
    find_peaks,
    search_thoroughly,
    second_peak,
)
from crnlib.fitting.search.peaks import Peaks
from crnlib.fitting.search.starts import starting_points
from crnlib.fitting.uncertainty.dispersion import overdispersion
from crnlib.fitting.uncertainty.profile import Profile
from crnlib.model.cautions import check_stochastic
from crnlib.model.clock import in_words

MAX_SPECIES = 40
MAX_CELLS = 10**7  # rows x species x parameters

# With hidden species the likelihood has more peaks, and they are less like parabolas. So more
# starts must agree, and profiles take over from Wald's intervals at a smaller standard error.
CONFIRMATIONS = {"all seen": 2, "hidden": 3}
WALD_BELOW = {"all seen": 0.2, "hidden": 0.05}

# Rare large jumps also raise Pearson's ratio. A dispersion then gains less than this.
WORTH_A_DISPERSION = 5

FEW_EVENTS = 5  # per gap; a Poisson count's kurtosis then adds a tenth to a variance's variance
FEW_COPIES = 4  # a count that mostly reacts while it is below this is far from Gaussian
FEW_FOUNDERS = 3  # a line from no more may well die out, which no Gaussian does
COUNTS_PER_PARAMETER = 2.5  # with fewer, the theory of large samples behind the intervals is poor

WHOLE_COPY = 0.8  # a count that is off by one, less the error of the ODE and of the filter


def refuses(problem: Problem) -> str | None:
    data = problem.data
    if data.is_steady:
        return "lna cannot take cells at steady state. Use --method master."
    cells = len(data.time) * len(data.species) * len(problem.free_bases & problem.roles.used)
    if len(data.species) > MAX_SPECIES or (cells > MAX_CELLS and not is_event_path(problem)):
        return (
            f"{data.source}: lna takes {MAX_SPECIES} species, and {MAX_CELLS:,} for rows x species "
            "x parameters. Use less, or with complete counts --method em."
        )
    return None


def fit(problem: Problem, rng: np.random.Generator, *, starts: int = 12) -> Estimate:
    """Maximises from up to `starts` points. Overdispersed counts are fitted again."""
    check_stochastic(problem.network)
    is_path = is_event_path(starting_at_counts(problem))
    problem = starting_at_counts(problem) if is_path else problem
    snapshots = counted_in_bins(problem) if is_path else problem
    has_error = bool(problem.noise or problem.network.observations)
    check_times(snapshots, allow_repeats=has_error)
    if not has_error:
        check_counts(snapshots)

    likelihood = LnaLikelihood(snapshots)
    if problem.free and is_plain(snapshots):
        estimate, likelihood = _fit_plain_counts(likelihood, starts, rng)
    else:
        estimate, likelihood = _fit_any(likelihood, 2 * starts, rng)

    _, predictions = likelihood.predict(estimate.point, with_states=True)
    amounts = np.maximum(predictions.states[:, : len(snapshots.network.species), 0], 0)
    moments = predictions.means[..., 0], predictions.variances[..., 0]
    warnings = [*estimate.warnings, *_poor_approximation(estimate, *moments)]
    few_copies = _few_copies(estimate, amounts)
    if estimate.problem.dispersion:  # then intervals.py uses Newey and West's errors alone
        problem = problem.with_dispersion()
        estimate = replace(estimate, profile=None)
    elif not (problem.network.observations or problem.network.events):
        estimate = replace(estimate, has_few_events=_has_few_events(estimate, amounts))
    # The user's problem, not the binned one: an event path's size is its number of events.
    estimate = replace(estimate, problem=problem, warnings=warnings, few_copies=few_copies)
    exact = "particle" if problem.network.events else "master or particle"
    return estimate if is_path else replace(estimate, advice=f"Use --method {exact}.")


def rough_fit(problem: Problem, rng: np.random.Generator) -> Estimate | None:
    """As a start for an exact method. None if there is nothing to fit, or if lna cannot do it."""
    if not problem.free or refuses(problem):
        return None
    try:
        return fit(problem, rng)
    except InputError:
        return None


def consider(problem: Problem, rng: np.random.Generator) -> Estimate:
    """lna takes what is left to it, and estimates a measurement error if there seems to be one."""
    if message := refuses(problem):
        raise InputError(message)
    estimate = fit(problem, rng)
    is_exact = not (problem.noise or problem.network.observations)
    if (
        estimate.problem.dispersion
        and is_exact
        and not (estimate.few_copies or is_event_path(problem))
    ):
        noisy = fit(problem.with_noise(None), rng)
        gain = (noisy.details.log_likelihood or 0) - (estimate.details.log_likelihood or 0)
        if noisy.converged and not noisy.problem.dispersion and gain > 0:
            return replace(noisy, reason="measurement error best explains the scatter")
    return estimate


def _fit_plain_counts(
    likelihood: LnaLikelihood, starts: int, rng: np.random.Generator
) -> tuple[Estimate, LnaLikelihood]:
    """Their rows show the rates so directly that a short search will do."""
    problem = likelihood.problem
    case = "hidden" if problem.hidden.any() else "all seen"

    def search(likelihood: LnaLikelihood, points: list[np.ndarray]) -> Peaks:
        peaks = Peaks(likelihood.evaluate)
        peaks.search(points, CONFIRMATIONS[case])
        return peaks

    with np.errstate(all="ignore"):
        peaks = search(likelihood, starting_points(problem, likelihood.value_above, starts, rng))
    estimate = estimate_at(likelihood, peaks.found[0])
    if refit := _with_dispersion(estimate, [peak.point for peak in peaks.found], search):
        likelihood, peaks = refit
        estimate = estimate_at(likelihood, peaks.found[0])
    profile = Profile(likelihood.evaluate, peaks.found, WALD_BELOW[case])
    warnings = list(second_peak(problem, peaks.found))
    return replace(estimate, profile=profile, warnings=warnings), likelihood


def _fit_any(
    likelihood: LnaLikelihood, starts: int, rng: np.random.Generator
) -> tuple[Estimate, LnaLikelihood]:
    # Far from the truth, lna can explain anything by wild fluctuations. The ODE cannot.
    problem = likelihood.problem
    is_exact = any(each.family.is_exact for each in problem.observations.values())
    guide = None if is_exact else OdeLikelihood(problem)
    estimate = search_thoroughly(likelihood, starts, rng, guide)
    if len(estimate.point) and (refit := _with_dispersion(estimate, [estimate.point], find_peaks)):
        return replace(estimate_from(*refit), starts=estimate.starts), refit[0]
    return estimate, likelihood


def _with_dispersion(
    estimate: Estimate,
    points: list[np.ndarray],
    search: Callable[[LnaLikelihood, list[np.ndarray]], Peaks],
) -> tuple[LnaLikelihood, Peaks] | None:
    """A fit with a factor on the process noise, or the rates would grow just to explain scatter."""
    ratio = overdispersion(estimate)
    if not ratio:
        return None
    dispersed = LnaLikelihood(estimate.problem.with_dispersion())
    peaks = search(dispersed, [np.append(point, math.log(ratio)) for point in points])
    best = peaks.found[0]
    without = dispersed.value(np.append(estimate.point, 0))
    is_worth_it = best.point[-1] > 0 and best.value > without + WORTH_A_DISPERSION
    return (dispersed, peaks) if is_worth_it else None


def _has_few_events(estimate: Estimate, amounts: np.ndarray) -> bool:
    problem = estimate.problem
    data = problem.data
    rates = problem.propensities(estimate.point, data.time, amounts)
    rates = (rates[data.later] + rates[data.later - 1]) / 2
    events_per_gap = data.gaps @ rates / len(data.gaps)
    return bool(events_per_gap.min() < FEW_EVENTS)


def _few_copies(estimate: Estimate, amounts: np.ndarray) -> str:
    """Which counts are too small to be Gaussian, in words. `amounts` is rows by species."""
    problem = estimate.problem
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
) -> Iterator[str]:
    """The predicted moments are rows by columns."""
    problem = estimate.problem
    data = problem.data
    values = np.column_stack([data.column(name) for name in problem.observations])
    for i, name in enumerate(problem.observations):
        if name in data.censoring:
            values[data.censoring[name] != 0, i] = np.nan
    # A count that the model is sure of, and has wrong by a whole copy.
    is_certain = variances < DETERMINED * LEAST_VARIANCE
    is_missed = is_certain & (np.abs(values - means) > WHOLE_COPY) & ~data.first[:, None]
    is_missed &= [not each.family.is_log for each in problem.observations.values()]
    if is_missed.any() and (problem.estimates_noise or not problem.noise):
        yield (
            f"the fitted network cannot make {is_missed.sum():,} of the counts, first at "
            f"{in_words(data.time[is_missed.any(axis=1).argmax()], data.origin)}, as the rates are "
            "zero there. A reaction may be missing, or zeros may stand for counts that were lost."
        )
    seen = np.isfinite(values[data.later]).sum()
    if seen < COUNTS_PER_PARAMETER * len(estimate.point):
        yield f"{seen} counts are few for so many parameters, so the intervals may be too narrow."
