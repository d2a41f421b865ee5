import pandas as pd

from crnlib.runner.job import Job
from crnlib.studies.seoul import Outbreaks


def main(job: Job) -> None:
    outbreaks, [method] = (
        Outbreaks(job.network(job.settings), job.settings, job.estimators("outbreak")),
        job.settings["methods"],
    )
    job.write("intervals.csv", pd.DataFrame(outbreaks.intervals(method)))
