from crnlib.outbreaks.sir_model import PARAMETERS
from crnlib.runner.job import Job
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.seoul import claims, coverage


def main(job: Job) -> None:
    summary = job.read("posterior.csv")
    covered = coverage(job.read("intervals.csv"))
    job.write("coverage.csv", covered)
    means = summary[(summary.data == "synthetic") & (summary.statistic == "mean")]
    means = means.melt("source", list(PARAMETERS), "parameter", "posterior_mean")
    keys = ["method", "parameter"]
    job.conclude(
        [
            metrics(covered, keys, ["covered"], Statistic.COUNT, "outbreaks"),
            metrics(covered, keys, ["bias"], Statistic.MEAN, "outbreaks"),
            metrics(means, ["source", "parameter"], ["posterior_mean"], Statistic.DRAW),
        ],
        claims(summary, covered),
    )
