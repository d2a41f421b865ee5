from collections.abc import Callable
from functools import partial

import pandas as pd

from crnlib.plots.recovery import plot_costs
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job

LABELS = {
    "by_intervals": "intervals $N$",
    "by_many_intervals": "intervals $N$, beyond the paper",
    "by_species": "species $p$",
    "by_reactions": "reactions $r$",
}


def figures(job: Job) -> Figures:
    return {"timings": lambda: plot_costs(job.read("timings.csv"), LABELS)}


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    return {panel: partial(_networks, job, panel) for panel in ("by_species", "by_reactions")}


def main(job: Job) -> None:
    draw_all(job, figures(job))


def _networks(job: Job, panel: str) -> pd.DataFrame:
    rows = [
        (
            len(network.species),
            len(network.reactions),
            each.equation,
            each.law.evaluate(network.parameters),
        )
        for network in map(job.network, job.settings[panel].values())
        for each in network.reactions
    ]
    table = pd.DataFrame(rows, columns=["species p", "reactions r", "reaction", "rate"])
    table.attrs["data"] = "synthetic"
    return table
