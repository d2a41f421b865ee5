import pandas as pd

from crnlib.bundled import WORKFLOW
from crnlib.inference.epidemic import PARAMETERS, prevalence_curves
from crnlib.inference.sampler import diagnose
from crnlib.plots.outbreak import plot_outbreak, plot_pairs, plot_traces
from crnlib.studies.findings import metrics
from crnlib.studies.seoul import Outbreaks, claims, coverage, draws_table
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    settings, names = job.settings, list(PARAMETERS[:4])
    outbreaks = Outbreaks(job.network(settings), settings, job.estimators("record"))
    methods = [name for name, plan in settings["methods"].items() if not plan.get("rounded")]
    fits = {
        name: outbreaks.fit(name, 0, settings["chains"]) for name in methods or settings["methods"]
    }
    tables = {"paper, real data": pd.read_csv(WORKFLOW / "papers" / "seoul.csv", index_col=0)}
    for name, (_, posterior) in fits.items():
        described = draws_table(posterior)[list(PARAMETERS)].describe()
        mixing = pd.DataFrame(diagnose(posterior.draws)[0])
        tables[name] = pd.concat([described.loc[tables["paper, real data"].index], mixing])
    summary = pd.concat(tables, names=["source", "statistic"]).reset_index()
    job.write(
        "posterior.csv",
        summary.assign(data=summary.source.map(lambda s: "synthetic" if s in fits else "real")),
    )
    job.write("coverage.csv", covered := coverage(job.read("intervals.csv")))

    first, (record, posterior) = next(iter(fits.items()))
    curves = {
        f"Synthetic outbreak, {name}": prevalence_curves(*fit, outbreaks.demography)
        for name, fit in fits.items()
    }
    job.draw("prevalence.png", plot_outbreak(record, {"Synthetic outbreak": None}))
    job.draw("fit.png", plot_outbreak(record, curves))
    draws, title = draws_table(posterior), f"Synthetic outbreak, {first}"
    job.draw("traces.png", plot_traces(draws, names, title))
    job.draw("pairs.png", plot_pairs(draws, {name: outbreaks.truth[name] for name in names}, title))
    means = summary[summary.source.isin(list(fits)) & (summary.statistic == "mean")]
    means = means.melt("source", list(PARAMETERS), "parameter", "posterior_mean")
    job.conclude(
        [
            metrics(covered, ["method", "parameter"], ["covered", "bias"]),
            metrics(means, ["source", "parameter"], ["posterior_mean"]),
        ],
        claims(summary, covered),
    )
