"""The method `ode`: the rate equations hold exactly, and all scatter is that of the measurement.

That suits concentrations in any unit, and counts so large that their own randomness is lost in the
error. Rates may be negative, as SBML's reversible laws are. The parts are those of `lna`, without
a covariance.
"""

from dataclasses import replace

import numpy as np

from crnlib.caller import option
from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.possible_counts import check_times
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.problem import Problem
from crnlib.fitting.search.multistart import multistart

MOST_STARTS = 24
DRAWN_STARTS = 100  # from `search` ranges; a peak that one start in 20 reaches is then all but sure


def fit(problem: Problem, rng: np.random.Generator, *, starts: int | None = None) -> Estimate:
    """Maximise from up to `starts` points. The SD of the error is estimated unless it is given."""
    if not (problem.has_error or problem.free):
        raise InputError(
            "ode needs the SD of the measurement error to give a likelihood. Give it with "
            f"{option('noise')}."
        )
    check_times(problem, allow_repeats=True)
    if not problem.has_error:
        problem = problem.with_noise(None)
    starts = starts or (DRAWN_STARTS if problem.has_search_ranges else MOST_STARTS)
    return multistart(OdeLikelihood(_from_mean_start(problem)), starts, rng)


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
