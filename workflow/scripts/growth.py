import pandas as pd

from crnlib.dynamics.course import follow
from crnlib.dynamics.growth import growth_measures
from crnlib.plots.growth import plot_convergence, plot_courses, plot_threshold
from crnlib.studies.findings import metrics
from crnlib.studies.growth import claims, ensembles, measure_rows, threshold_sweep
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    tables = {}
    for name, figure in job.settings["figures"].items():
        panels = {}
        for case in figure.get("cases", [None]):
            network = job.network(figure | {"case": case})
            course = follow(network, figure["until"])
            marked = {
                s: m for s, m in growth_measures(course).items() if s in figure.get("marks", [])
            }
            title = ", ".join(f"{key} = {value:g}" for key, value in network.parameters.items())
            panels[title] = course, marked
            tables[figure["network"], case or "default"] = measure_rows(course)
        job.draw(f"{name}.png", plot_courses(panels, figure["until"]))
    measures = pd.concat(tables, names=["network", "case"]).reset_index(["network", "case"])
    job.write("measures.csv", measures)

    plan = job.settings["threshold"]
    swept = {name: job.network({"network": name}) for name in plan["networks"]}
    sweep = threshold_sweep(swept, plan["parameter"], plan["values"])
    job.write("threshold.csv", sweep)
    job.draw("threshold.png", plot_threshold(sweep))

    plan = job.settings["ensembles"]
    bands, distances = ensembles(job.network(plan), plan, job.settings["seed"])
    job.write("ensembles.csv", distances)
    job.draw("ensembles.png", plot_convergence(bands, distances, plan["species"]))
    job.conclude(
        [
            metrics(measures, ["network", "case", "species"], measures.columns[3:]),
            metrics(sweep, ["network", "at"], ["r0", "infected_share"]),
            metrics(distances, ["size"], ["distance"]),
        ],
        claims(measures, sweep),
    )
