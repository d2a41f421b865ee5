"""The figures of those parts that a user's study has."""

from collections.abc import Callable, Mapping
from functools import partial

from matplotlib.figure import Figure

from crnlib.study import Job, method_label, plot_accuracy, plot_fit


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    drawings = {}
    for name, curves in job.read("curves.csv").groupby("estimator", sort=False):
        title = f"Fit to {job.settings['data_source']} ({method_label(name)})"
        drawings[f"fit_{name}"] = partial(plot_fit, curves, title)
    accuracy = job.read("accuracy.csv")
    if len(accuracy):
        drawings["accuracy"] = partial(plot_accuracy, accuracy)
    if job.settings["scan"]["jobs"]:
        from crnlib.study import ScanStudy  # slow to import

        scan, table, sobol = ScanStudy(job), job.read("scan.csv"), job.read("sobol.csv")
        for summary in job.settings["scan"]["summaries"]:
            drawings[f"scan_{summary}"] = partial(scan.plot, summary, table, sobol)
    return drawings
