from crnlib.runner.job import Job
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.lla_vs_em import claims, medians


def main(job: Job) -> None:
    fits = job.read("fits.csv")
    parameter = job.settings["parameter"]
    table = medians(fits, parameter)
    job.write("medians.csv", table)
    job.write("estimates.csv", fits[fits.parameter == parameter])
    keys = ["setting", "estimator"]
    table = table.assign(fitted=table.datasets - table.refused)
    numbers = [
        metrics(table, keys, ["kl", "beta"], Statistic.MEDIAN, "fitted"),
        metrics(table, keys, ["refused", "not_finite"], Statistic.COUNT, "datasets"),
    ]
    job.conclude(numbers, claims(table))
