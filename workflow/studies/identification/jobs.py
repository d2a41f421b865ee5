"""Choi, Kang and Rempala: reactants from a record of events."""

from pathlib import Path

import numpy as np
import pandas as pd

from crnlib import Trajectories
from crnlib.study import Job, Statistic, metrics

from .beside_paper import beside_paper, claims, horizons, recovery_shares
from .systems import simulate_system, system_seed
from .trials import run_trials

DRAWN_RUNS = 10  # as in the paper's figures
STRIPS = 500  # of time, each about a pixel wide


def trials(job: Job) -> None:
    """Run every trial of this part's system."""
    [name] = job.settings["systems"]
    seed, seeds, runs = (job.settings[key] for key in ("seed", "seeds", "runs"))
    with job.section("systems", name) as system:
        network, estimators = job.network(system), job.estimators("identify")
        tables = run_trials(network, system | {"name": name}, estimators, seed, seeds, runs)
    for name, table in tables.items():
        job.write(f"{name}.csv", table)


def paths(job: Job) -> None:
    """Simulate the runs of each system that the figures show."""
    tables = []
    for name in job.settings["systems"]:
        with job.section("systems", name) as system:
            count = 1 if system["network"] == "tk" else DRAWN_RUNS  # more would hide TK's switching
            network, seed = job.network(system), system_seed(job.settings["seed"], name, 0)
            runs = simulate_system(network, system, count, seed)
        tables.append(outline(runs, list(network.species)).assign(system=name))
    job.write("paths.csv", pd.concat(tables))


def summary(job: Job) -> None:
    systems = list(job.settings["systems"].values())
    trials = job.read("trials.csv")
    reactions = job.read("reactions.csv")
    paper = pd.read_csv(Path(__file__).with_name("paper_tables.csv"))
    coefficients = beside_paper(job.read("coefficients.csv"), paper)
    shares = recovery_shares(trials)
    job.write("recovery.csv", shares)
    job.write("coefficients.csv", coefficients)
    job.write("reactions.csv", reactions)
    job.write("horizons.csv", horizons(systems, trials))
    tables = [
        metrics(shares, ["system", "method", "runs"], ["share"], Statistic.SHARE, "seeds"),
        metrics(coefficients, ["case", "method", "reaction", "species"], ["z"], Statistic.DRAW),
    ]
    if len(reactions):
        tables.append(metrics(reactions, ["case", "method", "reaction"], ["rate"], Statistic.DRAW))
    job.conclude(tables, claims(systems, trials, coefficients))


def outline(runs: Trajectories, species: list[str]) -> pd.DataFrame:
    """The rows at which a count is lowest, highest or last within its strip of time.

    They are few, and look the same in a figure as all the rows do.
    """
    table, ends = runs.to_frame(), runs.tables["runs"].end.to_numpy()
    counts = table[species].add_prefix("count of ")  # apart from the other columns' names
    strip = (table.time / (ends.max() or 1) * STRIPS).astype(int)
    groups = counts.groupby([table.run, strip])
    first_rows = table.run.drop_duplicates().index
    extremes = [groups.idxmin(), groups.idxmax(), groups.tail(1).index, first_rows]
    kept = np.unique(np.concatenate([np.ravel(rows) for rows in extremes]))
    times = table.loc[kept, ["run", "time"]]
    return times.assign(end=ends[times.run]).join(counts)
