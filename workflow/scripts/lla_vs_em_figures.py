from crnlib.plots.network_diagram import plot_network
from crnlib.plots.recovery import plot_boxes
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job
from crnlib.studies.outlines import outline_paths


def figures(job: Job) -> Figures:
    settings = job.settings
    return {
        "boxplots": lambda: plot_boxes(
            job.read("estimates.csv"), settings["catalogue"]["sampling"]
        ),
        "network": lambda: plot_network(job.network(settings), outline_paths(job.read("path.csv"))),
    }


def main(job: Job) -> None:
    draw_all(job, figures(job))
