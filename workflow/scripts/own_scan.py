from crnlib.runner.job import Job
from crnlib.scans.points import run_batch


def main(job: Job) -> None:
    settings = job.settings
    table = run_batch(job.network(settings), settings["scan"], settings["seed"], settings["batch"])
    job.write("points.csv", table, digits=12)  # the Sobol' indices rest on differences
