from crnlib.runner.job import Job
from crnlib.studies.italy.models import fit_regions
from crnlib.studies.italy.regions import data_source, load_regions


def main(job: Job) -> None:
    settings = job.settings
    network = job.network(settings)
    estimators = job.estimators()
    job.data = data_source(settings)
    point, interval = (estimators[settings[key]["estimator"]] for key in ("point", "interval"))
    fits = fit_regions(network, load_regions(network, settings), point, interval)
    job.write("r0.csv", fits.drop(columns="true_r0") if settings["data"] else fits)
