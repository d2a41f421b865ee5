"""What a problem may have that not every method can take.

A *feature* is a function that finds it in a problem. A method lists those that it takes, and
refuses all others. So a new feature is refused everywhere until a method is taught to take it.

`crnlib --help` imports this module, so it imports the numerics only when they are needed.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from crnlib.caller import option

if TYPE_CHECKING:
    import numpy as np

    from crnlib.fitting.problem import Problem


class Finding(NamedTuple):
    """A feature of one problem, in the parts of "FACT, and lla cannot take WHAT. ADVICE." """

    what: str
    fact: str = ""
    advice: str = ""
    row: int | None = None  # of the data, where it first shows


Feature = Callable[["Problem"], Finding | None]


# The kind of data


def steady_state(problem: "Problem") -> Finding | None:
    return Finding("cells at steady state") if problem.data.is_steady else None


def cells(problem: "Problem") -> Finding | None:
    return Finding("cells that were each measured once") if problem.data.are_cells else None


def unsteady_cells(problem: "Problem") -> Finding | None:
    counts_events = any(each.counters for each in problem.observations.values())
    if not (problem.data.is_steady and (problem.kinetics.time.varies or counts_events)):
        return None
    return Finding(
        "cells without times",
        "with new() or with rates that vary in time there is no steady state",
        "Add a column with the time of each cell.",
    )


def unlike_cells(problem: "Problem") -> Finding | None:
    """Cells that were counted exactly at time 0, and so cannot all have started alike."""
    data = problem.data
    if not data.are_cells or data.is_steady or data.covariates or problem.network.observations:
        return None
    import numpy as np

    at_start = data.counts[data.later[data.gaps == 0]]
    for name, counts in zip(data.species, at_start.T, strict=True):
        if len(np.unique(counts[~np.isnan(counts)])) > 1:
            return Finding(
                "such a spread",
                f"at time 0 the cells differ in {name}, but the network starts them all alike",
                "Let the network make that spread: add a stage that ends with a step() at some "
                "time, and add that time to the cells' own.",
            )
    return None


def event_path(problem: "Problem") -> Finding | None:
    from crnlib.fitting.increments.single_events import is_event_path

    if problem.data.has_start or not is_event_path(problem):
        return None
    return Finding("times that were not set beforehand", "each row is one event")


# The measurement


def observations(problem: "Problem") -> Finding | None:
    return Finding("the network's observations") if problem.network.observations else None


def reports(problem: "Problem") -> Finding | None:
    for name in problem.data.reports:
        kind = "concentration" if "[" in name else "output"
        return Finding(f"the {kind} {name} as a measurement")
    return None


def censoring(problem: "Problem") -> Finding | None:
    for name in problem.data.censoring:
        return Finding(f"the censored cells of {name}")
    return None


def given_noise(problem: "Problem") -> Finding | None:
    return Finding("measurement noise") if problem.noise and problem.noise.fixed else None


def unknown_noise(problem: "Problem") -> Finding | None:
    return Finding("measurement noise of an unknown size") if problem.estimates_noise else None


def hidden_species(problem: "Problem") -> Finding | None:
    """Species that were never counted, although some rate depends on them."""
    return _uncounted(problem, problem.hidden, "hidden species")


def unseen_products(problem: "Problem") -> Finding | None:
    """Species that were never counted, and on which no rate depends."""
    return _uncounted(problem, ~problem.data.seen & ~problem.hidden, "uncounted species")


def _uncounted(problem: "Problem", is_missing: "np.ndarray", what: str) -> Finding | None:
    if not is_missing.any():
        return None
    first = problem.data.species[is_missing.argmax()]
    return Finding(
        what,
        f"there are no counts of {problem.data.names(is_missing)}",
        f"Add them, or map them with {option('columns', {first: 'NAME'})}.",
    )


def empty_cells(problem: "Problem") -> Finding | None:
    import numpy as np

    data = problem.data
    for row, i in np.argwhere(np.isnan(data.counts) & data.seen)[:1]:
        fact = f"{data.species[i]} is empty in some rows"
        return Finding("empty cells", fact, "Fill them in.", row)
    return None


# The process and its parameters


def smooth_changes(problem: "Problem") -> Finding | None:
    from crnlib.model.cautions import only_deterministic

    reason = only_deterministic(problem.network)
    return Finding("a network without single events", reason) if reason else None


def events(problem: "Problem") -> Finding | None:
    return Finding("the network's events") if problem.network.events else None


def fractional_constants(problem: "Problem") -> Finding | None:
    """SBML has species that only serve as parameters, and whose amounts need not be whole."""
    from crnlib.model.lowering import lower

    if problem.network.events or not lower(problem.network, "ode").variables:
        return None
    return Finding("species whose amounts are not whole")


def conditions(problem: "Problem") -> Finding | None:
    for name in problem.data.covariates:
        return Finding(f"a column that sets {name}")
    return None


def per_run_values(problem: "Problem") -> Finding | None:
    for parameter in problem.parameters:
        if parameter.run is not None:
            return Finding(f"a value of {parameter.base} for each run")
    return None


def unknown_start(problem: "Problem") -> Finding | None:
    for name in (each.base for each in problem.free if each.base in problem.roles.sizes):
        advice = f"If you know it, hold it with {option('fix', [name])}."
        return Finding(f"an unknown initial count, {name}", advice=advice)
    return None


# Without these, a problem is *plain*: counts of species, a known start, and one set of parameters.
BEYOND_COUNTS: tuple[Feature, ...] = (
    cells,
    observations,
    events,
    reports,
    censoring,
    conditions,
    per_run_values,
    unknown_start,
)

# In the order in which a refusal names them.
ALL: tuple[Feature, ...] = (
    smooth_changes,
    steady_state,
    unsteady_cells,
    *BEYOND_COUNTS,
    unlike_cells,
    fractional_constants,
    hidden_species,
    unseen_products,
    empty_cells,
    given_noise,
    unknown_noise,
    event_path,
)


def first_found(features: Iterable[Feature], problem: "Problem") -> Finding | None:
    return next(filter(None, (feature(problem) for feature in features)), None)


def beyond_counts(problem: "Problem") -> Finding | None:
    """What keeps a problem from being plain, if anything does."""
    return first_found(BEYOND_COUNTS, problem)


def has_plain_rates(problem: "Problem") -> bool:
    """Whether the rows are plain counts from the start, and nothing but rates shape the fit."""
    switches = problem.kinetics.switch_parameters
    is_special = any(
        each.is_change_point or each.prior or each.name in switches for each in problem.free
    )
    return not (is_special or problem.data.has_start or beyond_counts(problem))
