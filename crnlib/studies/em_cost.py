"""Framba, Vinciotti and Wit, figure 4: the time of one EM iteration."""

import timeit
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crnlib.fitting.gaps import Gaps
from crnlib.fitting.problem import make_problem
from crnlib.fitting.published.em import em_step
from crnlib.fitting.published.multipliers import Multipliers
from crnlib.model.network import Network, with_named_rates
from crnlib.studies.findings import Claim
from crnlib.studies.replicates import median_error, replicate_seed
from crnlib.studies.sampling import observe

Case = tuple[str, int, Network, Mapping[str, Any]]  # a panel, a size, and what to simulate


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
            rows.append((panel, size, step().mean(), 1e6 * min(timeit.repeat(step, number=1))))
    groups = pd.DataFrame(rows, columns=["panel", "size", "step", "time"]).groupby(
        ["panel", "size"], sort=False
    )
    shares = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
    table = pd.DataFrame({name: groups.time.quantile(share) for name, share in shares.items()})
    steps = groups.step.agg(step="median", step_se=median_error, datasets="size")
    return table.join(steps).reset_index()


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
