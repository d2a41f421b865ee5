import pandas as pd

from crnlib.runner.job import Job
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.recovery import accuracy
from crnlib.studies.reports.coverage import band_coverage, claims, interval_coverage
from crnlib.studies.reports.scores import score_forecasts

REAL_TABLES = ("cases.csv", "first_fit.csv", "curves.csv", "forecasts.csv", "forecast_fits.csv")


def main(job: Job) -> None:
    fits = job.read("fits.csv")
    parameters = accuracy(fits).drop(columns="estimator")
    intervals = interval_coverage(fits)
    bands = band_coverage(job.read("covered.csv"))
    job.write("accuracy.csv", parameters)
    job.write("coverage.csv", intervals)
    job.write("bands.csv", bands)
    keys = ["setting", "parameter"]
    numbers = [
        metrics(parameters, keys, ["error"], Statistic.MEDIAN, "fits"),
        metrics(parameters, keys, ["covered"], Statistic.COUNT, "intervals"),
        metrics(intervals, ["setting"], ["interval_coverage"], Statistic.MEAN, "datasets"),
        metrics(bands, ["setting", "band"], ["band_coverage"], Statistic.MEAN, "datasets"),
    ]
    numbers += real_part(job)
    job.conclude(numbers, claims(parameters, intervals, bands))


def real_part(job: Job) -> list[pd.DataFrame]:
    """Write the regions' tables, which are empty without their files, and return their metrics."""
    if not any(series["data"] for series in job.settings["series"].values()):
        for name in (*REAL_TABLES, "scores.csv"):
            job.write(name, pd.DataFrame(columns=["region"]))
        return []
    for name in REAL_TABLES:
        job.write(name, job.read(name))
    scores = score_forecasts(job.read("forecasts.csv"), job.read("forecast_fits.csv"))
    job.write("scores.csv", scores)

    exact = ["origins", "refused", "baseline_wis"]
    drawn = ["wis", "wis_ratio", "coverage_50", "coverage_95"]  # from one set of random draws
    numbers = []
    for source, rows in scores.groupby("data", sort=False):
        numbers.append(metrics(rows, ["region"], exact).assign(data=source))
        numbers.append(metrics(rows, ["region"], drawn, Statistic.DRAW).assign(data=source))
    return numbers
