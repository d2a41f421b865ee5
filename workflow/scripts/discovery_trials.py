from crnlib.runner.job import Job
from crnlib.studies.discovery.trials import run_setting


def main(job: Job) -> None:
    settings = job.settings
    [(name, plan)] = settings["settings"].items()
    trials, reactions = run_setting(
        job.network(plan), name, plan, settings["datasets"], settings["seed"]
    )
    job.write("trials.csv", trials)
    job.write("reactions.csv", reactions)
