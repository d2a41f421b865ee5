from crnlib.outbreaks.model import PARAMETERS
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.seoul import claims, coverage
from crnlib.workflow.job import Job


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
