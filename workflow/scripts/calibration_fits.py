import pandas as pd

from crnlib.runner.job import Job
from crnlib.studies.recovery import fit_replicates


def main(job: Job) -> None:
    sizes, estimators = (job.settings["datasets"], job.settings["seed"]), job.estimators()
    tables = [
        fit_replicates(job.network(plan), name, plan, estimators, *sizes)
        for name, plan in job.settings["settings"].items()
    ]
    job.write("fits.csv", pd.concat(tables))
