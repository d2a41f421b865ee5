"""What a user should be told before trusting a fit, whatever its method.

To add a warning:

1. Write a function that yields a `Diagnostic("its-code", message)` if it finds the trouble. The
   message says what not to trust, why, and what to do, and names an option with `option()`.
2. Call it in `diagnose_fit`, whose order is that in which the warnings are shown.
3. Add the code to a table of docs/choosing.md. tests/test_docs.py fails until it is there.

A sign that the data was misread belongs in of_values.py. What only one method can tell is added by
that method, with `Estimate.with_diagnostics`.
"""

from collections.abc import Collection, Iterator

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic
from crnlib.fitting import features
from crnlib.fitting.checks.of_values import about_the_values
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.gaps import EventDetails
from crnlib.fitting.increments.possible_counts import SMALL_VALUES, looks_like_concentrations
from crnlib.fitting.increments.turnover import turnover, turnover_limit
from crnlib.fitting.parameters import listed
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty.dispersion import underdispersion
from crnlib.fitting.uncertainty.intervals import Summary
from crnlib.model import cautions

# Noisy values that stay small are more likely concentrations than counts, and so are those whose
# stated error is below this, which is finer than a count can be.
FINE_NOISE = 0.4
SAME_POPULATION = 0.1  # runs whose totals differ by less than this share have about the same R0
TURNOVER_MARGIN = 1.5  # over the limit at which `auto` changes method, so only clear cases warn
FEWEST_STARTS = 4  # if only one of so many reaches the best value, a better one may be missed
MAX_SPECIES_FOR_TURNOVER = 100  # beyond this its gradients take too much memory


def diagnose_fit(estimate: Estimate, summary: Summary, fixed: Collection[str]) -> list[Diagnostic]:
    """All warnings of a fit. `fixed` are the parameters that the user asked to hold."""
    problem = estimate.problem
    return [
        *_about_held_switches(estimate, fixed),
        *_about_the_network(estimate, fixed),
        *_about_small_values(estimate),
        *_about_r0(problem),
        *about_the_values(estimate),
        *_about_cells(problem),
        *estimate.diagnostics,
        *estimate.details.diagnostics,
        *_about_the_search(estimate),
        *_about_the_misfit(estimate, summary.dispersion),
        *_about_products(problem, summary),
        *_about_change_points(estimate, summary),
        *_about_statuses(problem, summary),
        *_about_the_scatter(problem, summary),
    ]


def unused_parameters(problem: Problem, fixed: Collection[str]) -> list[str]:
    """The parameters that the user left free, but that nothing in the fit reads."""
    return [name for name in _left_free(problem, fixed) if name not in problem.roles.used]


def _left_free(problem: Problem, fixed: Collection[str]) -> list[str]:
    network = problem.network
    by_settings = [name for name, each in network.settings.items() if each.fixed]
    held = {*fixed, *network.initial, *by_settings}
    return [name for name in network.parameters if name not in held]


# What was asked for


def _about_held_switches(estimate: Estimate, fixed: Collection[str]) -> Iterator[Diagnostic]:
    problem, jumps = estimate.problem, estimate.problem.roles.jumps
    held = [name for name in _left_free(problem, fixed) if name not in problem.free_bases]
    if names := [name for name in held if name in jumps]:
        yield Diagnostic(
            "switch-held",
            "what sets a step's switch cannot be estimated unless it is a time, so "
            f"{listed(names)} stayed at the network's value. Try others with {option('values')}, "
            "and compare the AIC.",
        )
    if names := [name for name in held if name in problem.kinetics.switch_parameters - jumps]:
        yield Diagnostic(
            "switch-held",
            f"{estimate.method} cannot estimate what sets a step's switch, so {listed(names)} "
            f"stayed at the network's value. Use {option('method', 'lna')}.",
        )


def _about_the_network(estimate: Estimate, fixed: Collection[str]) -> Iterator[Diagnostic]:
    problem, data = estimate.problem, estimate.problem.data
    yield from cautions.about_past_events(problem.network, data.time[data.first].max())
    if estimate.has_process_noise:
        yield from cautions.about_laws(problem.network)
    if unused := unused_parameters(problem, fixed):
        message = f"no rate depends on {listed(unused)}, so the data does not identify it."
        yield Diagnostic("unused-parameter", message)
    with_prior = [each.name for each in problem.free if each.prior]
    if with_prior and not estimate.uses_priors:
        yield Diagnostic(
            "prior-ignored",
            f"{estimate.method} leaves out the prior of {listed(with_prior)}. Use "
            f"{option('method', 'lna')}.",
        )


def _about_small_values(estimate: Estimate) -> Iterator[Diagnostic]:
    if not estimate.has_process_noise:
        return
    problem, noise = estimate.problem, estimate.problem.noise
    may_be_fine = noise and (not noise.fixed or noise.value < FINE_NOISE)
    is_small = may_be_fine and max(map(problem.largest_value, problem.observations)) < SMALL_VALUES
    if is_small or looks_like_concentrations(problem):
        yield Diagnostic(
            "maybe-concentrations",
            "the values are small, and were taken as counts. Shares or concentrations then give "
            f"wrong rates and intervals; for those use {option('method', 'ode')}.",
        )


def _about_r0(problem: Problem) -> Iterator[Diagnostic]:
    if not problem.network.infected:
        return
    data, roles = problem.data, problem.roles
    totals = np.nansum(data.counts[data.first], axis=1)
    if np.ptp(totals) > SAME_POPULATION * totals[0]:
        message = "the runs start from different populations, and r0 is that of the first."
        yield Diagnostic("r0-of-first-run", message)
    own = {*data.covariates, *(each.base for each in problem.free if each.run)} & roles.rates
    if own - roles.sizes - roles.change_points:
        message = f"the runs differ in {listed(sorted(own))}, and r0 is that of the first."
        yield Diagnostic("r0-of-first-run", message)


def _about_cells(problem: Problem) -> Iterator[Diagnostic]:
    if finding := features.unlike_cells(problem):
        yield Diagnostic(
            "cells-differ-at-start",
            f"{problem.data.source}: {finding.fact}. {finding.advice} As it is, the spread was "
            "taken for measurement error.",
        )
    if problem.data.is_steady and _lacks_time_scale(problem):
        yield Diagnostic(
            "only-relative-rates",
            "at steady state, the cells only show how the rates compare, and not how fast they "
            f"are. Hold one that you know, such as that of decay, with {option('fix')}.",
        )


def _lacks_time_scale(problem: Problem) -> bool:
    """Whether every reaction's rate is estimated, and no prior says how fast any is."""
    rates = problem.roles.rates
    all_have_one = all(rates.intersection(each.law.names) for each in problem.network.reactions)
    has_prior = any(each.prior for each in problem.free)
    return rates <= problem.free_bases and all_have_one and not has_prior


# How the fit went


def _about_the_search(estimate: Estimate) -> Iterator[Diagnostic]:
    if not estimate.converged:
        yield Diagnostic(
            "not-converged",
            f"{estimate.method} did not converge in {estimate.iterations} iterations, so do not "
            f"trust these values. Try other starting values, or hold a parameter with "
            f"{option('fix')}.",
        )
    search = estimate.search
    if search and search.reached == 1 and search.tried >= FEWEST_STARTS:
        yield Diagnostic(
            "unconfirmed-peak",
            f"only one of {search.tried} starts reached the best value, so there may be a better "
            f"one. Raise {option('starts')}, or give values nearer the truth.",
        )


def _about_the_misfit(estimate: Estimate, dispersion: float | None) -> Iterator[Diagnostic]:
    problem = estimate.problem
    if not problem.free or estimate.warns_of("prior-conflict"):  # which may be the misfit's cause
        return
    differ = ""
    if len(problem.data.runs) > 1:
        differ = "the runs may differ (mark a parameter per_run), "
    if correlation := estimate.interval_rule.correlation:
        chance = ""
        if not estimate.has_process_noise:
            chance = f"chance may matter ({option('method', 'lna')}), "
        yield Diagnostic(
            "residual-pattern",
            f"the residuals follow a pattern: neighbours correlate by {correlation:.2f}. The "
            "intervals were widened for that, but the estimates may be biased. The rates may "
            f"change over time, {differ}{chance}or a reaction may be missing; see "
            f"{option('plot')}.",
        )
    if dispersion:
        yield _about_overdispersion(problem, dispersion, differ)
    if problem.noise and estimate.has_process_noise and (ratio := underdispersion(estimate)):
        yield Diagnostic(
            "underdispersed",
            f"the data scatters only {ratio:.2g} times as much as counts with this error would. If "
            f"the values are concentrations, the estimates are wrong: use "
            f"{option('method', 'ode')}.",
        )
    holds_counts_still = isinstance(estimate.details, EventDetails)
    if holds_counts_still and len(problem.data.species) <= MAX_SPECIES_FOR_TURNOVER:
        times = turnover(problem, estimate.point)
        if times > TURNOVER_MARGIN * turnover_limit(problem):
            yield Diagnostic(
                "wide-gaps",
                f"the gaps are too wide for {estimate.method}: between two rows, each copy of "
                f"some species is replaced about {times:.2g} times, which biases the rates. Use "
                f"{option('method', 'lna')}.",
            )


def _about_overdispersion(problem: Problem, dispersion: float, differ: str) -> Diagnostic:
    if problem.network.observations:
        model = "model"
        causes = (
            f"Counts may need negative_binomial(), an SD may be too small, {differ}or the rates "
            "may change over time."
        )
    else:
        model = "network"
        unseen = ", or an unseen species start elsewhere" if problem.hidden.any() else ""
        causes = (
            f"The counts may have measurement error ({option('noise', 'estimate')}), {differ}the "
            f"rates may change over time, or a reaction may be missing{unseen}; see the residuals "
            f"with {option('plot')}."
        )
    return Diagnostic(
        "overdispersed",
        f"the data is overdispersed: it scatters {dispersion:.3g} times as much as the {model} "
        f"allows, and the intervals were widened for that. {causes}",
    )


# What the data does not show


def _about_products(problem: Problem, summary: Summary) -> Iterator[Diagnostic]:
    for product, names in summary.products.items():
        if names[0] in problem.roles.scales - problem.roles.rates:
            share, size = "the scale", "the initial amount"
            if any(each.is_count for each in problem.observations.values()):
                share, size = "the share reported", "the size of the population"
            message = (
                f"{share}, {names[0]}, cannot be told from {size}, {names[1]}: the data only shows "
                f"{product}. Hold one of them with {option('fix')}."
            )
        else:
            message = (
                f"{' and '.join(names)} only appear together, as {product}. Hold all but one with "
                f"{option('fix')}."
            )
        yield Diagnostic("confounded", message)


def _about_change_points(estimate: Estimate, summary: Summary) -> Iterator[Diagnostic]:
    for name in _lost_change_points(estimate.problem, summary):
        cause = "There may be no change within its span."
        if estimate.problem.network.events:
            cause = (
                f"The best fit has it near {estimate.values[name]:.4g}, but between two rows an "
                "earlier and larger jump may look like a later and smaller one. Hold its size "
                f"with {option('fix')}."
            )
        yield Diagnostic("unidentified", f"the data does not identify {name}. {cause}")


def _lost_change_points(problem: Problem, summary: Summary) -> list[str]:
    names = [each.name for each in problem.free if each.is_change_point]
    return summary.with_status("unidentified", names)


def _about_statuses(problem: Problem, summary: Summary) -> Iterator[Diagnostic]:
    """Warn of each note in the table, but for the parameters that another warning explains."""
    explained = {*_lost_change_points(problem, summary), *problem.spread_names}
    explained.update(*summary.products.values())
    others = [name for name in problem.rate_names if name not in explained]
    if names := listed(summary.with_status("unidentified", others)):
        yield Diagnostic(
            "unidentified",
            f"the data does not identify {names}. A parameter may be zero or of the other sign "
            "(min: -inf allows that), lack its reactants, or trade off against another. Add data, "
            f"or hold one with {option('fix')}.",
        )
    if names := listed(summary.with_status("prior", others)):
        message = f"the data cannot identify {names}: what is shown rests on the priors."
        yield Diagnostic("rests-on-prior", message)
    if names := listed(summary.with_status("bound", others)):
        message = f"the data cannot tell {names} from its bound, where its interval ends."
        yield Diagnostic("at-bound", message)
    if names := listed(summary.with_status("weak", others)):
        yield Diagnostic(
            "weakly-identified",
            f"the data says little about {names}: the interval is open, or spans a factor of 100.",
        )


def _about_the_scatter(problem: Problem, summary: Summary) -> Iterator[Diagnostic]:
    if names := listed(summary.with_status("unidentified", problem.spread_names)):
        yield Diagnostic(
            "no-extra-scatter",
            f"the data says little about {names}: the values may scatter no more than they would "
            "without it. That does no harm to the other estimates.",
        )
    noise = problem.noise
    if noise and not noise.fixed and summary.intervals[noise.name].status != "ok":
        yield Diagnostic("no-extra-scatter", "the measurement error cannot be told from zero.")
