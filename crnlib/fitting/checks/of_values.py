"""Signs that the data is not what the network takes it for.

To add one, write a function that yields a `Diagnostic`, and add its code to docs/choosing.md, as
of_estimates.py describes. Call it in `_about_observations` or `_about_species`, by the kind of
column that it is for, or for both kinds in `about_the_values`.
"""

import math
from collections.abc import Iterator

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.likelihoods.kalman.filter_rows import guessed_starts
from crnlib.fitting.problem import Problem
from crnlib.model.clock import in_words
from crnlib.model.lowering import lower

RISING_ROWS = 10  # reports of new cases hardly ever rise so many times in a row without one fall
LONG_GAP = 1.5  # times the usual one, so that a row is missing, and a month is not just longer
FRACTION_OF_ONE = 0.1  # chance alone can make one case look like half a one, but not like this
FEWEST_DROPOUTS = 3  # a single one is reported as a count that the network cannot make
# An outbreak has turned if its first and last fifth have under a third of its highest fifth's
# cases.
PARTS, TURNED = 5, 1 / 3
LITTLE_IMMUNITY = 0.05  # a share of the population; it lowers R(t) by no more than that


def about_the_values(estimate: Estimate) -> Iterator[Diagnostic]:
    yield from _other_unit_of_time(estimate.problem)
    yield from _less_than_one(estimate)
    if estimate.problem.network.observations:
        yield from _about_observations(estimate)
    else:
        yield from _about_species(estimate)


def _about_observations(estimate: Estimate) -> Iterator[Diagnostic]:
    """The checks of columns that the network's `observations` describe, such as case reports."""
    problem = estimate.problem
    yield from _missing_rows(problem)
    yield from _running_totals(problem)
    yield from _turn_without_cause(estimate)
    if not problem.network.events:
        yield from _too_many_reports(estimate)


def _about_species(estimate: Estimate) -> Iterator[Diagnostic]:
    """The checks of columns that are the species' own amounts."""
    problem = estimate.problem
    yield from _late_first_row(problem)
    yield from _empty_starts(estimate)
    yield from _scaled_signal(estimate)
    if problem.network.events or (problem.network.is_signed and not estimate.has_process_noise):
        return  # the rest goes by what the reactions can make
    yield from _dropouts(problem)
    if problem.hidden.any():
        yield from _reports_as_counts(problem)
        yield from _too_many_counts(estimate)


def _late_first_row(problem: Problem) -> Iterator[Diagnostic]:
    """Without a start, what an SBML model or an event says of time 0 holds at the first row."""
    data, network = problem.data, problem.network
    rests_on_start = network.events or (network.is_signed and problem.hidden.any())
    if rests_on_start and not data.has_start and data.origin is None and data.time[0] > 0:
        yield Diagnostic(
            "late-first-row",
            f"the run was started at its first row, time {data.time[0]:g}, with the network's "
            "initial values for all that the row lacks. If those hold at time 0, give "
            f"{option('values', {'start': 0})}.",
        )


def _empty_starts(estimate: Estimate) -> Iterator[Diagnostic]:
    problem = estimate.problem
    data = problem.data
    is_empty = np.isnan(data.counts[data.first]).any(axis=0) & data.seen & (not data.has_start)
    is_empty &= ~np.isin(data.species, list(problem.network.initial))
    like_others, unknown = guessed_starts(problem)
    if like_others.any():
        how = "within the spread" if estimate.has_process_noise else "at the mean"
        yield Diagnostic(
            "assumed-start",
            f"some runs' first rows have no count of {data.names(like_others)}, so they were taken "
            f"to start {how} of the other runs.",
        )
    as_in_network = is_empty & ~like_others & ~(unknown & estimate.has_process_noise)
    if as_in_network.any():
        yield Diagnostic(
            "assumed-start",
            f"a run's first row has no count of {data.names(as_in_network)}, so it starts at the "
            f"network's. If that is wrong, correct it with {option('values')}, or make it a "
            "parameter.",
        )


def _scaled_signal(estimate: Estimate) -> Iterator[Diagnostic]:
    """Fractions are no counts, so they may well be in another unit than the network's amounts."""
    problem = estimate.problem
    has_fractions = (problem.data.counts % 1 > 0).any()
    needs_its_unit = estimate.has_process_noise or (
        problem.hidden.any() and not problem.network.is_signed
    )
    if problem.is_noise_inferred and has_fractions and needs_its_unit:
        name = next(iter(problem.observations)).strip("[]")
        yield Diagnostic(
            "unscaled-signal",
            "the values are not whole, but were taken to be in the unit of the network's counts. "
            "If they are a share of those or a signal, the rates are wrong: give them a scale, as "
            f"in 'observations: {{{name}: \"normal(scale * {name}, sd)\"}}'.",
        )


def _dropouts(problem: Problem) -> Iterator[Diagnostic]:
    """A species that only comes from itself, as cells do, cannot return from 0."""
    data = problem.data
    is_made = problem.stoichiometry > 0
    needs_itself = ~(is_made & (problem.kinetics.reactants == 0)).any(axis=0)
    returns = (data.counts[data.later - 1] == 0) & (data.counts[data.later] > 0) & needs_itself
    if returns.sum() >= FEWEST_DROPOUTS and not (problem.noise and problem.noise.fixed):
        row = data.later[returns.any(axis=1).argmax()] - 1
        yield Diagnostic(
            "dropouts",
            f"the count of {data.names(returns.any(axis=0))} is zero and then comes back "
            f"{returns.sum():,} times, first after {in_words(data.time[row], data.origin)}, which "
            "the network cannot do. Do not trust the rates. If these zeros are counts that dropped "
            "out, leave their cells empty.",
        )


def _reports_as_counts(problem: Problem) -> Iterator[Diagnostic]:
    """Those who are ill for several rows add up to more than there are people. New cases cannot."""
    data, network = problem.data, problem.network
    name, *others = problem.observations
    if others or name not in network.infected or len(data.later) < RISING_ROWS:
        return
    values = data.column(name)
    rises_by_one_at_most = np.nanmax(np.abs(np.diff(values))) <= 1  # as a record of events does
    people = len(data.runs) * sum(network.species.values())
    if np.nansum(values) <= people and not rises_by_one_at_most:
        yield Diagnostic(
            "maybe-new-cases",
            f"{name} was taken for the number infected at each time, but its values could also be "
            "reports of new cases, and then the estimates are wrong. For such reports fit "
            f"sir_cases with {option('columns', {'cases': name})}, or observe "
            "new(infection).",
        )


def _other_unit_of_time(problem: Problem) -> Iterator[Diagnostic]:
    unit = problem.data.clock.removesuffix("s")
    rates = [each.base for each in problem.free if each.prior and each.base in problem.roles.rates]
    if unit in ("week", "month", "year") and rates and problem.network.infected:
        yield Diagnostic(
            "prior-time-unit",
            f"the times are in {unit}s, so the prior of {', '.join(dict.fromkeys(rates))} was read "
            f"as per {unit}. If it is per day, as in the bundled networks, the estimates are "
            "wrong: give dates or days.",
        )


def _less_than_one(estimate: Estimate) -> Iterator[Diagnostic]:
    problem = estimate.problem
    if not (estimate.has_process_noise and problem.free_bases & problem.roles.sizes):
        return
    network = problem.network_at(estimate.point)
    too_few = [
        name for name in network.initial if 0 < network.species.get(name, 0) < FRACTION_OF_ONE
    ]
    for name in too_few:
        yield Diagnostic(
            "start-below-one",
            f"{name} starts at {network.species[name]:.2g}, far below one. The outbreak or the "
            "reaction probably began after the start, so move that, with "
            f"{option('values', {'start': 'TIME'})}.",
        )


def _missing_rows(problem: Problem) -> Iterator[Diagnostic]:
    data = problem.data
    is_long = data.gaps > LONG_GAP * data.usual_gap
    gaps = data.gaps[data.gaps > 0]
    is_regular = np.isclose(gaps, data.usual_gap).sum() > len(gaps) / 2
    has_report = np.zeros(len(data.later), bool)
    for column, observation in problem.observations.items():
        if observation.counters:
            has_report |= ~np.isnan(data.column(column)[data.later])
    is_long &= has_report
    if is_regular and is_long.any():
        first = is_long.argmax()
        when = in_words(data.time[data.later[first]], data.origin)
        yield Diagnostic(
            "missing-rows",
            f"most rows are {data.usual_gap:g} apart, but the gap before {when} is "
            f"{data.gaps[first]:g}. Each of the {is_long.sum():,} rows after such a gap was taken "
            "for the total of its gap. If the reports between were lost, add rows with empty "
            "cells.",
        )


def _running_totals(problem: Problem) -> Iterator[Diagnostic]:
    data = problem.data
    for column, observation in problem.observations.items():
        values = data.column(column)
        rises = values[data.later] - values[data.later - 1]
        if observation.counters and (rises > 0).sum() >= RISING_ROWS and not (rises < 0).any():
            yield Diagnostic(
                "running-total",
                f"{column} never falls, as a running total would, but new() takes it for what is "
                "new in each row. If it is a total, give its differences.",
            )


def _turn_without_cause(estimate: Estimate) -> Iterator[Diagnostic]:
    """With constant rates only immunity ends an outbreak. Without any, the fit blames chance."""
    problem = estimate.problem
    data, network = problem.data, problem.network_at(estimate.point)
    is_constant = not (problem.kinetics.time.varies or network.events or data.covariates)
    others = [count for name, count in network.species.items() if name not in network.infected]
    if not (network.infected and others and is_constant and problem.free):
        return
    column, observation = next(iter(lower(network, "formulas").observations.items()))
    reports = data.column(column)[data.runs[0].rows]
    reports = reports[~np.isnan(reports)]
    if len(observation.counters) != 1 or not observation.is_count or len(reports) < PARTS:
        return
    means = [part.mean() for part in np.array_split(reports, PARTS)]
    one_event = {"t": 0, observation.counters[0][0]: 1, **network.species, **network.parameters}
    if_all_were_ill = max(others) * observation.arguments[0].evaluate(one_event)
    has_turned = max(means[0], means[-1]) < TURNED * max(means)
    if has_turned and reports.sum() < LITTLE_IMMUNITY * if_all_were_ill:
        yield Diagnostic(
            "turn-without-immunity",
            f"the outbreak rose and fell although only {reports.sum() / if_all_were_ill:.2%} of "
            "the people were infected, which is too few for immunity to end it. This network can "
            "only put that down to chance, so do not trust r0. If measures ended the outbreak, "
            "fit seir_control.",
        )


def _too_many_counts(estimate: Estimate) -> Iterator[Diagnostic]:
    problem = estimate.problem
    data = problem.data
    has_error = (problem.noise and problem.noise.fixed) or (data.counts % 1 > 0).any()
    if has_error or problem.free_bases & problem.roles.sizes:
        return
    initial = np.array(list(problem.network_at(estimate.point).species.values()))
    uses_nothing_up = (problem.stoichiometry >= 0).all(axis=1)
    is_unlimited = uses_nothing_up @ problem.stoichiometry > 0
    first_run = data.counts[data.runs[0].rows]
    for a in np.flatnonzero(data.seen & ~guessed_starts(problem)[1]):
        highest = np.nanmax(first_run[:, a], initial=0)
        if highest < initial[problem.hidden].max() / 2 or is_unlimited[a]:  # no search is needed
            continue
        most = initial[a] + _most(problem, initial, problem.stoichiometry[:, a])
        if highest > most + 0.5:
            yield Diagnostic(
                "population-too-small",
                f"{data.species[a]} reaches {highest:g}, but from its initial counts the network "
                f"can make {most:.0f} at most. Do not trust the rates. Correct the size of the "
                f"population, with {option('values')}.",
            )


def _too_many_reports(estimate: Estimate) -> Iterator[Diagnostic]:
    problem = estimate.problem
    data, network = problem.data, problem.network_at(estimate.point)
    initial = np.array(list(network.species.values()))
    for column, observation in lower(network, "formulas").observations.items():
        total = np.nansum(data.column(column)[data.runs[0].rows])
        if len(observation.counters) != 1 or not observation.is_count or total < initial.max():
            continue
        [(counter, j)] = observation.counters
        most = _most(problem, initial, np.arange(len(network.reactions)) == j)
        one_event = {"t": data.time[0], counter: 1, **network.species, **network.parameters}
        is_at_most_one_each = observation.arguments[0].evaluate(one_event) <= 1
        if total > most + 0.5 and is_at_most_one_each:
            yield Diagnostic(
                "population-too-small",
                f"the {column} add up to {total:g}, but from its initial counts the network can "
                f"make {most:.0f} at most. Check the size of the population.",
            )


def _most(problem: Problem, initial: np.ndarray, gains: np.ndarray) -> float:
    """The highest total of the reactions' `gains` that leaves no species below 0."""
    from scipy import optimize

    found = optimize.linprog(-gains.astype(float), -problem.stoichiometry.T, initial)
    return -found.fun if found.success else math.inf
