"""Whether the values can be exact counts of the network's species, and what else they may be."""

import functools
from dataclasses import replace

import numpy as np

from crnlib.caller import option
from crnlib.fitting.increments.lattice import impossible_gaps
from crnlib.fitting.increments.single_events import is_event_path
from crnlib.fitting.problem import Problem

MAX_INTERVALS = 10**6
SHOWN_CHANGES = 8

SMALL_VALUES = 20  # fractions that stay below this are concentrations, and not counts with an error
ONE_OR_SO = 2
COMMON_SHARE = 0.25  # if fewer rows repeat a time or do not add up, that is more likely a slip
# Whole numbers that the network cannot make are taken for rounded measurements if they are all
# multiples of this, or go so high that nobody has counted them. Others more likely hold a mistake.
ROUNDED_TO = 10
UNCOUNTABLE = 1e5


def sign_of_error(problem: Problem) -> str | None:
    """What shows, if anything does, that values without an observation are no exact counts."""
    data = problem.data
    if problem.network.observations:
        return None
    values = _measured_values(problem)
    if (values % 1 > 0).any():
        return "the values are not whole, so they have measurement error"
    is_repeat = data.repeats
    if is_repeat.sum() > 1 and is_repeat.mean() > COMMON_SHARE and not is_event_path(problem):
        return "rows with the same time are replicates, so they have measurement error"
    is_coarse = values.max() > UNCOUNTABLE or not (values % ROUNDED_TO).any()
    if (
        is_coarse
        and not (data.censoring or problem.network.events)
        and impossible_gaps(problem).mean() > COMMON_SHARE
    ):
        return "the values do not add up exactly, so they have measurement error"
    return None


def looks_like_concentrations(problem: Problem) -> bool:
    """Whether the amounts, seen or unseen, are too small to be numbers of molecules.

    A few molecules with an error look alike. So if the user has spoken of an error, only amounts
    of about one molecule or less count.
    """
    if any(each.is_count for each in problem.observations.values()):
        return False
    values = _measured_values(problem)
    largest = max(np.abs(values).max(), *problem.network_at(problem.guess).species.values())
    limit = SMALL_VALUES if problem.is_noise_inferred else ONE_OR_SO
    return bool((values % 1 > 0).any() and largest < limit)


def _measured_values(problem: Problem) -> np.ndarray:
    values = np.concatenate([problem.data.column(name) for name in problem.observations])
    return values[~np.isnan(values)]


def check_times(problem: Problem, *, allow_repeats: bool = False) -> None:
    data = problem.data
    if len(data.later) > MAX_INTERVALS:
        message = f"the limit is {MAX_INTERVALS:,} intervals. Use fewer rows."
        raise data.error(MAX_INTERVALS, message)
    is_repeat = data.repeats
    if not allow_repeats and is_repeat.any():
        row = data.later[is_repeat.argmax()]
        raise data.error(
            row,
            f"the time {data.time[row]:g} is repeated. Keep one row per time, or if the rows are "
            f"of different runs, name their column with {option('columns', {'run': 'NAME'})}. If "
            f"they are replicates, give {option('noise', 'estimate')}.",
        )


@functools.lru_cache(maxsize=1)  # `auto` may try several methods on one problem
def check_counts(problem: Problem) -> None:
    """Refuse counts without measurement error that the network cannot have made."""
    if problem.data.censoring:  # a limit is no count
        _check_limits(problem)
        problem = replace(problem, data=problem.data.without_limits())
    data = problem.data
    remedy = f"If the counts have measurement error, give {option('noise', 'estimate')}."
    is_no_count = (data.counts < 0) | (data.counts % 1 > 0)
    if is_no_count.any():
        row, i = np.argwhere(is_no_count)[0]
        message = f"{data.species[i]} is {data.counts[row, i]:g}, which is no count. {remedy}"
        raise data.error(row, message)
    if problem.network.events:  # which change the counts too
        return
    wrong = impossible_gaps(problem)
    if wrong.any():
        increments = zip(data.species, data.increments[wrong.argmax()], strict=True)
        changes = [f"{name} {change:+.0f}" for name, change in increments if abs(change) > 0]
        raise data.error(
            data.later[wrong.argmax()],
            "no reactions of the network can produce the change from the row before "
            f"({', '.join(changes[:SHOWN_CHANGES])}); {wrong.sum():,} of {len(wrong):,} intervals "
            f"are like this. Correct the counts, or add the missing reaction. {remedy}",
        )


def _check_limits(problem: Problem) -> None:
    """Refuse a limit such as <5 on a count that follows from the others, if it breaks that."""
    from crnlib.model.equations import conservation_laws

    data = problem.data
    counts = data.without_limits().counts
    for law in () if problem.network.events else conservation_laws(problem.stoichiometry):
        members = np.flatnonzero(law)
        totals = (counts[:, members] @ law[members])[data.first][data.run_of]
        for i in (each for each in members if data.species[each] in data.censoring):
            others = members[members != i]
            implied = (totals - counts[:, others] @ law[others]) / law[i]
            sides = np.sign(data.censoring[data.species[i]])
            is_broken = sides * (implied - data.counts[:, i]) < 0
            if is_broken.any():
                row = int(is_broken.argmax())
                raise data.error(
                    row,
                    f"{data.species[i]} is censored, {'below' if sides[row] < 0 else 'above'} "
                    f"{data.counts[row, i]:g}, but the other counts make it {implied[row]:g}. "
                    "Write that, or leave the cell empty. If the counts have measurement error, "
                    f"give {option('noise', 'estimate')}.",
                )
