from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from crnlib.plots.identification import plot_recovery, plot_z_histograms
from crnlib.plots.trajectories import plot_paths
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job
from crnlib.studies.identification.summary import VERSIONS, reactant_marks
from crnlib.studies.outlines import outline_paths

PUBLISHED = "logit_log"


def figures(job: Job) -> Figures:
    networks = [each["network"] for each in job.settings["systems"].values()]
    return {
        "recovery": lambda: plot_recovery(job.read("recovery.csv"), "Recovery on synthetic data"),
        "z_values": lambda: plot_z_histograms(
            _coefficients(job, *VERSIONS), "z values on synthetic data"
        ),
        **{f"trajectories_{name}": partial(_trajectories, job, name) for name in networks},
    }


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    def labelled(table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["data"] = "synthetic"
        return table

    columns = ["case", "reaction", "species", "estimate", "se", "z", "p", "status"]
    return {
        "reactants": lambda: labelled(reactant_marks(_coefficients(job, PUBLISHED))),
        "coefficients": lambda: labelled(_coefficients(job, PUBLISHED)[columns]),
    }


def main(job: Job) -> None:
    draw_all(job, figures(job))


def _coefficients(job: Job, *methods: str) -> pd.DataFrame:
    systems = job.settings["systems"].values()
    cases = [table["case"] for system in systems for table in system["tables"]]
    table = job.read("coefficients.csv")
    return table[table.method.isin(methods) & table.case.isin(cases)]


def _trajectories(job: Job, network: str) -> Figure:
    table = job.read("paths.csv")
    return plot_paths(
        {
            f"{system['title']} (synthetic)": outline_paths(table[table.system == name])
            for name, system in job.settings["systems"].items()
            if system["network"] == network
        }
    )
