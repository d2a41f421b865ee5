from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from crnlib.plots.fit_figure import plot_fit
from crnlib.plots.reports import plot_coverage, plot_forecasts
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job
from crnlib.studies.reports.coverage import AVERAGE_COVERAGE, BAND_POINTS, is_identified


def figures(job: Job) -> Figures:
    drawings = {"coverage": partial(coverage, job)}
    for name, series in job.settings["series"].items():
        if not series["data"]:
            continue
        region = series["region"]
        cases = region_rows(job, "cases.csv", region)
        curves = region_rows(job, "curves.csv", region)
        forecasts = region_rows(job, "forecasts.csv", region)
        title = f"{region}. Data: {cases.data.iloc[0]}"
        if len(curves):  # a refused fit has none
            drawings[f"fit_{name}"] = partial(plot_fit, curves, title)
        drawings[f"forecasts_{name}"] = partial(plot_forecasts, cases, forecasts, title)
    return drawings


def coverage(job: Job) -> Figure:
    parameters = job.read("accuracy.csv")
    identified = parameters[is_identified(parameters)]
    intervals = job.read("coverage.csv")
    bands = job.read("bands.csv")
    return plot_coverage(identified, intervals, bands, AVERAGE_COVERAGE, BAND_POINTS)


def region_rows(job: Job, name: str, region: str) -> pd.DataFrame:
    table = job.read(name)
    return table[table.region == region]


def main(job: Job) -> None:
    draw_all(job, figures(job))
