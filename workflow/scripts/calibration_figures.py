from crnlib.plots.recovery import plot_accuracy
from crnlib.runner.drawing import draw_all
from crnlib.runner.job import Job


def main(job: Job) -> None:
    draw_all(job, {"accuracy": lambda: plot_accuracy(job.read("accuracy.csv"))})
