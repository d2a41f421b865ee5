from crnlib.runner.job import Job
from crnlib.studies.recovery import fit_replicates


def main(job: Job) -> None:
    settings = job.settings
    plan = settings["simulate"] | {"fix": settings["fix"]}
    sizes = plan["datasets"], settings["seed"]
    fits = fit_replicates(job.network(settings), "simulated", plan, job.estimators(), *sizes)
    job.write("fits.csv", fits)
