from crnlib.runner.job import Job
from crnlib.studies.em_cost import claims, iteration_costs
from crnlib.studies.findings import Statistic, metrics


def main(job: Job) -> None:
    settings = job.settings
    cases = []
    for panel in ("by_intervals", "by_many_intervals"):
        plan = settings[panel]
        cases += [(panel, n, job.network(plan), plan | {"intervals": n}) for n in plan["sizes"]]
    for panel, counted in (("by_species", "species"), ("by_reactions", "reactions")):
        networks = map(job.network, settings[panel].values())
        cases += [(panel, len(getattr(each, counted)), each, settings) for each in networks]
    costs = iteration_costs(cases, settings["datasets"], settings["seed"])
    job.write("timings.csv", costs.drop(columns=["step", "step_se", "datasets"]))
    steps = metrics(costs, ["panel", "size"], ["step"], Statistic.MEDIAN, "datasets")
    job.conclude([steps], claims(costs))
