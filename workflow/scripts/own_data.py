from pathlib import Path

import pandas as pd

from crnlib.api.data import load_snapshots
from crnlib.api.fit import parse_noise
from crnlib.api.fit_result import Fit
from crnlib.fitting.problem import Problem
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    settings = job.settings
    network = job.network(settings)
    job.data = Path(settings["data"]).name
    [(name, estimator)] = job.estimators().items()
    [data] = load_snapshots(
        settings["data"], [list(network.species)], settings["columns"], None, None
    )
    options = {"fixed": settings["fix"], "noise": parse_noise(settings["noise"])}
    problem = Problem(network, data, rng=settings["seed"], **options)
    fit = Fit(network, problem, estimator(problem))

    estimates = fit.to_frame().reset_index()
    estimates.insert(0, "estimator", name)
    job.write("estimates.csv", estimates)
    notes = [fit.summary().splitlines()[0], *fit.warnings]
    job.write("notes.csv", pd.DataFrame({"estimator": name, "note": notes}))
    job.write("curves.csv", fit._curves().assign(estimator=name))
