from collections import defaultdict

import pandas as pd

from crnlib.bundled import WORKFLOW
from crnlib.dynamics.paths import Paths
from crnlib.plots.identification import plot_recovery, plot_z_histograms
from crnlib.plots.trajectories import plot_paths
from crnlib.studies.findings import metrics
from crnlib.studies.identification.runs import simulate_system
from crnlib.studies.identification.summary import VERSIONS, beside_paper, claims, recovery_shares
from crnlib.workflow.job import Job


def main(job: Job) -> None:
    systems, trials = list(job.settings["systems"].values()), job.read("trials.csv")
    paper = pd.read_csv(WORKFLOW / "papers" / "identification.csv")
    coefficients = beside_paper(job.read("coefficients.csv"), paper)
    shares = recovery_shares(trials)
    job.write("recovery.csv", shares)
    job.write("coefficients.csv", coefficients)
    job.write("reactions.csv", reactions := job.read("reactions.csv"))
    tables = [
        metrics(shares, ["system", "method", "runs"], ["share"]),
        metrics(coefficients, ["case", "method", "reaction", "species"], ["z"]),
    ]
    if len(reactions):
        tables.append(metrics(reactions, ["case", "method", "reaction"], ["rate"]))
    job.conclude(tables, claims(systems, trials, coefficients))

    job.draw("recovery.png", plot_recovery(shares, "Recovery on synthetic data"))
    compared = coefficients[coefficients.method.isin(list(VERSIONS))]
    job.draw("z_values.png", plot_z_histograms(compared, "z values on synthetic data"))
    ensembles: dict[str, dict[str, Paths]] = defaultdict(dict)
    for system in systems:
        seed = int(trials.seed[trials.system == system["title"]].iloc[0])
        runs = simulate_system(job.network(system), system, 10, seed)
        ensembles[system["network"]][f"{system['title']} (synthetic)"] = runs
    for network, paths in ensembles.items():
        # Ten TK runs on top of each other would hide the switching.
        job.draw(
            f"trajectories_{network}.png", plot_paths(paths, runs=1 if network == "tk" else 10)
        )
