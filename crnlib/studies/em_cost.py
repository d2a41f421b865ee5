"""Framba, Vinciotti and Wit, figure 4: the time of one EM iteration."""

import timeit
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crnlib.fitting.increments.gaps import Gaps
from crnlib.fitting.problem import make_problem
from crnlib.fitting.published.em import em_step
from crnlib.fitting.published.multipliers import Multipliers
from crnlib.model.network import Network, with_named_rates
from crnlib.studies.findings import Claim
from crnlib.studies.replicates import median_error, replicate_seed
from crnlib.studies.sampling import observe

Case = tuple[str, int, Network, Mapping[str, Any]]  # a panel, a size, and what to simulate

QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
MICROSECONDS_PER_SECOND = 1e6

# A claim holds if time goes as the size to a power within its range.
ABOUT_LINEAR = (0.7, 1.3)  # with room for the noise in two timings
BELOW_CUBIC = (-1, 3)  # noise can give a flat cost a power a little below 0
ABOVE_LINEAR = (1, np.inf)


def iteration_costs(cases: list[Case], datasets: int, seed: int) -> pd.DataFrame:
    """Quartiles in microseconds, and the median rate after one step, which is no timing.

    The cases take turns, so that a busy spell of the machine hits them all.
    """
    rows = []
    for replicate in range(datasets):
        for panel, size, network, plan in cases:
            data = observe(network, plan, replicate_seed(seed, "em_cost", replicate))
            gaps = Gaps(make_problem(with_named_rates(network), data))
            rates = Multipliers(gaps)
            step = partial(em_step, gaps, rates, np.ones(len(rates.free)))
            mean_rate = step().mean()
            seconds = min(timeit.repeat(step, number=1))  # the least disturbed of the repeats
            rows.append((panel, size, mean_rate, MICROSECONDS_PER_SECOND * seconds))
    timings = pd.DataFrame(rows, columns=["panel", "size", "step", "time"])
    groups = timings.groupby(["panel", "size"], sort=False)
    table = pd.DataFrame({name: groups.time.quantile(share) for name, share in QUARTILES.items()})
    steps = groups.step.agg(step="median", step_se=median_error, datasets="size")
    return table.join(steps).reset_index()


def claims(costs: pd.DataFrame) -> Iterator[Claim]:
    """How the time grows with the intervals N, the species p and the reactions r."""
    for name, source, says, panel, (low, high) in (
        ("N", "figure 4a", "Time is about linear in N.", "by_many_intervals", ABOUT_LINEAR),
        ("p", "figure 4b", "Time grows more slowly than p cubed.", "by_species", BELOW_CUBIC),
        ("r", "figure 4c", "Time grows faster than linearly in r.", "by_reactions", ABOVE_LINEAR),
    ):
        power = _scaling_exponent(costs[costs.panel == panel])
        yield Claim(
            f"cost in {name}",
            source,
            says,
            f"Between the two largest sizes, time goes as {name} to the power {power:.2f}.",
            bool(low < power < high),
            "Our M-step has a closed form, and at these sizes a fixed cost per call dominates.",
            timed=True,
        )


def _scaling_exponent(costs: pd.DataFrame) -> float:
    """The slope of log time against log size, between a panel's last two sizes."""
    if len(costs) < 2:
        return np.nan
    log_size, log_time = np.log(costs[["size", "median"]].to_numpy()[-2:]).T
    return (log_time[1] - log_time[0]) / (log_size[1] - log_size[0])
