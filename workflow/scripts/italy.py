from pathlib import Path

from crnlib.plots.regions import plot_intervals, plot_tiles
from crnlib.studies.findings import metrics
from crnlib.studies.italy.models import compare_models, fit_regions, real_claims, synthetic_claims
from crnlib.studies.italy.regions import real_regions, synthetic_regions
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    settings, network, estimators = job.settings, job.network(job.settings), job.estimators()
    if real := settings["data"] is not None:
        published = settings["data_sha256"] == settings["sha256"]
        job.data = settings["credit"] if published else Path(settings["data"]).name
    regions = list(real_regions(settings) if real else synthetic_regions(network, settings))
    point, interval = (estimators[settings[key]["estimator"]] for key in ("point", "interval"))
    fits = fit_regions(network, regions, point, interval)
    models = compare_models(network, regions, fits, point, settings["tied"])
    job.write("r0.csv", fits.drop(columns=["q", "days", *["true_r0"] * real]))
    job.write("bic.csv", models)
    title = f"Data: {job.data}"
    job.draw("map.png", plot_tiles(fits, settings["tiles"], settings["classes"], title))
    job.draw("intervals.png", plot_intervals(fits, title))
    job.conclude(
        [
            metrics(fits, ["phase", "region"], ["r0", "r0_poisson", "low", "high"]),
            metrics(models, ["phase", "model"], ["bic"]),
        ],
        real_claims(fits, models) if real else synthetic_claims(fits),
    )
