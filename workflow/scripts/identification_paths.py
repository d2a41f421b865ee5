import pandas as pd

from crnlib.runner.job import Job
from crnlib.studies.identification.runs import simulate_system, system_seed
from crnlib.studies.outlines import outline_table

RUNS = 10  # as in the paper's figures


def main(job: Job) -> None:
    tables = []
    for name, system in job.settings["systems"].items():
        runs = 1 if system["network"] == "tk" else RUNS  # more would hide TK's switching
        seed = system_seed(job.settings["seed"], name, 0)
        paths = simulate_system(job.network(system), system, runs, seed)
        tables.append(outline_table(paths).assign(system=name))
    job.write("paths.csv", pd.concat(tables))
