from functools import partial
from pathlib import Path

from crnlib.plots.fit_figure import plot_fit
from crnlib.plots.labels import method_label
from crnlib.plots.recovery import plot_accuracy
from crnlib.plots.scan_figure import plot_grid, plot_sample
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job
from crnlib.scans.design import column_names


def main(job: Job) -> None:
    figures = {}
    for name, curves in job.read("curves.csv").groupby("estimator", sort=False):
        title = f"Fit to {Path(job.settings['data']).name} ({method_label(name)})"
        figures[f"fit_{name}"] = partial(plot_fit, curves, title)
    accuracy = job.read("accuracy.csv")
    if len(accuracy):
        figures["accuracy"] = partial(plot_accuracy, accuracy)
    draw_all(job, {**figures, **_scan_figures(job)})


def _scan_figures(job: Job) -> Figures:
    scan = job.settings["scan"]
    table, sobol = job.read("scan.csv"), job.read("sobol.csv")
    names = list(table.columns[: table.columns.get_loc("summary")])
    sobol = sobol.assign(name=column_names(sobol.name))
    source = "ODE" if scan["method"] == "ode" else f"{scan['runs']:,} synthetic runs a point"
    figures = {}
    for summary, own in table.groupby("summary", sort=False):
        title = f"{summary} = {scan['summaries'][summary]}; {source}"
        if scan["grid"]:
            figures[f"scan_{summary}"] = partial(plot_grid, own, names, title)
        else:
            indices = sobol[sobol.summary == summary]
            figures[f"scan_{summary}"] = partial(plot_sample, own, names, indices, title)
    return figures
