"""Fits and forecasts of reported cases, on synthetic and on real outbreaks."""

import pandas as pd

from crnlib.study import Job, Statistic, accuracy, metrics

from .coverage import band_coverage, claims, interval_coverage
from .real import daily_cases, first_fit, rolling_forecasts
from .scores import score_forecasts
from .synthetic import fit_and_forecast

REAL_TABLES = ("cases.csv", "first_fit.csv", "curves.csv", "forecasts.csv", "forecast_fits.csv")


def synthetic_reports(job: Job) -> None:
    """Fit and forecast the data sets of this part's setting."""
    [name] = job.settings["settings"]
    datasets, seed = job.settings["datasets"], job.settings["seed"]
    with job.section("settings", name) as plan:
        fits, covered = fit_and_forecast(job.network(plan), name, plan, datasets, seed)
    job.write("fits.csv", fits)
    job.write("covered.csv", covered)


def real_reports(job: Job) -> None:
    """Fit and forecast the cases of this part's region."""
    [series] = job.settings["series"].values()
    design = job.settings["real"]
    seed = job.settings["seed"]
    job.data = series["data_source"]
    cases = daily_cases(job.read_daily(series), series)
    forecasts, forecast_fits = rolling_forecasts(cases, series, design, seed)
    estimates, curves = first_fit(cases, series, design, seed)
    tables = {
        "cases": cases.rename_axis("date").reset_index(name="cases"),
        "first_fit": estimates,
        "curves": curves,
        "forecasts": forecasts,
        "forecast_fits": forecast_fits,
    }
    for name, table in tables.items():
        job.write(f"{name}.csv", table.assign(region=series["region"]))


def summary(job: Job) -> None:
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
    numbers += _gather_regions(job)
    job.conclude(numbers, claims(parameters, intervals, bands))


def _gather_regions(job: Job) -> list[pd.DataFrame]:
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
