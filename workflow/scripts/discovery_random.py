from crnlib.runner.job import Job
from crnlib.studies.discovery.trials import run_setting


def main(job: Job) -> None:
    settings = job.settings
    trials, reactions = run_setting(
        None, "random", settings["random"], settings["datasets"], settings["seed"]
    )
    job.write("trials.csv", trials)
    job.write("reactions.csv", reactions)
