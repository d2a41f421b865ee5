"""Every method on every seed and number of runs of one system."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from crnlib.api.data import simulated_events
from crnlib.data.tally import Tally, tally_events
from crnlib.discovery.identified import FoundReaction, Identified
from crnlib.errors import InputError
from crnlib.model.network import Network
from crnlib.model.reaction import Reaction
from crnlib.studies.identification.runs import (
    expected_plus,
    simulate_system,
    system_seed,
    take_runs,
    true_reactions,
)

Method = Callable[..., Identified]
_COEFFICIENTS = ("case", "method", "reaction", "species", "z")  # present even if no logit ran


def run_trials(
    network: Network,
    system: dict[str, Any],
    methods: dict[str, Method],
    seed: int,
    seeds: int,
    runs: list[int],
) -> dict[str, pd.DataFrame]:
    """Whether each trial was right, and the first seed's tables at the paper's numbers of runs."""
    cases = {table["runs"]: table["case"] for table in system["tables"]}
    sizes = sorted({*runs, *cases})
    trials, reactions = [], [pd.DataFrame(columns=["case", "method"])]
    coefficients = [pd.DataFrame(columns=_COEFFICIENTS)]
    for replicate in range(seeds):
        own_seed = system_seed(seed, system["name"], replicate)
        paths = simulate_system(network, system, sizes[-1], own_seed)
        for size in sizes:
            tally = tally_events(simulated_events(take_runs(paths, np.arange(size))))
            for name, method in methods.items():
                trial = {"system": system["title"], "runs": size, "method": name}
                trial |= {"replicate": replicate, "seed": own_seed, "events": tally.totals.sum()}
                try:
                    found = _apply(method, tally, system.get("reference"))
                except InputError as refusal:
                    trials.append(trial | {"right": False, "refusal": str(refusal)})
                    continue
                trials.append(trial | {"right": is_right(found, tally, network), "refusal": None})
                if replicate == 0 and size in cases:
                    labels = {"case": cases[size], "method": name}
                    if found.coefficients is None:
                        reactions.append(_reaction_table(found, network).assign(**labels))
                    else:
                        coefficients.append(_coefficient_table(found, network).assign(**labels))
        print(f"seed {replicate + 1} of {seeds}: {own_seed}", flush=True)
    return {
        "trials": pd.DataFrame(trials),
        "coefficients": pd.concat(coefficients),
        "reactions": pd.concat(reactions),
    }


def is_right(found: Identified, tally: Tally, network: Network) -> bool:
    """For a logit, exactly the expected table. Otherwise, exactly the true reactions."""
    truth = true_reactions(network)
    if found.coefficients is None:
        wanted = {_key(reaction) for reactions in truth.values() for reaction in reactions}
        return set(map(_key, found.reactions)) == wanted
    marked = found.coefficients[found.coefficients.reactant]
    plus = set(zip(marked.event, marked.species, strict=True))
    return set(tally.names) == set(truth) and plus == expected_plus(network, str(found.reference))


def _apply(method: Method, tally: Tally, reference: str | None) -> Identified:
    if not tally.names:
        raise InputError("there are no events.")
    if reference and "reference" in inspect.signature(method).parameters:
        return method(tally, reference=reference)
    return method(tally)


def _key(reaction: Reaction | FoundReaction) -> tuple[frozenset[tuple[str, int]], ...]:
    return frozenset(reaction.reactants.items()), frozenset(reaction.products.items())


def _coefficient_table(found: Identified, network: Network) -> pd.DataFrame:
    assert found.coefficients is not None
    table, truth = found.coefficients.copy(), true_reactions(network)
    plus = expected_plus(network, str(found.reference))
    table["expected"] = [pair in plus for pair in zip(table.event, table.species, strict=True)]
    table.insert(0, "reaction", [", ".join(r.equation for r in truth[e]) for e in table.event])
    place = {event: i for i, event in enumerate(truth)}
    return table.sort_values("event", key=lambda events: events.map(place), kind="stable")


def _reaction_table(found: Identified, network: Network) -> pd.DataFrame:
    rows = {
        _key(each): {"reaction": each.equation, "true_rate": each.law.evaluate(network.parameters)}
        for reactions in true_reactions(network).values()
        for each in reactions
        if each.mass_action
    }
    for each in found.reactions:
        row = rows.setdefault(_key(each), {"reaction": each.equation, "true_rate": 0.0})
        row |= {"rate": each.rate, "low": each.low, "high": each.high}
    return pd.DataFrame(list(rows.values()))
