"""What a user should be told before trusting a fit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.turnover import turnover, turnover_limit


def fit_doubts(problem: Problem, estimate: Estimate, dispersion: float | None) -> list[str]:
    return [*_about_the_input(problem), *_about_the_fit(problem, estimate, dispersion)]


def parameter_doubts(statuses: Mapping[str, str], free: Sequence[str]) -> list[str]:
    messages = {
        "unidentified": "the data does not identify {}. A parameter may be zero or of the other "
        "sign, lack its reactants, or trade off against another. Add data, or hold one with --fix.",
        "prior": "the events cannot identify {}: what is shown rests on the priors.",
        "weak": "the data says little about {}: the interval is open, or spans a factor of 100.",
    }
    named = {status: [n for n in free if statuses.get(n) == status] for status in messages}
    warnings = [messages[status].format(", ".join(n)) for status, n in named.items() if n]
    if "noise" not in free and statuses.get("noise", "ok") != "ok":
        warnings.append("the measurement error cannot be told from zero.")
    return warnings


def _about_the_input(problem: Problem) -> Iterator[str]:
    data, starts = problem.data, problem.data.counts[problem.data.first]
    if problem.held:
        yield (
            f"what sets a step's switch cannot be estimated, so {', '.join(problem.held)} stayed "
            "at the network's value. Try others with --set, and compare the AIC."
        )
    if (empty := np.isnan(starts).any(axis=0) & data.seen).any():
        yield (
            f"a run's first row has no count of {data.names(empty)}, so it starts at the "
            "network's. If that is wrong, correct it with --set."
        )
    if np.nanmax(data.counts) < 20 and problem.noise is None:
        yield (
            "the values are small, and were taken as counts. Shares or concentrations give wrong "
            "rates and intervals; multiply them by the system's size first."
        )
    totals = np.nansum(starts, axis=1)
    if problem.network.infected and np.ptp(totals) > 0.1 * totals[0]:
        yield "the runs start from different populations, and r0 is that of the first."


def _about_the_fit(problem: Problem, estimate: Estimate, dispersion: float | None) -> Iterator[str]:
    yield from estimate.warnings
    if not estimate.converged and estimate.draws is None:
        yield (
            f"{estimate.method} did not converge in {estimate.iterations} iterations, so do not "
            "trust these values. Try other starting values, or hold a parameter with --fix."
        )
    if dispersion:
        yield (
            f"the data is overdispersed: it scatters {dispersion:.3g} times as much as the network "
            "allows, and the intervals were widened for that. The counts may have measurement "
            "error (--noise estimate), the rates may change over time, or a reaction may be "
            f"missing{', or an unseen species start elsewhere' * bool(problem.hidden.any())}; see "
            "the residuals with --plot."
        )
    seen = (~np.isnan(problem.data.counts[problem.data.later])).sum()
    if estimate.method == "lna" and seen < 2.5 * len(estimate.point):
        yield f"{seen} counts are few for so many parameters, so the intervals may be too narrow."
    if estimate.events is not None and len(problem.data.species) <= 100:
        share = turnover(problem, estimate.point)
        if share > 1.5 * turnover_limit(problem):
            yield (
                f"the gaps are too wide for {estimate.method}: a species turns over {share:.2g} "
                "times in one, which biases the rates. Use --method lna."
            )
