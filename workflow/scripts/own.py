from pathlib import Path

import pandas as pd

from crnlib.api.data import load_snapshots
from crnlib.api.fit import parse_noise
from crnlib.api.fit_result import Fit
from crnlib.api.options import check_choice
from crnlib.inference.problem import Problem
from crnlib.plots.recovery import plot_accuracy
from crnlib.studies.findings import metrics
from crnlib.studies.recovery import accuracy, outcomes
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    settings, network, fits = job.settings, job.network(job.settings), job.read("fits.csv")
    for name in settings["fix"]:
        check_choice("parameter", name, network.parameters)
    job.write("accuracy.csv", table := accuracy(fits))
    job.write("outcomes.csv", ended := outcomes(fits))
    numbers = [
        metrics(table, ["estimator", "parameter"], ["error", "bias", "covered"]).assign(
            data="synthetic"
        )
    ]
    numbers.append(metrics(ended, ["estimator"], ["refused"]).assign(data="synthetic"))
    if len(table):
        job.draw("accuracy.png", plot_accuracy(table))

    tables, notes = [pd.DataFrame(columns=["estimator", "parameter", "estimate"])], []
    if settings["data"]:
        job.data = Path(settings["data"]).name
        [data] = load_snapshots(
            settings["data"], [list(network.species)], settings["columns"], None, None
        )
        options = {"fixed": settings["fix"], "noise": parse_noise(settings["noise"])}
        for name, estimator in job.estimators().items():
            problem = Problem(network, data, rng=settings["seed"], **options)
            fit = Fit(network, problem, estimator(problem))
            tables.append(fit.to_frame().reset_index().assign(estimator=name))
            notes += [(name, each) for each in (fit.summary().splitlines()[0], *fit.warnings)]
            job.draw(f"fit_{name}.png", fit.plot())
    job.write("estimates.csv", estimates := pd.concat(tables))
    job.write("notes.csv", pd.DataFrame(notes, columns=["estimator", "note"]))
    numbers.append(
        metrics(estimates, ["estimator", "parameter"], ["estimate"]).assign(data=job.data)
    )
    job.output("figures").mkdir(exist_ok=True)
    job.conclude(numbers, [])
