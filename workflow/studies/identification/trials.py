"""Every estimator on every seed and number of runs of one system. Each of these is a *trial*."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from crnlib import Identification, InputError, Network, Trajectories

from .systems import (
    Truth,
    equation,
    expected_reactants,
    simulate_system,
    system_seed,
    true_reactions,
    visible_events,
)

Estimator = Callable[..., Identification]  # a partial of `crnlib.identify`, with a config's keys
Side = dict[str, int]

LOGIT_OPTIONS = ("transform", "reference", "zero")

# The columns that the tables have even if no estimator adds a row to them.
COEFFICIENT_COLUMNS = ["case", "method", "reaction", "species", "z"]
REACTION_COLUMNS = ["case", "method"]


def run_trials(
    network: Network,
    system: dict[str, Any],
    methods: Mapping[str, Estimator],
    seed: int,
    seeds: int,
    runs: list[int],
) -> dict[str, pd.DataFrame]:
    """Simulate the system `seeds` times, and identify it from the first so many `runs` of each.

    Returns three tables. "trials" says whether each trial was right, or why it was refused. The
    others hold what was found on the first seed, at the paper's numbers of runs, beside the truth:
    "coefficients" for the logits, and "reactions" for mass action.
    """
    truth = true_reactions(network)
    paper_cases = {table["runs"]: table["case"] for table in system["tables"]}
    sizes = sorted({*runs, *paper_cases})
    trials = []
    coefficients = [pd.DataFrame(columns=COEFFICIENT_COLUMNS)]
    reactions = [pd.DataFrame(columns=REACTION_COLUMNS)]
    for replicate in range(seeds):
        own_seed = system_seed(seed, system["name"], replicate)
        all_runs = simulate_system(network, system, sizes[-1], own_seed)
        events_per_run = visible_events(all_runs, truth, network)
        for size in sizes:
            data = all_runs.take(range(size))  # one object, so it is tallied only once
            events = float(events_per_run[:size].sum())
            for name, estimator in methods.items():
                found, refusal = _attempt(estimator, data, events, system.get("reference"))
                trials.append(
                    {
                        "system": system["title"],
                        "runs": size,
                        "method": name,
                        "replicate": replicate,
                        "seed": own_seed,
                        "events": events,
                        "right": found is not None and is_right(found, truth),
                        "refusal": refusal,
                    }
                )
                if found is not None and replicate == 0 and size in paper_cases:
                    labels = {"case": paper_cases[size], "method": name}
                    if found.coefficients is None:
                        reactions.append(_reaction_table(found, truth).assign(**labels))
                    else:
                        coefficients.append(_coefficient_table(found, truth).assign(**labels))
        del all_runs, data  # so that two seeds' runs are never in memory at once
        print(f"seed {replicate + 1} of {seeds}: {own_seed}", flush=True)
    return {
        "trials": pd.DataFrame(trials),
        "coefficients": pd.concat(coefficients),
        "reactions": pd.concat(reactions),
    }


def _attempt(
    estimator: Estimator, data: Trajectories, events: float, reference: str | None
) -> tuple[Identification | None, str | None]:
    """The estimator's result and None, or None and its reason for refusing the data."""
    if not events:
        return None, "there are no events."
    options = {}
    if reference and _is_logit(estimator):
        options["reference"] = reference
    try:
        return estimator(data, **options), None
    except InputError as refusal:
        return None, str(refusal)


def _is_logit(estimator: Estimator) -> bool:
    """Whether `identify` takes the logit for timed events, given this estimator's options."""
    options = estimator.keywords if isinstance(estimator, partial) else {}
    if options.get("method", "auto") == "auto":
        return any(options.get(name) is not None for name in LOGIT_OPTIONS)
    return options["method"] == "logistic"


def is_right(found: Identification, truth: Truth) -> bool:
    """Whether a logit gave exactly the expected table, or another method the true reactions."""
    document = found.to_dict()
    if found.coefficients is None:
        found_sides = {_sides(row["reactants"], row["products"]) for row in document["reactions"]}
        true_sides = {
            _sides(reaction.reactants, reaction.products)
            for reactions in truth.values()
            for reaction in reactions
        }
        is_mass_action = all(row["law"] == "mass-action" for row in document["reactions"])
        return is_mass_action and found_sides == true_sides
    events_seen = {row["event"] for row in document["reactions"]}
    if events_seen != set(truth):
        return False
    marked = {(row["event"], row["species"]) for row in document["coefficients"] if row["reactant"]}
    return marked == expected_reactants(truth, document["reference"])


def _sides(reactants: Side, products: Side) -> tuple[frozenset[tuple[str, int]], ...]:
    """A key for a reaction that does not depend on the order in which its species are written."""
    return frozenset(reactants.items()), frozenset(products.items())


def _coefficient_table(found: Identification, truth: Truth) -> pd.DataFrame:
    """The logit's table in the network's order, with the true reactions and expected marks."""
    assert found.coefficients is not None
    table = found.coefficients.copy()
    expected = expected_reactants(truth, found.to_dict()["reference"])
    table["expected"] = [pair in expected for pair in zip(table.event, table.species, strict=True)]
    equations = [", ".join(reaction.equation for reaction in truth[event]) for event in table.event]
    table.insert(0, "reaction", equations)
    position = {event: i for i, event in enumerate(truth)}
    return table.sort_values("event", key=lambda events: events.map(position), kind="stable")


def _reaction_table(found: Identification, truth: Truth) -> pd.DataFrame:
    """A row per reaction, true or found. A missed one has no rate, a false one a true rate of 0."""
    rows = {}
    for reactions in truth.values():
        for reaction in reactions:
            if reaction.rate is not None:
                rows[_sides(reaction.reactants, reaction.products)] = {
                    "reaction": reaction.equation,
                    "true_rate": reaction.rate,
                }
    for estimate in found.to_dict()["reactions"]:
        key = _sides(estimate["reactants"], estimate["products"])
        if key not in rows:
            written = equation(estimate["reactants"], estimate["products"])
            rows[key] = {"reaction": written, "true_rate": 0.0}
        rows[key].update(rate=estimate["rate"], low=estimate["low"], high=estimate["high"])
    return pd.DataFrame(list(rows.values()))
