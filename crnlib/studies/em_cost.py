"""Framba, Vinciotti and Wit, figure 4: the time of one EM iteration."""

import timeit
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crnlib.inference.em import em_step
from crnlib.inference.intervals import Intervals, Multipliers
from crnlib.inference.problem import Problem
from crnlib.model.network import Network, with_named_rates
from crnlib.studies.findings import Claim
from crnlib.studies.replicates import replicate_seed
from crnlib.studies.sampling import observe


def iteration_cost(
    network: Network, plan: Mapping[str, Any], datasets: int, seed: int
) -> dict[str, float]:
    """Quartiles in microseconds, and the median rate after one step, which is no timing."""
    network, times, rates = with_named_rates(network), [], []
    for replicate in range(datasets):
        data = observe(network, plan, replicate_seed(seed, "em_cost", replicate))
        intervals = Intervals(Problem(network, data), "em")
        multipliers = Multipliers(intervals)
        step = partial(em_step, intervals, multipliers, np.ones(len(multipliers.free)))
        rates.append(step().mean())
        times.append(1e6 * min(timeit.repeat(step, number=1, repeat=3)))
    low, median, high = np.quantile(times, [0.25, 0.5, 0.75])
    return {
        "lower_quartile": low,
        "median": median,
        "upper_quartile": high,
        "step": float(np.median(rates)),
    }


def claims(costs: pd.DataFrame) -> Iterator[Claim]:
    def power(panel: str) -> float:
        ends = np.log(costs[costs.panel == panel][["size", "median"]].iloc[-2:].to_numpy())
        return np.diff(ends[:, 1]).sum() / np.diff(ends[:, 0]).sum() if len(ends) > 1 else np.nan

    for name, source, says, panel, low, high in (
        ("N", "figure 4a", "Time is about linear in N.", "by_many_intervals", 0.7, 1.3),
        ("p", "figure 4b", "Time grows more slowly than p cubed.", "by_species", -1, 3),
        ("r", "figure 4c", "Time grows faster than linearly in r.", "by_reactions", 1, np.inf),
    ):
        yield Claim(
            f"cost in {name}",
            source,
            says,
            f"Between the two largest sizes, time goes as {name} to the power {power(panel):.2f}.",
            bool(low < power(panel) < high),
            "Our M-step has a closed form, and at these sizes a fixed cost per call dominates.",
            timed=True,
        )
