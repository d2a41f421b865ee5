"""The synthetic runs of one system, and the truth that a method should find in them.

A *system* is an entry of `systems` in config/study/identification.yaml.
"""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import crnlib
from crnlib import InputError, Network, Trajectories
from crnlib.study import replicate_seed


class Reaction(NamedTuple):
    """A true reaction."""

    equation: str
    reactants: dict[str, int]
    products: dict[str, int]
    rate: float | None  # its mass-action rate constant, if it has one


Truth = dict[str, list[Reaction]]  # by the name of their kind of event


def system_seed(seed: int, name: str, replicate: int) -> int:
    return replicate_seed(seed, "identification", name, replicate)


def simulate_system(network: Network, system: dict[str, Any], runs: int, seed: int) -> Trajectories:
    """The first `runs` runs that pass the system's `keep` rule, if it has one.

    The rule keeps a run in which `keep["event"]` happens at least `keep["at_least"]` times.
    """
    simulate = partial(crnlib.simulate, network, until=system["until"], rng=seed, cores=1)
    keep = system.get("keep")
    if not keep:
        return simulate(runs=runs)
    alone = crnlib.load_network({"species": network.species, "reactions": [f"{keep['event']} @ 1"]})
    [event] = alone.to_frame().itertuples()
    change = _net_change(network, event.reactants, event.products)
    # A run depends only on the seed and its number, so both attempts give the same first runs.
    cheap_attempt = 4 * runs + 20  # enough if well over a quarter of the runs pass
    last_attempt = 100 * runs  # enough if about 1% do
    for tried in (cheap_attempt, last_attempt):
        candidates = simulate(runs=tried)
        passing = np.flatnonzero(_events_per_run(candidates, change) >= keep["at_least"])
        if len(passing) >= runs:
            return candidates.take(passing[:runs])
    raise InputError(
        f"{system['title']}: under 1% of runs have {keep['at_least']} events '{keep['event']}'. "
        "Lower keep.at_least, or change the rates."
    )


def visible_events(runs: Trajectories, truth: Truth, network: Network) -> np.ndarray:
    """How many events of each run change a count. A reaction such as A -> A leaves no trace."""
    events = runs.tables["runs"].events.to_numpy()
    if "0 -> 0" not in truth:
        return events
    return events - _events_per_run(runs, dict.fromkeys(network.species, 0))


def _events_per_run(runs: Trajectories, change: dict[str, int]) -> np.ndarray:
    """How many events of each run have this net change."""
    table = runs.to_frame()
    run_of_row = table.run.to_numpy()
    matches = np.diff(run_of_row) == 0
    for species, step in change.items():
        matches &= np.diff(table[species].to_numpy()) == step
    return np.bincount(run_of_row[1:], weights=matches, minlength=run_of_row[-1] + 1)


def true_reactions(network: Network) -> Truth:
    """The reactions with a rate above 0, by the name that `identify` gives their net change."""
    by_event = defaultdict(list)
    for row in network.to_frame().itertuples():
        rate = row.rate if row.mass_action else None
        if rate != 0:
            change = _net_change(network, row.reactants, row.products)
            lost = {name: -step for name, step in change.items() if step < 0}
            gained = {name: step for name, step in change.items() if step > 0}
            reaction = Reaction(row.reaction, row.reactants, row.products, rate)
            by_event[equation(lost, gained)].append(reaction)
    return dict(by_event)


def equation(reactants: dict[str, int], products: dict[str, int]) -> str:
    def side(terms: dict[str, int]) -> str:
        written = [f"{count} {name}" if count > 1 else name for name, count in terms.items()]
        return " + ".join(written) or "0"

    return f"{side(reactants)} -> {side(products)}"


def _net_change(
    network: Network, reactants: dict[str, int], products: dict[str, int]
) -> dict[str, int]:
    return {name: products.get(name, 0) - reactants.get(name, 0) for name in network.species}


def expected_reactants(truth: Truth, reference: str) -> set[tuple[str, str]]:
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
