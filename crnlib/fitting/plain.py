"""Plain problems: counts of species, a known start, and one set of parameters for all runs.

The methods that count events take only these. The others take any.
"""

from dataclasses import replace

import numpy as np

from crnlib.fitting.problem import Problem


def beyond_counts(problem: Problem) -> str | None:
    """What keeps a problem from being plain, as the rest of "the method cannot take ..."."""
    data = problem.data
    if data.are_cells:
        return "cells that were each measured once"
    if problem.network.observations:
        return "the network's observations"
    if problem.network.events:
        return "the network's events"
    if data.reports:
        name = next(iter(data.reports))
        return f"the {'concentration' if '[' in name else 'output'} {name} as a measurement"
    if data.censoring:
        return f"the censored cells of {next(iter(data.censoring))}"
    if data.covariates:
        return f"a column that sets {next(iter(data.covariates))}"
    for parameter in problem.free:
        if parameter.run is not None:
            return f"a value of {parameter.base} for each run"
        if parameter.name in problem.roles.sizes:
            return f"an unknown initial count, {parameter.name}"
    return None


def left_unused(problem: Problem, *, with_priors: bool = True) -> str | None:
    """What the methods that count events would pass over, in words. A posterior has the priors."""
    for parameter in problem.free:
        if parameter.name in problem.kinetics.switch_parameters:
            return f"the change point {parameter.name} is to be estimated"
        if parameter.prior and with_priors:
            return f"{parameter.name} has a prior"
    return None


def is_plain(problem: Problem) -> bool:
    has_change_point = any(each.is_change_point for each in problem.free)
    is_special = problem.data.has_start or has_change_point
    return not (is_special or beyond_counts(problem) or left_unused(problem))


def with_switches_held(problem: Problem) -> Problem:
    switches = problem.kinetics.switch_parameters
    if not switches & set(problem.names):
        return problem
    held = [replace(each, fixed=each.fixed or each.name in switches) for each in problem.parameters]
    return replace(problem, parameters=tuple(held))


def starting_at_counts(problem: Problem) -> Problem:
    """If every run has counts at its very start, then they are its initial state."""
    data = problem.data
    if not data.has_start or data.reports or data.are_cells:
        return problem
    firsts = np.flatnonzero(data.first)
    if (data.time[firsts + 1] > data.time[firsts]).any():
        return problem
    return replace(problem, data=replace(data.take(data.later), has_start=False))
