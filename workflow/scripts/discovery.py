from crnlib.runner.job import Job
from crnlib.studies.discovery.summary import OUTCOMES, claims, reliability, shares
from crnlib.studies.discovery.trials import DESIGN
from crnlib.studies.findings import Statistic, metrics


def main(job: Job) -> None:
    trials, reactions = job.read("trials.csv"), job.read("reactions.csv")
    by_design, by_probability = shares(trials), reliability(reactions)
    job.write("shares.csv", by_design)
    job.write("probabilities.csv", by_probability)
    job.write("misses.csv", trials[~trials.exact])
    numbers = [
        metrics(by_design, ["setting", *DESIGN], OUTCOMES, Statistic.COUNT, "trials"),
        metrics(by_probability, ["given"], ["reactions", "right"], Statistic.DRAW),
    ]
    job.conclude(numbers, claims(by_design, reactions))
