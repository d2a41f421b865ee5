import pandas as pd

from crnlib.runner.job import Job
from crnlib.studies.recovery import fit_replicates


def main(job: Job) -> None:
    settings, network, estimators = job.settings, job.network(job.settings), job.estimators()
    tables = [
        fit_replicates(
            network,
            f"N = {intervals}, {name}",
            sampling | {"intervals": intervals},
            estimators,
            settings["datasets"],
            settings["seed"],
        ).assign(intervals=intervals, sampling=name)
        for intervals in settings["intervals"]
        for name, sampling in settings["catalogue"]["sampling"].items()
    ]
    job.write("fits.csv", pd.concat(tables))
