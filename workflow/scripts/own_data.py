from pathlib import Path

import pandas as pd

from crnlib.runner.job import Job


def main(job: Job) -> None:
    settings = job.settings
    job.data = Path(settings["data"]).name
    [(name, estimator)] = job.estimators().items()
    options = {key: settings[key] for key in ("fix", "noise", "columns", "sheet")}
    fit = estimator(job.network(settings), settings["data"], rng=settings["seed"], **options)

    estimates = fit.to_frame().reset_index()
    estimates.insert(0, "estimator", name)
    job.write("estimates.csv", estimates)
    notes = [fit.summary().splitlines()[0], *fit.warnings]
    job.write("notes.csv", pd.DataFrame({"estimator": name, "note": notes}))
    job.write("curves.csv", fit._curves().assign(estimator=name))
