from crnlib.runner.job import Job
from crnlib.studies.calibration import claims, which_method
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.recovery import accuracy, outcomes


def main(job: Job) -> None:
    fits = job.read("fits.csv")
    table = accuracy(fits)
    job.write("accuracy.csv", table)
    job.write("outcomes.csv", outcomes(fits))
    job.write("which_method.csv", which_method(fits, table))
    keys = ["setting", "estimator", "parameter"]
    numbers = [
        metrics(table, keys, ["error"], Statistic.MEDIAN, "fits"),
        metrics(table, keys, ["covered"], Statistic.COUNT, "intervals"),
    ]
    job.conclude(numbers, claims(table))
