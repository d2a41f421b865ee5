"""Gathers the parts of a user's study. A section that is left out has tables without rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from crnlib.runner.job import Job
from crnlib.scans import scan_tables as results
from crnlib.scans.design import COLUMNS, DIGITS, make_design
from crnlib.scans.points import parse_summaries
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.recovery import accuracy, fits_table, outcomes


class Section(NamedTuple):
    metrics: list[pd.DataFrame]
    warnings: list[str]


def main(job: Job) -> None:
    sections = [_simulated(job), _fitted(job), _scanned(job)]
    warnings = [warning for section in sections for warning in section.warnings]
    job.write("warnings.csv", pd.DataFrame({"warning": warnings}))
    job.conclude([table for section in sections for table in section.metrics], [])


def _simulated(job: Job) -> Section:
    fits = job.read("fits.csv") if job.settings["simulate"]["datasets"] else fits_table([])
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
    return Section([table.assign(data=estimates.data.iloc[0]) for table in numbers], warnings)


def _scanned(job: Job) -> Section:
    scan = job.settings["scan"]
    if not scan["jobs"]:
        job.write("scan.csv", pd.DataFrame(columns=COLUMNS))
        job.write("sobol.csv", pd.DataFrame(columns=results.SOBOL_COLUMNS))
        return Section([], [])
    network = job.network(job.settings)
    design = make_design(scan, network)
    batches = job.read("points.csv")
    table = results.scan_table(design, batches)
    sobol = results.sobol_table(design, batches)
    job.write("scan.csv", table.drop(columns="variance_se"), DIGITS)
    job.write("sobol.csv", sobol)
    shares = parse_summaries(scan, network).shares
    numbers = results.scan_metrics(table, sobol, shares, is_exact=scan["method"] == "ode")
    return Section(list(numbers), list(results.scan_warnings(design, batches, sobol)))
