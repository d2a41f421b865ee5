"""The method `ode`: the rate equations hold exactly, and all scatter is that of the measurement.

That suits concentrations in any unit, and counts so large that their own randomness is lost in the
error. Rates may be negative, as SBML's reversible laws are. The parts are those of `lna`, without
a covariance.
"""

from dataclasses import replace

import numpy as np

from crnlib.fitting.estimate import Estimate, Tentative
from crnlib.fitting.increments.possible_counts import check_times, looks_like_concentrations
from crnlib.fitting.likelihoods.kalman import lna
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.problem import Problem
from crnlib.fitting.search.multistart import search_thoroughly
from crnlib.model.cautions import only_deterministic

MAX_CELLS = 10**8  # rows x columns x parameters

STARTS = 24
DRAWN_STARTS = 100  # from `search` ranges; a peak that one start in 20 reaches is then all but sure

# For measured amounts, `auto` leaves the ODE if lna's likelihood is 20 times as high.
MARGIN = 3.0
# Counted events are random, so for counts it takes much more to leave lna. The ODE is often ahead
# by a few even where lna is true, because an unknown start can stand in for all the early luck.
MARGIN_FOR_COUNTS = -10.0


def refuses(problem: Problem) -> str | None:
    network = problem.network
    if problem.data.is_steady:
        return "ode cannot take cells at steady state. Use --method master."
    for column, observation in network.observations.items():
        if observation.family.is_exact:
            return (
                f"{network.source}: under ode all scatter is that of the measurement, so {column} "
                "cannot be exact(). Give it another distribution, or use --method lna."
            )
    if not (problem.free or problem.noise or network.observations):
        return "ode needs the SD of the measurement error to give a likelihood. Give --noise SD."
    if len(problem.data.time) * len(problem.observations) * len(network.parameters) > MAX_CELLS:
        return (
            f"{problem.data.source}: ode takes {MAX_CELLS:,} for rows x columns x parameters. Use "
            "fewer rows."
        )
    return None


def fit(problem: Problem, rng: np.random.Generator, *, starts: int | None = None) -> Estimate:
    """Maximises from up to `starts` points. The SD of the error is estimated unless it is given."""
    check_times(problem, allow_repeats=True)
    starts = starts or (DRAWN_STARTS if any(each.search for each in problem.free) else STARTS)
    if not (problem.noise or problem.network.observations):
        problem = problem.with_noise(None)
    return search_thoroughly(OdeLikelihood(_from_mean_start(problem)), starts, rng)


def consider(problem: Problem, rng: np.random.Generator) -> Estimate | Tentative | str:
    """Counts without error are random by themselves. Otherwise `lna` may yet do better."""
    observations = problem.observations.values()
    if reason := only_deterministic(problem.network):
        return replace(fit(problem, rng), reason=reason)
    if any(each.family.is_exact for each in observations) or refuses(problem):
        return ""
    if looks_like_concentrations(problem):
        reason = "values so small are concentrations or shares, not numbers of molecules"
        return replace(fit(problem, rng), reason=reason)
    if lna.refuses(problem):
        return replace(fit(problem, rng), reason="the network or the data is too large for lna")
    if problem.noise and problem.noise.fixed:  # counts, says the user; lna warns if they are not
        return ""
    are_counts = any(each.is_count for each in observations) or problem.has_stated_noise
    return Tentative(
        fit(problem, rng),
        margin=MARGIN_FOR_COUNTS if are_counts else MARGIN,
        if_kept="the values scatter about a smooth curve, with no sign of chance in the reactions",
        if_beaten="counts have chance in them, and a smooth curve fits little or no better"
        if are_counts
        else "chance in the reactions themselves fits the data better than a smooth curve",
    )


def _from_mean_start(problem: Problem) -> Problem:
    """If a run's first row has replicates, it starts at their mean."""
    data = problem.data
    is_at_start = data.time == data.time[data.first][data.run_of]
    if data.has_start or is_at_start.sum() == len(data.runs):
        return problem
    is_seen = ~np.isnan(data.counts) & is_at_start[:, None]
    firsts = np.flatnonzero(data.first)
    totals = np.add.reduceat(np.where(is_seen, data.counts, 0), firsts)
    counts = data.counts.copy()
    with np.errstate(invalid="ignore"):  # a species that is not seen there stays NaN
        counts[firsts] = totals / np.add.reduceat(is_seen.astype(float), firsts)
    return replace(problem, data=replace(data, counts=counts))
