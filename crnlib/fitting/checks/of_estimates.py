"""What a user should be told before trusting a fit, whatever its method."""

from collections.abc import Collection, Iterator

import numpy as np

from crnlib.fitting.checks.of_values import about_the_values
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.possible_counts import (
    SMALL_VALUES,
    cells_differ_at_start,
    looks_like_concentrations,
)
from crnlib.fitting.increments.turnover import turnover, turnover_limit
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty.dispersion import LEVEL, underdispersion
from crnlib.fitting.uncertainty.intervals import Summary
from crnlib.model import cautions

# Noisy values that stay small are more likely concentrations than counts, and so are those whose
# stated error is below this, which is finer than a count can be.
FINE_NOISE = 0.4
SAME_POPULATION = 0.1  # runs whose totals differ by less than this share have about the same R0
TURNOVER_MARGIN = 1.5  # over the limit at which `auto` changes method, so only clear cases warn
SHOWN_NAMES = 12
FEWEST_STARTS = (
    4  # if only one of so many reaches the best value, a better one may have been missed
)
MAX_SPECIES_FOR_TURNOVER = 100  # beyond this its gradients take too much memory

_BY_STATUS = {
    "unidentified": "the data does not identify {}. A parameter may be zero or of the other "
    "sign (min: -inf allows that), lack its reactants, or trade off against another. Add data, or "
    "hold one with --fix.",
    "prior": "the data cannot identify {}: what is shown rests on the priors.",
    "bound": "the data cannot tell {} from its bound, where its interval ends.",
    "weak": "the data says little about {}: the interval is open, or spans a factor of 100.",
}


def diagnose_fit(estimate: Estimate, summary: Summary, fixed: Collection[str]) -> list[str]:
    """`fixed` are the parameters that the user asked to hold."""
    return [
        *_about_the_input(estimate, fixed),
        *about_the_values(estimate),
        *_about_small_counts(estimate),
        *estimate.warnings,
        *estimate.details.warnings,
        *_about_the_fit(estimate, summary.dispersion),
        *_about_the_parameters(estimate, summary),
    ]


def unused_parameters(problem: Problem, fixed: Collection[str]) -> list[str]:
    """Those that the user left free, but that nothing in the fit reads."""
    return [name for name in _left_free(problem, fixed) if name not in problem.roles.used]


def _left_free(problem: Problem, fixed: Collection[str]) -> list[str]:
    network = problem.network
    held = {
        *fixed,
        *network.initial,
        *(name for name, each in network.settings.items() if each.fixed),
    }
    return [name for name in network.parameters if name not in held]


def _about_the_input(estimate: Estimate, fixed: Collection[str]) -> Iterator[str]:
    problem = estimate.problem
    data, roles = problem.data, problem.roles
    held = [name for name in _left_free(problem, fixed) if name not in problem.free_bases]
    if jumps := [name for name in held if name in roles.jumps]:
        yield (
            f"what sets a step's switch cannot be estimated unless it is a time, "
            f"so {', '.join(jumps)} stayed at the network's value. Try others with --set, and "
            "compare the AIC."
        )
    if times := [name for name in held if name in problem.kinetics.switch_parameters - roles.jumps]:
        yield (
            f"{estimate.method} cannot estimate what sets a step's switch, so {', '.join(times)} "
            "stayed at the network's value. Use --method lna."
        )
    yield from cautions.about_past_events(problem.network, data.time[data.first].max())
    if estimate.has_process_noise:
        yield from cautions.about_laws(problem.network)
    if unused := unused_parameters(problem, fixed):
        yield f"no rate depends on {', '.join(unused)}, so the data does not identify it."
    with_prior = [each.name for each in problem.free if each.prior]
    if with_prior and not estimate.uses_priors:
        yield f"{estimate.method} leaves out the prior of {_listed(with_prior)}. Use --method lna."
    noise = problem.noise
    may_be_fine = (
        estimate.has_process_noise and noise and (not noise.fixed or noise.value < FINE_NOISE)
    )
    is_small = may_be_fine and max(map(problem.largest_value, problem.observations)) < SMALL_VALUES
    if is_small or (estimate.has_process_noise and looks_like_concentrations(problem)):
        yield (
            "the values are small, and were taken as counts. Shares or concentrations then give "
            "wrong rates and intervals; for those use --method ode."
        )
    first_rows = data.counts[data.first]
    totals = np.nansum(first_rows, axis=1)
    if problem.network.infected and np.ptp(totals) > SAME_POPULATION * totals[0]:
        yield "the runs start from different populations, and r0 is that of the first."
    own = {*data.covariates, *(each.base for each in problem.free if each.run)} & roles.rates
    if problem.network.infected and own - roles.sizes - roles.change_points:
        yield f"the runs differ in {', '.join(sorted(own))}, and r0 is that of the first."


def _about_small_counts(estimate: Estimate) -> Iterator[str]:
    problem = estimate.problem
    if estimate.few_copies:
        yield (
            f"{estimate.method} takes counts for Gaussian, which is rough for "
            f"{estimate.few_copies}. The rates may be biased. {estimate.advice}".rstrip()
        )
    if message := cells_differ_at_start(problem):
        yield f"{message} As it is, the spread was taken for measurement error."
    rates = problem.roles.rates
    if (
        problem.data.is_steady
        and rates <= problem.free_bases
        and all(rates.intersection(each.law.names) for each in problem.network.reactions)
        and not any(each.prior for each in problem.free)
    ):
        yield (
            "at steady state, the cells only show how the rates compare, and not how fast they "
            "are. Hold one that you know, such as that of decay, with --fix."
        )
    residuals = estimate.details.residuals
    is_judged = problem.free and not estimate.priors_conflict
    if problem.data.are_cells and residuals and estimate.details.states and is_judged:
        from scipy import stats

        for name, values in zip(residuals.series, residuals.values.T, strict=True):
            seen = values[~np.isnan(values)]
            if len(seen) and stats.kstest(seen, "norm").pvalue < LEVEL:
                yield (
                    f"the cells' distribution of {name} is not one that the network makes, so do "
                    "not trust the rates. The cells may differ in size or in kind, the counts may "
                    "miss some copies, or a reaction may be missing; see --plot."
                )


def _about_the_fit(estimate: Estimate, dispersion: float | None) -> Iterator[str]:
    problem = estimate.problem
    if not problem.free:  # nothing was fitted
        return
    if not estimate.converged and estimate.draws is None:
        yield (
            f"{estimate.method} did not converge in {estimate.iterations} iterations, so do not "
            "trust these values. Try other starting values, or hold a parameter with --fix."
        )
    if estimate.starts and estimate.starts[0] == 1 and estimate.starts[1] >= FEWEST_STARTS:
        yield (
            f"only one of {estimate.starts[1]} starts reached the best value, so there may be a "
            "better one. Raise --starts, or give values nearer the truth."
        )
    if estimate.priors_conflict:
        yield (
            f"the data conflicts with the prior of {_listed(estimate.priors_conflict)}, so the "
            "result agrees with neither. Check the prior's unit, and compare with a fit without it."
        )
        return  # any misfit may be the prior's doing
    differ = (
        "the runs may differ (mark a parameter per_run), " if len(problem.data.runs) > 1 else ""
    )
    if estimate.correlation:
        chance = "" if estimate.has_process_noise else "chance may matter (--method lna), "
        yield (
            f"the residuals follow a pattern: neighbours correlate by {estimate.correlation:.2f}. "
            f"The intervals were widened for that, but the estimates may be biased. The rates may "
            f"change over time, {differ}{chance}or a reaction may be missing; see --plot."
        )
    if dispersion and problem.network.observations:
        yield (
            f"the data is overdispersed: it scatters {dispersion:.3g} times as much as the model "
            "allows, and the intervals were widened for that. Counts may need negative_binomial(), "
            f"an SD may be too small, {differ}or the rates may change over time."
        )
    elif dispersion:
        unseen = ", or an unseen species start elsewhere" if problem.hidden.any() else ""
        yield (
            f"the data is overdispersed: it scatters {dispersion:.3g} times as much as the network "
            "allows, and the intervals were widened for that. The counts may have measurement "
            f"error (--noise estimate), {differ}the rates may change over time, or a reaction may "
            f"be missing{unseen}; see the residuals with --plot."
        )
    if problem.noise and estimate.has_process_noise and (ratio := underdispersion(estimate)):
        yield (
            f"the data scatters only {ratio:.2g} times as much as counts with this error would. If "
            "the values are concentrations, the estimates are wrong: use --method ode."
        )
    # The methods that reconstruct events hold the counts still within a gap.
    holds_still = estimate.details.events is not None
    if holds_still and len(problem.data.species) <= MAX_SPECIES_FOR_TURNOVER:
        times = turnover(problem, estimate.point)
        if times > TURNOVER_MARGIN * turnover_limit(problem):
            yield (
                f"the gaps are too wide for {estimate.method}: between two rows, each copy of "
                f"some species is replaced about {times:.2g} times, which biases the rates. Use "
                "--method lna."
            )


def _about_the_parameters(estimate: Estimate, summary: Summary) -> Iterator[str]:
    problem = estimate.problem
    values = dict(zip(problem.names, problem.scale.values(estimate.point), strict=True))
    for product, names in summary.products.items():
        if names[0] in problem.roles.scales - problem.roles.rates:
            share, size = "the scale", "the initial amount"
            if any(each.is_count for each in problem.observations.values()):
                share, size = "the share reported", "the size of the population"
            yield (
                f"{share}, {names[0]}, cannot be told from {size}, {names[1]}: the data only shows "
                f"{product}. Hold one of them with --fix."
            )
        else:
            yield (
                f"{' and '.join(names)} only appear together, as {product}. Hold all but one with "
                "--fix."
            )
    explained = {name for names in summary.products.values() for name in names}
    for name in (each.name for each in problem.free if each.is_change_point):
        if summary.intervals[name].status == "unidentified":
            explained.add(name)
            cause = "There may be no change within its span."
            if problem.network.events:
                cause = (
                    f"The best fit has it near {values[name]:.4g}, but between two rows an "
                    "earlier and larger jump may look like a later and smaller one. Hold its "
                    "size with --fix."
                )
            yield f"the data does not identify {name}. {cause}"
    spreads = [each.name for each in problem.free if each.base in problem.roles.spreads]
    for status, message in _BY_STATUS.items():
        names = [
            name
            for name in problem.rate_names
            if summary.intervals[name].status == status and name not in (*explained, *spreads)
        ]
        if names:
            yield message.format(_listed(names))
    if vague := [name for name in spreads if summary.intervals[name].status == "unidentified"]:
        yield (
            f"the data says little about {_listed(vague)}: the values may scatter no more than "
            "they would without it. That does no harm to the other estimates."
        )
    noise = problem.noise
    if noise and not noise.fixed and summary.intervals[noise.name].status != "ok":
        yield "the measurement error cannot be told from zero."


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - SHOWN_NAMES:,} more" if len(names) > SHOWN_NAMES else ""
    return ", ".join(names[:SHOWN_NAMES]) + more
