from functools import partial

from crnlib.plots.discovery_study import plot_reliability, plot_shares
from crnlib.runner.drawing import Figures, draw_all
from crnlib.runner.job import Job


def figures(job: Job) -> Figures:
    return {
        "shares": partial(plot_shares, job.read("shares.csv")),
        "probabilities": partial(plot_reliability, job.read("probabilities.csv")),
    }


def main(job: Job) -> None:
    draw_all(job, figures(job))
