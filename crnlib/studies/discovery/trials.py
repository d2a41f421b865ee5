"""One trial: simulate snapshots, search them, and compare the result with the truth."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import crnlib
from crnlib.api.load_data import TableOptions, load_events_or_snapshots
from crnlib.api.options import check_choice
from crnlib.data.data_set import DataSet
from crnlib.discovery.from_snapshots.library import Term
from crnlib.discovery.from_snapshots.network_search import BETTER, Search
from crnlib.discovery.from_snapshots.noise_model import Model
from crnlib.discovery.from_snapshots.score import judge
from crnlib.discovery.from_snapshots.snapshots import findings, search_snapshots
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.model.network import Network
from crnlib.studies.discovery.random_networks import random_network
from crnlib.studies.replicates import replicate_seed

DESIGN = ("runs", "every", "noise")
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
        check_choice("key of vary", name, DESIGN)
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
    """The search is that of `identify`, which is told nothing about the truth or the noise."""
    data = load_events_or_snapshots(table, TableOptions(), None, list(truth.species), None, True)
    assert isinstance(data, DataSet)
    search = search_snapshots(data)
    found = findings(search)
    true = {each.equation for each in truth.reactions}
    names = {each.name for each in found.reactions}
    lead = 0.0 if names == true else score_of(truth, search) - search.best.score
    outcome = {
        "exact": names == true,
        "as_good": lead > -BETTER,
        "lead": lead,
        "lack_of_fit": bool(found.lack_of_fit),
        "missed": "; ".join(sorted(true - names)),
        "invented": "; ".join(sorted(names - true)),
    }
    reactions = [
        {"reaction": each.name, "probability": each.probability, "is_true": each.name in true}
        for each in found.reactions
    ]
    return outcome, reactions


def score_of(network: Network, search: Search) -> float:
    """Of a mass-action network, fitted from its own rates, as this search would score it."""
    reading, kinetics = search.reading, kinetics_of(network)
    pairs = zip(kinetics.reactants, kinetics.reactants + kinetics.stoichiometry, strict=True)
    terms = tuple(Term(tuple(left.tolist()), tuple(right.tolist())) for left, right in pairs)
    rates = np.array([each.law.evaluate(network.parameters) for each in network.reactions])
    in_counts = replace(reading, are_counts=True)
    variances = search.best.model.variances / reading.volume**2
    model = reading.converted(Model(terms, rates, variances), in_counts)
    with np.errstate(all="ignore"):
        return judge(model, reading, search.library).score
