"""The estimators' accuracy, setting by setting."""

from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from crnlib.study import Job, plot_accuracy


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    return {"accuracy": lambda: plot_accuracy(job.read("accuracy.csv"))}
