from functools import partial

from matplotlib.figure import Figure

from crnlib.plots.growth import plot_convergence, plot_courses, plot_threshold
from crnlib.plots.labels import symbol
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job


def figures(job: Job) -> Figures:
    species = job.settings["ensembles"]["species"]
    return {
        **{name: partial(_courses, job, name) for name in job.settings["figures"]},
        "threshold": lambda: plot_threshold(job.read("threshold.csv")),
        "ensembles": lambda: plot_convergence(
            job.read("bands.csv"), job.read("ensembles.csv"), species
        ),
    }


def main(job: Job) -> None:
    draw_all(job, figures(job))


def _courses(job: Job, name: str) -> Figure:
    plan = job.settings["figures"][name]
    tables = job.read("courses.csv"), job.read("marks.csv")
    panels = []
    for case in plan["cases"] or [None]:
        parameters = job.network(plan | {"case": case}).parameters
        title = ", ".join(f"{symbol(key)} = {value:g}" for key, value in parameters.items())
        curves, marks = (
            table[(table.figure == name) & (table.case == (case or "default"))] for table in tables
        )
        panels.append((title, curves, marks))
    return plot_courses(panels, "concentration")
