"""A user's study: fits of their file, fits of synthetic data, and a scan."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from crnlib.study import Job, Statistic, accuracy, fit_replicates, metrics, outcomes

SCAN_DIGITS = 10  # which state a scan's point exactly
BATCH_DIGITS = 12  # the Sobol' indices rest on differences
SCAN_COLUMNS = ["summary", "mean", "sd", "low", "median", "high", "se", "runs", "status", "cause"]
SOBOL_COLUMNS = ["summary", "name", "first", "first_se", "total", "total_se", "points"]


class Section(NamedTuple):
    metrics: list[pd.DataFrame]
    warnings: list[str]
    data: str = "synthetic"


def fit_simulated(job: Job) -> None:
    """Fit the synthetic data sets by this part's estimator."""
    settings = job.settings
    with job.section("simulate") as design:
        network, plan = job.network(settings), design | {"fix": settings["fix"]}
        fits = fit_replicates(
            network, "simulated", plan, job.estimators(), plan["datasets"], settings["seed"]
        )
    job.write("fits.csv", fits)


def fit_data(job: Job) -> None:
    """Fit the user's file by this part's estimator."""
    settings = job.settings
    job.data = settings["data_source"]
    [(name, estimator)] = job.estimators().items()
    options = {key: settings[key] for key in ("fix", "noise", "columns", "sheet")}
    fit = estimator(job.network(settings), settings["data"], rng=settings["seed"], **options)

    estimates = fit.to_frame().reset_index()
    estimates.insert(0, "estimator", name)
    job.write("estimates.csv", estimates)
    notes = [fit.summary().splitlines()[0], *fit.warnings]
    job.write("notes.csv", pd.DataFrame({"estimator": name, "note": notes}))
    job.write("curves.csv", fit.tables["curves"].assign(estimator=name))


def scan(job: Job) -> None:
    """Run this part's batch of the scan's points."""
    from crnlib.study import ScanStudy  # slow to import

    job.write("points.csv", ScanStudy(job).run_batch(job.settings["batch"]), BATCH_DIGITS)


def summary(job: Job) -> None:
    """Gather the parts. A section that is left out has tables without rows."""
    sections = [_simulated(job), _fitted(job), _scanned(job)]
    warnings = [(warning, section.data) for section in sections for warning in section.warnings]
    job.write("warnings.csv", pd.DataFrame(warnings, columns=["warning", "data"]))
    job.conclude([table for section in sections for table in section.metrics])


def _simulated(job: Job) -> Section:
    if job.settings["simulate"]["datasets"]:
        fits = job.read("fits.csv")
    else:
        fits = fit_replicates(job.network(job.settings), "simulated", {}, {}, datasets=0, seed=0)
    table, ended = accuracy(fits), outcomes(fits)
    job.write("accuracy.csv", table)
    job.write("outcomes.csv", ended)
    keys = ["estimator", "parameter"]
    numbers = [
        metrics(table, keys, ["true"]),
        metrics(table, keys, ["median_estimate", "error", "bias"], Statistic.MEDIAN, "fits"),
        metrics(table, keys, ["covered"], Statistic.COUNT, "intervals"),
        metrics(ended, ["estimator"], ["refused"], Statistic.COUNT, "datasets"),
    ]
    warnings = [
        f"{row.estimator} refused {row.refused} of {row.datasets} simulated data sets: "
        f"{row.refusal}"
        for row in ended[ended.refused > 0].itertuples()
    ]
    return Section(numbers, warnings)


def _fitted(job: Job) -> Section:
    if not job.settings["data"]:
        job.write("estimates.csv", pd.DataFrame(columns=["estimator", "parameter", "estimate"]))
        job.write("notes.csv", pd.DataFrame(columns=["estimator", "note"]))
        job.write("curves.csv", pd.DataFrame(columns=["estimator"]))
        return Section([], [])
    estimates, notes = job.read("estimates.csv"), job.read("notes.csv")
    job.write("estimates.csv", estimates)
    job.write("notes.csv", notes)
    job.write("curves.csv", job.read("curves.csv"))

    # A sampler's estimate is the median of its draws, which is 1.25 times as noisy as their mean.
    estimates = estimates.assign(ess=estimates.get("ess", np.nan))
    estimates["estimate_se"] = np.sqrt(np.pi / 2) * estimates.se / np.sqrt(estimates.ess)
    is_sampled = estimates.ess.notna()
    keys = ["estimator", "parameter"]
    numbers = [
        metrics(estimates[~is_sampled], keys, ["estimate"]),
        metrics(estimates[is_sampled], keys, ["estimate"], Statistic.MEDIAN, "ess"),
    ]
    is_warning = notes.duplicated("estimator")  # an estimator's first note names its method
    warnings = [f"{row.estimator}: {row.note}" for row in notes[is_warning].itertuples()]
    source = job.settings["data_source"]
    return Section([table.assign(data=source) for table in numbers], warnings, source)


def _scanned(job: Job) -> Section:
    if not job.settings["scan"]["jobs"]:
        job.write("scan.csv", pd.DataFrame(columns=SCAN_COLUMNS))
        job.write("sobol.csv", pd.DataFrame(columns=SOBOL_COLUMNS))
        return Section([], [])
    from crnlib.study import ScanStudy  # slow to import

    found = ScanStudy(job).gather(job.read("points.csv"))
    job.write("scan.csv", found.table, SCAN_DIGITS)
    job.write("sobol.csv", found.sobol)
    return Section(found.metrics, found.warnings)
