"""The synthetic runs of one system, and the truth that a method should find in them."""

from collections import defaultdict
from typing import Any

import numpy as np

from crnlib.data.tally import net_equation
from crnlib.dynamics.paths import Paths
from crnlib.dynamics.ssa import simulate_paths
from crnlib.errors import InputError
from crnlib.model.network import Network, change_matrix
from crnlib.model.reaction import Reaction, parse_change
from crnlib.studies.replicates import replicate_seed


def system_seed(seed: int, name: str, replicate: int) -> int:
    return replicate_seed(seed, "identification", name, replicate)


def simulate_system(network: Network, system: dict[str, Any], runs: int, seed: int) -> Paths:
    """The first `runs` runs that pass the system's `keep` rule, if it has one."""
    keep = system.get("keep")
    if not keep:
        return simulate_paths(network, until=system["until"], runs=runs, rng=seed, cores=1)
    change = parse_change(keep["event"], list(network.species))
    for tried in (4 * runs + 20, 100 * runs):
        paths = simulate_paths(network, until=system["until"], runs=tried, rng=seed, cores=1)
        hits = (np.diff(paths.counts, axis=0) == change).all(axis=1) & (np.diff(paths.run) == 0)
        kept = np.bincount(paths.run[1:], hits, tried) >= keep["at_least"]
        if kept.sum() >= runs:
            return take_runs(paths, np.flatnonzero(kept)[:runs])
    raise InputError(
        f"{network.source}: under 1% of runs have {keep['at_least']} events '{keep['event']}'. "
        "Lower keep.at_least, or change the rates."
    )


def take_runs(paths: Paths, runs: np.ndarray) -> Paths:
    parts = [slice(paths.starts[run], paths.starts[run + 1]) for run in runs]
    return Paths(
        paths.species,
        np.concatenate([paths.time[part] for part in parts]),
        np.concatenate([paths.counts[part] for part in parts]),
        np.append(0, np.cumsum(np.diff(paths.starts)[runs])),
        paths.fired[runs],
        paths.ends[runs],
        paths.every_event,
    )


def true_reactions(network: Network) -> dict[str, list[Reaction]]:
    """The reactions with a rate above 0, by the name of their net change."""
    by_event = defaultdict(list)
    for reaction, change in zip(network.reactions, change_matrix(network), strict=True):
        if not reaction.mass_action or reaction.law.evaluate(network.parameters) > 0:
            by_event[net_equation(tuple(network.species), change)].append(reaction)
    return dict(by_event)


def expected_plus(network: Network, reference: str) -> set[tuple[str, str]]:
    """The (event, species) that the logit should mark: reactants, less the reference's own."""
    truth = true_reactions(network)
    return {
        (event, name)
        for event, reactions in truth.items()
        for name in network.species
        if event != reference
        and max(each.reactants.get(name, 0) for each in reactions)
        > min(each.reactants.get(name, 0) for each in truth[reference])
    }
