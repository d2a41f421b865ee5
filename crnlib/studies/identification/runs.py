"""The synthetic runs of one system, and the truth that a method should find in them.

A *system* is an entry of `systems` in config/study/identification.yaml.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from crnlib.data.tally import net_equation
from crnlib.dynamics.paths import Paths
from crnlib.dynamics.stochastic.ssa import simulate_paths
from crnlib.errors import InputError
from crnlib.io.tables.table import MAX_COUNT
from crnlib.model.network import Network, change_matrix
from crnlib.model.reaction import Reaction, parse_change
from crnlib.studies.replicates import replicate_seed


def system_seed(seed: int, name: str, replicate: int) -> int:
    return replicate_seed(seed, "identification", name, replicate)


def simulate_system(network: Network, system: dict[str, Any], runs: int, seed: int) -> Paths:
    """The first `runs` runs that pass the system's `keep` rule, if it has one.

    The rule keeps a run in which `keep["event"]` happens at least `keep["at_least"]` times.
    """
    keep = system.get("keep")
    if not keep:
        return simulate_paths(network, until=system["until"], runs=runs, rng=seed, cores=1)
    net_change = parse_change(keep["event"], list(network.species))
    # A run depends only on the seed and its number, so both attempts give the same first runs.
    cheap_attempt = 4 * runs + 20  # enough if well over a quarter of the runs pass
    last_attempt = 100 * runs  # enough if about 1% do
    for tried in (cheap_attempt, last_attempt):
        paths = simulate_paths(network, until=system["until"], runs=tried, rng=seed, cores=1)
        passing = np.flatnonzero(_events_per_run(paths, net_change) >= keep["at_least"])
        if len(passing) >= runs:
            return take_runs(paths, passing[:runs])
    raise InputError(
        f"{network.source}: under 1% of runs have {keep['at_least']} events '{keep['event']}'. "
        "Lower keep.at_least, or change the rates."
    )


def _events_per_run(paths: Paths, net_change: list[int] | None) -> np.ndarray:
    """How many events of each run have this net change, shape (runs,)."""
    run_of_row = paths.run
    within_a_run = np.diff(run_of_row) == 0
    matches = (np.diff(paths.counts, axis=0) == net_change).all(axis=1)
    return np.bincount(run_of_row[1:], weights=matches & within_a_run, minlength=len(paths.fired))


def take_runs(paths: Paths, runs: np.ndarray) -> Paths:
    """A copy of the runs with these numbers."""
    parts = [slice(paths.starts[run], paths.starts[run + 1]) for run in runs]
    lengths = np.diff(paths.starts)[runs]
    return replace(
        paths,
        time=np.concatenate([paths.time[part] for part in parts]),
        counts=np.concatenate([paths.counts[part] for part in parts]),
        starts=np.append(0, np.cumsum(lengths)),
        fired=paths.fired[runs],
        ends=paths.ends[runs],
    )


def first_runs(paths: Paths, runs: int) -> Paths:
    """The first so many runs, without copying them."""
    rows = paths.starts[runs]
    return replace(
        paths,
        time=paths.time[:rows],
        counts=paths.counts[:rows],
        starts=paths.starts[: runs + 1],
        fired=paths.fired[:runs],
        ends=paths.ends[:runs],
    )


def with_compact_counts(paths: Paths) -> Paths:
    """The same runs with the counts laid out as `identify` reads them: 32 bits, row by row.

    It would otherwise convert the first runs again for every number of runs.
    """
    if paths.counts.max() > MAX_COUNT:  # left as they are, for `identify` to refuse
        return paths
    counts = np.empty(paths.counts.shape, np.int32)
    for species in range(len(paths.species)):  # with few species, far faster than one transpose
        counts[:, species] = paths.counts[:, species]
    return replace(paths, counts=counts)


def count_visible_events(paths: Paths, network: Network) -> int:
    """The events that change a count. A reaction such as A -> A leaves no trace in the data."""
    fired = paths.fired.sum()
    if change_matrix(network).any(axis=1).all():
        return int(fired)
    invisible = _events_per_run(paths, [0] * len(paths.species)).sum()
    return int(fired - invisible)


def true_reactions(network: Network) -> dict[str, list[Reaction]]:
    """The reactions with a rate above 0, by the name of their net change."""
    by_event = defaultdict(list)
    for reaction, net_change in zip(network.reactions, change_matrix(network), strict=True):
        if not reaction.mass_action or reaction.law.evaluate(network.parameters) > 0:
            by_event[net_equation(tuple(network.species), net_change)].append(reaction)
    return dict(by_event)


def expected_reactants(truth: dict[str, list[Reaction]], reference: str) -> set[tuple[str, str]]:
    """The (event, species) that the logit should mark with a +, given the `true_reactions`.

    A coefficient is the event's order in a species less the reference's. So a reactant is expected
    only where some reaction of the event has a higher order than some reaction of the reference.
    """
    expected = set()
    for event, reactions in truth.items():
        if event == reference:
            continue
        for reaction in reactions:
            for species, order in reaction.reactants.items():
                reference_order = min(each.reactants.get(species, 0) for each in truth[reference])
                if order > reference_order:
                    expected.add((event, species))
    return expected
