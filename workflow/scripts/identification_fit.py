from crnlib.studies.identification.trials import run_trials
from crnlib.workflow.job import Job, instantiate


def main(job: Job) -> None:
    settings = job.settings | {"methods": instantiate(job.settings["methods"])}
    for name, table in run_trials(**settings).items():
        job.write(f"{name}.csv", table)
