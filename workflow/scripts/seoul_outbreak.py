import pandas as pd

from crnlib.bundled import WORKFLOW
from crnlib.outbreaks.band import prevalence_table
from crnlib.outbreaks.sir_model import PARAMETERS
from crnlib.runner.job import Job
from crnlib.studies.seoul import Outbreaks, draws_table


def main(job: Job) -> None:
    settings = job.settings
    outbreaks = Outbreaks(job.network(settings), settings, job.estimators("outbreak"))
    unrounded = [name for name, plan in settings["methods"].items() if not plan["rounded"]]
    fits = {
        name: outbreaks.fit(name, 0, settings["chains"])
        for name in unrounded or settings["methods"]
    }

    paper = pd.read_csv(WORKFLOW / "papers" / "seoul.csv", index_col=0)
    tables = {"paper, real data": paper.assign(data="real")}
    for name, (_, fit) in fits.items():
        described = draws_table(fit)[list(PARAMETERS)].describe().loc[paper.index]
        mixing = fit.to_frame()[["r_hat", "ess"]].T
        tables[name] = pd.concat([described, mixing]).assign(data="synthetic")
    summary = pd.concat(tables, names=["source", "statistic"])[[*PARAMETERS, "data"]]
    job.write("posterior.csv", summary.reset_index())

    first, (record, fit) = next(iter(fits.items()))
    job.write("prevalence.csv", prevalence_table(record))
    truth = {f"true_{name}": value for name, value in outbreaks.truth.items()}
    job.write("draws.csv", draws_table(fit).assign(method=first, **truth))
    curves = [fit._curves().assign(method=name) for name, (_, fit) in fits.items()]
    job.write("curves.csv", pd.concat(curves))
