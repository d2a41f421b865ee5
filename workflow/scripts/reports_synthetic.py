from crnlib.runner.job import Job
from crnlib.studies.reports.synthetic import fit_and_forecast


def main(job: Job) -> None:
    settings = job.settings
    [(name, plan)] = settings["settings"].items()
    network = job.network(plan)
    fits, covered = fit_and_forecast(network, name, plan, settings["datasets"], settings["seed"])
    job.write("fits.csv", fits)
    job.write("covered.csv", covered)
