from crnlib.studies.scan.points import run_batch
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    settings = job.settings
    table = run_batch(job.network(settings), settings["scan"], settings["seed"], settings["batch"])
    job.write("points.csv", table, digits=12)  # the Sobol' indices rest on differences
