from crnlib.runner.job import Job
from crnlib.studies.identification.trials import run_trials


def main(job: Job) -> None:
    [(name, system)] = job.settings["systems"].items()
    sizes = [job.settings[key] for key in ("seed", "seeds", "runs")]
    tables = run_trials(
        job.network(system), system | {"name": name}, job.estimators("identify"), *sizes
    )
    for name, table in tables.items():
        job.write(f"{name}.csv", table)
