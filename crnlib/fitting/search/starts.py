"""Where to start maximising a likelihood that may have several peaks: the best of many trials."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting import features
from crnlib.fitting.increments.gaps import Gaps
from crnlib.fitting.increments.regression import rough_point
from crnlib.fitting.likelihood import Likelihood
from crnlib.fitting.optimise import ROUGH_GAIN, Objective, holding, maximise
from crnlib.fitting.parameters import Scale
from crnlib.fitting.problem import Problem
from crnlib.formulas.tape import evaluate_rows

TRIALS_PER_START = 8  # a trial costs a twentieth of a start or less
WIDE_SPREAD = math.log(15)  # of the trials about a guess; a fit to a whole curve is easy to lose
CLOSE_SPREAD = math.log(4.5)  # about the best trial, from where the optimiser seldom goes astray
REGRESSION_SPREAD = CLOSE_SPREAD / 2  # about a regression, which is nearer the truth
# A guess in the wrong unit has all its rates, or all its amounts, off by one factor.
COMMON_FACTORS = math.log(10) * np.array([-3, -2, -1, -0.5, 0.5, 1, 2, 3])
ROUGH_ERROR = 0.1  # of a column's largest value, which is how well a rough fit might do
TURNOVERS = 3.0  # an experiment tends to last about this many times as long as its reactions take

# Where a change point is moved to: so many gaps from its time, and these shares across the data.
NEARBY_GAPS = (-2, -1, 1, 2)
SHARES_OF_SPAN = (0.2, 0.4, 0.6, 0.8)
# Where a count jumps, no gradient leads from one gap to the next, so many more must be tried.
SHARES_FOR_EVENTS = tuple((np.arange(24) + 0.5) / 24)
HALF_GAPS = (-2.5, -1.5, -1, -0.5, 0.5, 1, 1.5, 2.5)  # a jump's search often ends on a row


class Trial(NamedTuple):
    value: float
    point: np.ndarray


def starting_points(
    likelihood: Likelihood, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """`count` points to maximise from, although the guess may be far off or in other units.

    Parameters that have `search` ranges are drawn from those, after the guess itself. Otherwise the
    points are the likeliest of many trials, best first.
    """
    problem = likelihood.problem
    if problem.has_search_ranges:
        return [problem.guess, *_drawn_from_ranges(problem, count - 1, rng)]
    with np.errstate(all="ignore"):
        return [trial.point for trial in _best_trials(likelihood, count, rng)]


def moved_change_points(
    problem: Problem, objective: Objective, point: np.ndarray
) -> list[np.ndarray]:
    """The point with each change point moved to the gaps nearby, and across the data."""
    names = dict.fromkeys(each.base for each in problem.free if each.is_change_point)
    if not names:
        return []
    values, gap = problem.scale.values(point), problem.data.usual_gap
    has_jumps = bool(problem.network.events)
    steps = HALF_GAPS if has_jumps else NEARBY_GAPS
    shares = SHARES_FOR_EVENTS if has_jumps else SHARES_OF_SPAN
    nearby = [problem.scale.point(values + gaps * gap) for gaps in steps]
    across = [np.log([share / (1 - share)]) for share in shares]
    starts = []
    for name in names:
        is_moved = np.array([each.base == name for each in problem.free])
        moved = [np.where(is_moved, each, point) for each in (*nearby, *across)]
        moved = [each for each in moved if np.isfinite(each).all()]
        if has_jumps:  # the others settle first, or the search would take it for the old peak
            held = holding(objective, is_moved)
            moved = [maximise(held, each, tol=ROUGH_GAIN).point for each in moved]
        starts += moved
    return starts


def _best_trials(likelihood: Likelihood, count: int, rng: np.random.Generator) -> list[Trial]:
    """Try points around the guess and around rates that suit the data, and then around the best.

    The runs' own values of a parameter move together.
    """
    problem = likelihood.problem
    roles = problem.roles

    def around(centre: np.ndarray, spread: float, trials: int) -> np.ndarray:
        shares = rng.random((trials, problem.coordinates.shape[1]))[:, problem.directions]
        points = centre + spread * (2 * shares - 1) * is_varied
        return np.where(is_time, np.log(shares / (1 - shares)), points)  # anywhere in the data

    is_time = np.array([each.is_change_point for each in problem.free])
    is_varied = np.array([each.base in roles.used - roles.spreads for each in problem.free])
    trials = TRIALS_PER_START * count
    guess, regression = problem.guess, _from_regression(problem)
    if regression is not None and likelihood.has_process_noise:
        # The regression is then the likelihood's own first approximation, in the data's units.
        points = [guess, regression, *around(regression, REGRESSION_SPREAD, trials // 2)]
        points += [*around(guess, CLOSE_SPREAD, trials // 4)]
    else:
        suited = _suited_to_span(problem)
        points = [guess, suited] if regression is None else [guess, suited, regression]
        points += _in_other_units(problem, [guess, suited])
        points += [*around(guess, WIDE_SPREAD, trials // 2)]
        points += [*around(suited, WIDE_SPREAD, trials // 4)]
    best = _likeliest(likelihood, points, count)
    # The points around the best are alike, so they take every third place and no more.
    closer = _likeliest(likelihood, around(best[0].point, CLOSE_SPREAD, trials // 4), count // 3)
    return sorted([*best[: count - len(closer)], *closer], key=lambda trial: -trial.value)


def _in_other_units(problem: Problem, centres: list[np.ndarray]) -> Iterator[np.ndarray]:
    """The centres with all their rates, all their sizes or all their scales times one factor."""
    roles = problem.roles
    for names in (roles.rates - roles.sizes, roles.sizes, roles.scales):
        is_moved = np.array([each.base in names for each in problem.free]) & problem.scale.is_log
        if is_moved.any():
            yield from (
                centre + factor * is_moved for centre in centres for factor in COMMON_FACTORS
            )


def _drawn_from_ranges(problem: Problem, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Draw from each parameter's `search` distribution. One that has none stays at its guess."""
    from crnlib.model.prior_distributions import parse_distribution  # slow to import

    points = np.tile(problem.guess, (count, 1))
    for i, parameter in enumerate(problem.free):
        if parameter.search:
            distribution = parse_distribution(parameter.search)
            lowest, highest = distribution.cdf([parameter.low, parameter.high])
            values = distribution.ppf(rng.uniform(lowest, highest, (count, 1)))
            points[:, i] = Scale([parameter]).point(values)[:, 0]
    return list(np.where(np.isfinite(points), points, problem.guess))


def _likeliest(likelihood: Likelihood, points: Iterable[np.ndarray], count: int) -> list[Trial]:
    if not count:
        return []
    best: list[Trial] = []
    for point in points:
        cutoff = best[-1].value if len(best) == count else -math.inf
        best.append(Trial(likelihood.value_above(point, cutoff), point))
        best = sorted(best, key=lambda trial: -trial.value)[:count]
    return best


def _from_regression(problem: Problem) -> np.ndarray | None:
    """The guess with rough rates from the increments, if the rows are complete and plain counts."""
    is_complete = not (problem.hidden.any() or features.empty_cells(problem))
    if not (is_complete and features.has_plain_rates(problem)):
        return None
    any_values = problem.with_noise(1)  # which only lifts the check that they are possible counts
    try:
        rates = rough_point(Gaps(any_values, centred=True))
    except InputError:  # as for repeated times
        return None
    return None if rates is None else np.append(rates, problem.guess[len(rates) :])


def _suited_to_span(problem: Problem) -> np.ndarray:
    """The guess, with each rate constant set so that its reactions take about as long as a run.

    An SD is set to suit its column. This start is the same in any units of time and of amount.
    """
    network, kinetics, data = problem.network_at(problem.guess), problem.kinetics, problem.data
    amount = max(np.nanmax(data.counts, initial=0), *network.species.values()) or 1.0
    span = np.mean([np.ptp(data.time[run.rows]) for run in data.runs]) or 1.0
    tape = kinetics.with_parameters(kinetics.tape, list(network.parameters.values()))
    state = np.full((1, len(network.species)), amount / 2)
    [rates], _ = evaluate_rows(tape, data.time[:1], state)
    shifts: dict[str, float] = {}
    for reaction, rate in zip(kinetics.network.reactions, rates, strict=True):
        factors = [each.text for each in reaction.law.factors()]
        constants = [name for name in factors if name in problem.free_bases]
        if constants and 0 < abs(rate) < math.inf:
            shifts.setdefault(constants[0], math.log(TURNOVERS * amount / 2 / span / abs(rate)))
    for column, observation in problem.network.observations.items():
        sd = observation.error_size.text if observation.error_size else ""
        if network.parameters.get(sd, 0) > 0:
            shifts[sd] = math.log(
                ROUGH_ERROR * problem.largest_value(column) / network.parameters[sd]
            )
    moves = np.array([shifts.get(each.base, 0.0) for each in problem.free])
    return problem.guess + moves * problem.scale.is_log
