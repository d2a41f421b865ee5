from crnlib.runner.job import Job
from crnlib.studies.findings import Statistic, metrics
from crnlib.studies.growth import claims, ensembles, threshold_sweep


def main(job: Job) -> None:
    measures = job.read("measures.csv").drop(columns="data")

    plan = job.settings["threshold"]
    swept = {name: job.network({"network": name}) for name in plan["networks"]}
    sweep = threshold_sweep(swept, plan["parameter"], plan["values"])
    job.write("threshold.csv", sweep)

    plan = job.settings["ensembles"]
    bands, distances = ensembles(job.network(plan), plan, job.settings["seed"])
    job.write("bands.csv", bands)
    job.write("ensembles.csv", distances)
    job.conclude(
        [
            metrics(measures, ["network", "case", "species"], measures.columns[3:]),
            metrics(sweep, ["network", "at"], ["r0", "infected_share"]),
            metrics(distances, ["size"], ["distance"], Statistic.MEAN, "runs"),
        ],
        claims(measures, sweep),
    )
