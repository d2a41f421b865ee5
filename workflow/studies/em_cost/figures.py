"""The time of an iteration against each size, and the tables of the networks."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from crnlib.study import Job, panels

LABELS = {
    "by_intervals": "intervals $N$",
    "by_many_intervals": "intervals $N$, beyond the paper",
    "by_species": "species $p$",
    "by_reactions": "reactions $r$",
}
_LOG_SCALE_RATIO = 50  # over a wider range of sizes, a linear axis would crowd the small ones


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    return {"timings": lambda: plot_costs(job.read("timings.csv"), LABELS)}


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    return {panel: partial(_networks, job, panel) for panel in ("by_species", "by_reactions")}


def _networks(job: Job, panel: str) -> pd.DataFrame:
    tables = []
    for network in map(job.network, job.settings[panel].values()):
        reactions = network.to_frame()
        sizes = {"species p": len(network.species), "reactions r": len(reactions)}
        tables.append(reactions.assign(**sizes)[[*sizes, "reaction", "rate"]])
    return pd.concat(tables, ignore_index=True)


def plot_costs(costs: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """Time against size. `labels` maps each value of the column `panel` to its axis label."""
    figure, [axes] = panels(1, len(labels), (2.9, 2.8))
    for ax, (panel, label) in zip(axes, labels.items(), strict=True):
        timings = costs[costs.panel == panel]
        sizes = timings["size"]
        median = timings["median"]
        spread = [median - timings.lower_quartile, timings.upper_quartile - median]
        ax.errorbar(sizes, median, yerr=spread, marker="o", ms=4, capsize=3)
        if sizes.max() > _LOG_SCALE_RATIO * sizes.min():
            ax.set(xscale="log", yscale="log")
        else:
            ax.set(ylim=(0, 1.1 * timings.upper_quartile.max()), xticks=sizes)
        ax.set_xlabel(label)
    axes[0].set_ylabel("µs per iteration")
    figure.suptitle("Time of one EM iteration on synthetic data: median and quartiles")
    return figure
