from crnlib.plots.recovery import plot_accuracy
from crnlib.studies.calibration import claims, which_method
from crnlib.studies.findings import metrics
from crnlib.studies.recovery import accuracy, outcomes
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    fits = job.read("fits.csv")
    job.write("accuracy.csv", table := accuracy(fits))
    job.write("outcomes.csv", outcomes(fits))
    job.write("which_method.csv", which_method(fits, table))
    job.draw("accuracy.png", plot_accuracy(table))
    numbers = metrics(table, ["setting", "estimator", "parameter"], ["error", "covered"])
    job.conclude([numbers], claims(table))
