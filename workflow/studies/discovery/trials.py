"""One trial: simulate snapshots, search them, and compare the result with the truth."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

import crnlib
from crnlib import Network
from crnlib.study import replicate_seed

from .random_networks import random_network
from .settings import DESIGN

SCORE_TOLERANCE = 0.1  # a smaller difference in score is within the optimiser's tolerance
MAIN = "main"  # in place of the name of what is varied, for a setting's own design

Row = dict[str, Any]


def run_setting(
    network: Network | None, setting: str, plan: Mapping[str, Any], datasets: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each trial, and one for each reaction that a trial gave a probability.

    Without a network, each data set has a random one of its own.
    """
    trials, reactions = [], []
    for varied, design in _designs(plan):
        for replicate in range(datasets):
            values = [float(design[name]) for name in DESIGN]
            rng = np.random.default_rng(replicate_seed(seed, setting, *values, replicate))
            truth = network or random_network(plan["until"], rng)
            outcome, found = trial(truth, snapshots(truth, design, rng))
            keys = {"setting": setting, "varied": varied, "replicate": replicate}
            keys |= dict(zip(DESIGN, values, strict=True))
            trials.append(keys | outcome)
            reactions += [keys | each for each in found]
        print(f"{setting}, {varied}: {datasets} data sets", flush=True)
    return pd.DataFrame(trials), pd.DataFrame(reactions)


def _designs(plan: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    yield MAIN, plan
    for name, values in plan["vary"].items():
        for value in values:
            yield name, {**plan, name: value}


def snapshots(
    network: Network, design: Mapping[str, Any], rng: np.random.Generator
) -> pd.DataFrame:
    """The `noise` is normal, and its SD is that share of each species' mean."""
    runs = crnlib.simulate(
        network, until=design["until"], every=design["every"], runs=int(design["runs"]), rng=rng
    )
    table, species = runs.to_frame(), list(network.species)
    if design["noise"]:
        counts = table[species].to_numpy(float)
        table[species] = rng.normal(counts, design["noise"] * counts.mean(axis=0))
    return table


def trial(truth: Network, table: pd.DataFrame) -> tuple[Row, list[Row]]:
    """Search the snapshots by `identify`, which is told nothing about the truth or the noise."""
    found = crnlib.identify(table, method="snapshots", species=list(truth.species))
    document = found.to_dict()
    true = set(truth.to_frame().reaction)
    probabilities = {each["name"]: each["probability"] for each in document["reactions"]}
    names = set(probabilities)
    lead = 0.0 if names == true else found.score_of(truth) - document["score"]
    outcome = {
        "exact": names == true,
        "as_good": lead > -SCORE_TOLERANCE,
        "lead": lead,
        "lack_of_fit": bool(found.lack_of_fit),
        "missed": "; ".join(sorted(true - names)),
        "invented": "; ".join(sorted(names - true)),
    }
    reactions = [
        {"reaction": name, "probability": probability, "is_true": name in true}
        for name, probability in probabilities.items()
    ]
    return outcome, reactions
