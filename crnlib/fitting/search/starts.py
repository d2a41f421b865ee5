"""Where to start maximising a likelihood that may have several peaks: the best of many trials."""

import math
from collections.abc import Callable, Collection, Iterable

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.increments.gaps import Gaps
from crnlib.fitting.parameters import Scale
from crnlib.fitting.plain import is_plain
from crnlib.fitting.problem import Problem
from crnlib.fitting.published.lla import rough_point
from crnlib.formulas.tape import evaluate_rows

# The likelihood's value at a point, or anything lower if that is below a cutoff. Most trials are
# far off, so stopping early saves most of the work.
ValueAbove = Callable[[np.ndarray, float], float]

# Random trial points: few where a regression shows the way, and more where it cannot.
TRIALS_WITH_REGRESSION = 40
TRIALS_WITHOUT = 160
TRIALS_PER_START = 8  # in a wide search; a trial costs a twentieth of a start or less
# They lie within a factor of 4.5 of the guess, from where the optimiser seldom goes astray. About a
# regression, which is nearer the truth, they spread half as far on the log scale.
SPREAD = math.log(4.5)
WIDE_SPREAD = math.log(15)  # for an ODE, whose fit to a whole curve is easier to lose
# A guess in the wrong unit has all its rates, or all its amounts, off by one factor.
COMMON_FACTORS = math.log(10) * np.array([-3, -2, -1, -0.5, 0.5, 1, 2, 3])
ROUGH_ERROR = 0.1  # of a column's largest value, which is how well a rough fit might do
TURNOVERS = 3.0  # an experiment tends to last about this many times as long as its reactions take


def starting_points(
    problem: Problem, value_above: ValueAbove, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """For plain counts: the likeliest of points around the guess and around a regression."""
    size = len(problem.rate_names)
    guess, others = np.split(problem.guess, [size])
    regression = _regression(problem)
    if regression is None:
        points = [guess, *(guess + rng.uniform(-SPREAD, SPREAD, (TRIALS_WITHOUT, size)))]
    else:
        offsets = rng.uniform(-SPREAD, SPREAD, (TRIALS_WITH_REGRESSION, size))
        points = [guess, regression, *(guess + offsets[::2]), *(regression + offsets[1::2] / 2)]
    points += [guess + factor for factor in COMMON_FACTORS]
    best = _likeliest((np.append(each, others) for each in points), value_above, count)
    return [point for _, point in best]


def wide_starting_points(
    problem: Problem, value_above: ValueAbove, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """For any problem, from a guess that may be far off, or in other units.

    The first round of trials lies around the guess and around rates that suit the data's span. The
    second lies around the best of the first. The runs' own values of a parameter move together.
    """
    roles = problem.roles

    def moving(names: Collection[str]) -> np.ndarray:
        return np.array([each.base in names for each in problem.free]) & problem.scale.is_log

    def around(centre: np.ndarray, spread: float, trials: int) -> np.ndarray:
        shares = rng.random((trials, problem.coordinates.shape[1]))[:, problem.directions]
        points = centre + spread * (2 * shares - 1) * is_varied
        return np.where(is_time, np.log(shares / (1 - shares)), points)  # anywhere in the data

    is_time = np.array([each.is_change_point for each in problem.free])
    is_varied = np.array([each.base in roles.used - roles.spreads for each in problem.free])
    centres = [problem.guess, _suited_to_span(problem)]
    if is_plain(problem) and (regression := _regression(problem)) is not None:
        centres.append(np.append(regression, problem.guess[len(regression) :]))
    points = list(centres)
    for group in (moving(roles.rates - roles.sizes), moving(roles.sizes), moving(roles.scales)):
        if group.any():
            points += [
                centre + factor * group for centre in centres[:2] for factor in COMMON_FACTORS
            ]
    trials = TRIALS_PER_START * count
    points += [*around(centres[0], WIDE_SPREAD, trials // 2)]
    points += [*around(centres[1], WIDE_SPREAD, trials // 4)]
    best = _likeliest(points, value_above, count)
    closer = _likeliest(around(best[0][1], SPREAD, trials // 4), value_above, count // 3)
    # The second round's points are alike, so they take every third place and no more.
    ranked = sorted([*best[: count - len(closer)], *closer], key=lambda pair: -pair[0])
    return [point for _, point in ranked]


def drawn_starting_points(
    problem: Problem, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """From each parameter's `search` distribution. One that has none stays at its guess."""
    from crnlib.model.prior_distributions import parse_distribution

    points = np.tile(problem.guess, (count, 1))
    for i, parameter in enumerate(problem.free):
        if parameter.search:
            distribution = parse_distribution(parameter.search)
            lowest, highest = distribution.cdf([parameter.low, parameter.high])
            values = distribution.ppf(rng.uniform(lowest, highest, (count, 1)))
            points[:, i] = Scale([parameter]).point(values)[:, 0]
    return list(np.where(np.isfinite(points), points, problem.guess))


def _likeliest(
    points: Iterable[np.ndarray], value_above: ValueAbove, count: int
) -> list[tuple[float, np.ndarray]]:
    best: list[tuple[float, np.ndarray]] = []
    for point in points if count else ():
        cutoff = best[-1][0] if len(best) == count else -math.inf
        best.append((value_above(point, cutoff), point))
        best = sorted(best, key=lambda pair: -pair[0])[:count]
    return best


def _regression(problem: Problem) -> np.ndarray | None:
    """Rough rates from the increments, if there are complete rows at distinct times."""
    any_values = problem.with_noise(1)  # which only lifts the check that they are possible counts
    try:
        return rough_point(Gaps(any_values, centred=True))
    except InputError:
        return None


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
