"""Columns of simulated runs by their names: amounts, concentrations, parameters and formulas."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crnlib.dynamics.kinetics import Kinetics, kinetics_of
from crnlib.dynamics.paths import Paths
from crnlib.errors import InputError, quote, suggest
from crnlib.formulas.tape import Tape, evaluate_rows, record
from crnlib.model.expression import Expression, tidy, variable
from crnlib.model.lowering import lower
from crnlib.model.network import Network, all_names, concentration


def selection(network: Network, names: Sequence[str]) -> dict[str, Expression]:
    """Find the formula of each column. The time and the run are always there."""
    known = set(all_names(network))
    return {
        name: variable(name) if name in known else _formula(network, name)
        for name in names
        if name not in ("time", "run")
    }


def selected(
    network: Network, paths: Paths, formulas: dict[str, Expression], *, are_counts: bool
) -> dict[str, np.ndarray]:
    """Evaluate the columns. Counts stay whole numbers. `paths` has the network's variables too."""
    if network.start is not None:  # the paths have the real times, so t must not be shifted
        network = replace(network, start=None)
    process = lower(network, "ode")
    computed = {name: each for name, each in formulas.items() if name not in process.species}
    columns = dict(zip(paths.species, paths.counts.T, strict=True))
    if are_counts and process.variables:
        counts = process.species.keys() - process.variables
        columns |= {name: columns[name].astype(np.int64, copy=False) for name in counts}
    if computed:
        kinetics = kinetics_of(process)
        tape = kinetics.once(_tape, tuple(computed.values()))
        tape = kinetics.with_parameters(tape, list(process.parameters.values()))
        values, _ = evaluate_rows(tape, paths.time, paths.counts)
        columns |= zip(computed, values.T, strict=True)
    return {name: columns[name] for name in formulas}


def _tape(kinetics: Kinetics, formulas: tuple[Expression, ...]) -> Tape:
    return record([each.substitute(kinetics.definitions) for each in formulas], kinetics.network)


def _formula(network: Network, name: str) -> Expression:
    """Find the formula of a concentration, or of a reaction's rate."""
    amounts = [*network.species, *network.outputs]
    if name[:1] + name[-1:] == "[]" and name[1:-1] in amounts:
        return concentration(network, name[1:-1])
    rates = {
        each.name: each.full_law(discrete=False).text for each in network.reactions if each.name
    }
    if name in rates:
        return tidy(f"({rates[name]}) - ({rates.get(f'{name}_backward', 0)})")
    known = [*all_names(network), *rates, *(f"[{each}]" for each in amounts)]
    raise InputError(f"{network.source}: cannot select {quote(name)}. {suggest(name, known)}")
