from crnlib.runner.job import Job
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.italy.models import compare_models, real_claims, synthetic_claims
from crnlib.studies.italy.regions import data_source, load_regions


def main(job: Job) -> None:
    settings = job.settings
    network = job.network(settings)
    job.data = data_source(settings)
    fits = job.read("r0.csv")
    point = job.estimators()[settings["point"]["estimator"]]
    models = compare_models(network, load_regions(network, settings), fits, point, settings["tied"])
    job.write("bic.csv", models)
    statistic = Statistic.EXACT if settings["data"] else Statistic.DRAW
    job.conclude(
        [
            metrics(fits, ["phase", "region"], ["r0", "r0_poisson", "low", "high"], statistic),
            metrics(models, ["phase", "model"], ["bic"], statistic),
        ],
        real_claims(fits, models) if settings["data"] else synthetic_claims(fits),
    )
