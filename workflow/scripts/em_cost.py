from crnlib.plots.recovery import plot_costs
from crnlib.studies.em_cost import claims, iteration_costs
from crnlib.studies.findings import metrics
from crnlib.workflow.job import Job

LABELS = {
    "by_intervals": "intervals N",
    "by_many_intervals": "intervals N, far beyond the paper",
    "by_species": "species p",
    "by_reactions": "reactions r",
}


def main(job: Job) -> None:
    settings, cases = job.settings, []
    for panel in ("by_intervals", "by_many_intervals"):
        plan = settings[panel]
        cases += [(panel, n, job.network(plan), plan | {"intervals": n}) for n in plan["sizes"]]
    for panel, counted in (("by_species", "species"), ("by_reactions", "reactions")):
        networks = map(job.network, settings[panel].values())
        cases += [(panel, len(getattr(each, counted)), each, settings) for each in networks]
    costs = iteration_costs(cases, settings["datasets"], settings["seed"])
    job.write("timings.csv", costs.drop(columns="step"))
    job.draw("timings.png", plot_costs(costs, LABELS))
    job.conclude([metrics(costs, ["panel", "size"], ["step"])], claims(costs))
