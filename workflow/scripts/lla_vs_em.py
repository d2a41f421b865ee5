from crnlib.dynamics.ssa import simulate_paths
from crnlib.plots.network import plot_network
from crnlib.plots.recovery import plot_boxes
from crnlib.studies.findings import metrics
from crnlib.studies.lla_vs_em import claims, medians
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    fits, network, parameter = (
        job.read("fits.csv"),
        job.network(job.settings),
        job.settings["parameter"],
    )
    job.write("medians.csv", table := medians(fits, parameter))
    job.draw("boxplots.png", plot_boxes(fits, parameter))
    run = simulate_paths(network, events=1500, rng=job.settings["seed"])
    job.draw("network.png", plot_network(network, run))
    numbers = metrics(table, ["setting", "estimator"], ["kl", "beta", "refused", "not_finite"])
    job.conclude([numbers], claims(table))
