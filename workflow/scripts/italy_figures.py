from collections.abc import Callable

import pandas as pd

from crnlib.plots.regions import plot_intervals, plot_tiles
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job
from crnlib.studies.italy.regions import data_source


def figures(job: Job) -> Figures:
    settings = job.settings
    fits = job.read("r0.csv")
    title = f"Data: {data_source(settings)}"
    return {
        "map": lambda: plot_tiles(fits, settings["tiles"], settings["classes"], title),
        "intervals": lambda: plot_intervals(fits, title),
    }


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    def bic() -> pd.DataFrame:
        table = job.read("bic.csv").drop(columns="data").rename(columns={"bic": "BIC"})
        table.attrs["data"] = data_source(job.settings)
        return table

    return {"bic": bic}


def main(job: Job) -> None:
    draw_all(job, figures(job))
