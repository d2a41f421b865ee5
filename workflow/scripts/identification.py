import pandas as pd

from crnlib.bundled import WORKFLOW
from crnlib.runner.job import Job
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.identification.summary import beside_paper, claims, horizons, recovery_shares


def main(job: Job) -> None:
    systems = list(job.settings["systems"].values())
    trials = job.read("trials.csv")
    reactions = job.read("reactions.csv")
    paper = pd.read_csv(WORKFLOW / "papers" / "identification.csv")
    coefficients = beside_paper(job.read("coefficients.csv"), paper)
    shares = recovery_shares(trials)
    job.write("recovery.csv", shares)
    job.write("coefficients.csv", coefficients)
    job.write("reactions.csv", reactions)
    job.write("horizons.csv", horizons(systems, trials))
    tables = [
        metrics(shares, ["system", "method", "runs"], ["share"], Statistic.SHARE, "seeds"),
        metrics(coefficients, ["case", "method", "reaction", "species"], ["z"], Statistic.DRAW),
    ]
    if len(reactions):
        tables.append(metrics(reactions, ["case", "method", "reaction"], ["rate"], Statistic.DRAW))
    job.conclude(tables, claims(systems, trials, coefficients))
