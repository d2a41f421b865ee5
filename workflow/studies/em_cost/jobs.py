"""Framba, Vinciotti and Wit, figure 4: the time of one EM iteration."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crnlib import Network
from crnlib.study import (
    Claim,
    Job,
    Statistic,
    median_error,
    metrics,
    replicate_seed,
    time_em_iteration,
)

QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
MICROSECONDS_PER_SECOND = 1e6

# A claim holds if time goes as the size to a power within its range.
ABOUT_LINEAR = (0.7, 1.3)  # with room for the noise in two timings
BELOW_CUBIC = (-1, 3)  # noise can give a flat cost a power a little below 0
ABOVE_LINEAR = (1, np.inf)


class Case(NamedTuple):
    """One point of the figure."""

    panel: str
    size: int
    network: Network
    sampling: Mapping[str, Any]


def summary(job: Job) -> None:
    settings = job.settings
    costs = iteration_costs(list(_cases(job)), settings["datasets"], settings["seed"])
    job.write("timings.csv", costs.drop(columns=["step", "step_se", "datasets"]))
    steps = metrics(costs, ["panel", "size"], ["step"], Statistic.MEDIAN, "datasets")
    job.conclude([steps], claims(costs))


def _cases(job: Job) -> Iterator[Case]:
    settings = job.settings
    for panel in ("by_intervals", "by_many_intervals"):
        plan = settings[panel]
        for size in plan["sizes"]:
            yield Case(panel, size, job.network(plan), plan | {"intervals": size})
    for network in map(job.network, settings["by_species"].values()):
        yield Case("by_species", len(network.species), network, settings)
    for network in map(job.network, settings["by_reactions"].values()):
        yield Case("by_reactions", len(network.to_frame()), network, settings)


def iteration_costs(cases: list[Case], datasets: int, seed: int) -> pd.DataFrame:
    """Quartiles in microseconds, and the median of the first step, which is no timing.

    The cases take turns, so that a busy spell of the machine hits them all.
    """
    rows = []
    for replicate in range(datasets):
        data_seed = replicate_seed(seed, "em_cost", replicate)
        for case in cases:
            found = time_em_iteration(case.network, case.sampling, data_seed)
            rows.append({"panel": case.panel, "size": case.size, **found})
    timings = pd.DataFrame(rows)
    timings["time"] = MICROSECONDS_PER_SECOND * timings.seconds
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
