"""What a user should be told before trusting a fit, whatever its method."""

from collections.abc import Collection, Iterator

import numpy as np

from crnlib.fitting.estimate import Estimate
from crnlib.fitting.intervals import Summary
from crnlib.fitting.problem import Problem
from crnlib.fitting.turnover import turnover, turnover_limit

# Noisy values that stay below this are more likely concentrations than counts, and so are those
# whose stated error is finer than a count can be.
SMALL_VALUES = 20
FINE_NOISE = 0.4
SAME_POPULATION = 0.1  # runs whose totals differ by less than this share have about the same R0
TURNOVER_MARGIN = 1.5  # over the limit at which `auto` changes method, so only clear cases warn
MAX_SPECIES_FOR_TURNOVER = 100  # beyond this its gradients take too much memory

_BY_STATUS = {
    "unidentified": "the data does not identify {}. A parameter may be zero or of the other "
    "sign, lack its reactants, or trade off against another. Add data, or hold one with --fix.",
    "prior": "the events cannot identify {}: what is shown rests on the priors.",
    "weak": "the data says little about {}: the interval is open, or spans a factor of 100.",
}


def diagnose_fit(estimate: Estimate, summary: Summary, fixed: Collection[str]) -> list[str]:
    """`fixed` are the parameters that the user asked to hold."""
    return [
        *_about_the_input(estimate.problem, fixed),
        *estimate.warnings,
        *_about_the_fit(estimate, summary.dispersion),
        *_about_the_parameters(estimate.problem, summary),
    ]


def unused_parameters(problem: Problem, fixed: Collection[str]) -> list[str]:
    """Those that the user left free, but that no rate reads."""
    used = problem.kinetics.rate_parameters
    return [name for name in problem.network.parameters if name not in used and name not in fixed]


def _about_the_input(problem: Problem, fixed: Collection[str]) -> Iterator[str]:
    data = problem.data
    switches = problem.kinetics.switch_parameters
    held = [name for name in problem.network.parameters if name in switches and name not in fixed]
    if held:
        yield (
            f"what sets a step's switch cannot be estimated, so {', '.join(held)} stayed "
            "at the network's value. Try others with --set, and compare the AIC."
        )
    if unused := unused_parameters(problem, fixed):
        yield f"no rate depends on {', '.join(unused)}, so the data does not identify it."
    first_rows = data.counts[data.first]
    starts_empty = np.isnan(first_rows).any(axis=0) & data.seen
    if starts_empty.any():
        yield (
            f"a run's first row has no count of {data.names(starts_empty)}, so it starts at the "
            "network's. If that is wrong, correct it with --set."
        )
    noise = problem.noise
    may_be_fine = noise is not None and (not noise.fixed or noise.value < FINE_NOISE)
    if may_be_fine and np.nanmax(data.counts) < SMALL_VALUES:
        yield (
            "the values are small, and were taken as counts. Shares or concentrations give wrong "
            "rates and intervals; multiply them by the system's size first."
        )
    totals = np.nansum(first_rows, axis=1)
    if problem.network.infected and np.ptp(totals) > SAME_POPULATION * totals[0]:
        yield "the runs start from different populations, and r0 is that of the first."


def _about_the_fit(estimate: Estimate, dispersion: float | None) -> Iterator[str]:
    problem = estimate.problem
    if not estimate.converged and estimate.draws is None:
        yield (
            f"{estimate.method} did not converge in {estimate.iterations} iterations, so do not "
            "trust these values. Try other starting values, or hold a parameter with --fix."
        )
    if dispersion:
        unseen = ", or an unseen species start elsewhere" if problem.hidden.any() else ""
        yield (
            f"the data is overdispersed: it scatters {dispersion:.3g} times as much as the network "
            "allows, and the intervals were widened for that. The counts may have measurement "
            "error (--noise estimate), the rates may change over time, or a reaction may be "
            f"missing{unseen}; see the residuals with --plot."
        )
    # The methods that reconstruct events hold the counts still within a gap.
    holds_still = estimate.details.events is not None
    if holds_still and len(problem.data.species) <= MAX_SPECIES_FOR_TURNOVER:
        times = turnover(problem, estimate.point)
        if times > TURNOVER_MARGIN * turnover_limit(problem):
            yield (
                f"the gaps are too wide for {estimate.method}: a species turns over {times:.2g} "
                "times in one, which biases the rates. Use --method lna."
            )


def _about_the_parameters(problem: Problem, summary: Summary) -> Iterator[str]:
    for product, names in summary.products.items():
        yield (
            f"{' and '.join(names)} only appear together, as {product}. Hold all but one with "
            "--fix."
        )
    explained = {name for names in summary.products.values() for name in names}
    for status, message in _BY_STATUS.items():
        names = [
            name
            for name in problem.rate_names
            if summary.intervals[name].status == status and name not in explained
        ]
        if names:
            yield message.format(", ".join(names))
    noise = problem.noise
    if noise and not noise.fixed and summary.intervals[noise.name].status != "ok":
        yield "the measurement error cannot be told from zero."
