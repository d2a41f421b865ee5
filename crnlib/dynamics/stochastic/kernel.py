"""Turns a network into a compiled simulation kernel and the tables that it reads.

The source depends on the network's structure alone, so other rates need no new compilation.
"""

import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from crnlib.dynamics.kinetics import Kinetics, kinetics_of
from crnlib.dynamics.stochastic import thinning
from crnlib.dynamics.stochastic.count_events import events_of
from crnlib.formulas.jit import load_generated
from crnlib.formulas.tape import POW, record
from crnlib.model.network import Network, reactant_matrix
from crnlib.model.reaction import Reaction

MAX_UNROLLED = 48  # reactions or species; beyond it the tables are as fast, and compile once


class Kernel(NamedTuple):
    """A compiled simulator, and the arrays that describe one network to it.

    `advance` is Gillespie's direct method from kernel.py.j2, `thinning.advance` if the rates vary
    in time or there are events, or one of the two ways to leap. It works for a while, and a later
    call resumes where it stopped. Its arguments:

    run, last
        It continues the runs from `run` up to, but not including, `last`.
    progress
        The arrays of `ensemble.RunStates`, as a plain tuple. They are updated in place.
    tables
        This kernel's `tables`.
    until, stop_after
        A run ends at this time, or after this many events.
    budget
        The most events to make in this call.
    grid : (times,), samples : (species, runs, times)
        The state at each time of the grid is written into `samples`. The grid may be empty.
    event_times, event_reactions : (budget,)
        Each event is written into these, unless they are empty.

    It returns the first unfinished run, the number of events made, and whether all propensities
    were valid. If one was not, that run is left at the time and state where it happened.
    """

    advance: Callable[..., Any]
    tables: tuple[Any, ...]


def build_kernel(network: Network, until: float) -> Kernel:
    kinetics = kinetics_of(network)
    parameters = np.array(list(network.parameters.values()), float)
    if needs_thinning(kinetics):
        tape = kinetics.with_parameters(kinetics.propensity_tape, parameters)
        events = events_of(kinetics, parameters)
        tables = (*tape, kinetics.reactants, kinetics.stoichiometry, until, events)
        return Kernel(thinning.advance, tables)
    structural = kinetics.once(_structural_kernel, _is_small(network))
    constants = mass_action_constants(kinetics.network.reactions, network.parameters)
    return Kernel(structural.advance, (constants, parameters, *structural.tables))


def needs_thinning(kinetics: Kinetics) -> bool:
    return kinetics.time.varies or bool(kinetics.network.events)


def suits_lanes(kinetics: Kinetics) -> bool:
    """Whether lanes.py makes the very runs that the kernel does.

    The tables add the propensities in another order. And of a power other than a square, the two
    compilers may take different shortcuts, which differ in the last bit.
    """
    network = kinetics.network
    return not needs_thinning(kinetics) and _is_small(network) and kinetics.once(_has_plain_powers)


def _has_plain_powers(kinetics: Kinetics) -> bool:
    network = kinetics.network
    tape = record([each.law for each in network.reactions if not each.mass_action], network)
    known = len(network.species) + 1 + len(network.parameters)  # the slots before the numbers
    results = set(tape.operations[:, 3].tolist())

    def is_number(slot: int) -> bool:
        return slot >= known and slot not in results

    return not any(
        kind == POW and not (is_number(exponent) and tape.slots[exponent] == 2)
        for kind, _, exponent, _ in tape.operations.tolist()
    )


def _is_small(network: Network) -> bool:
    return max(len(network.reactions), len(network.species)) <= MAX_UNROLLED


def kernel_source(network: Network, unrolled: bool) -> str:
    """The direct method's Python source. In it, x is a count, p a parameter and k a constant."""
    variables = {name: f"p[{i}]" for i, name in enumerate(network.parameters)}
    for i, name in enumerate(network.species):
        variables[name] = f"x{i}" if unrolled else f"x[{i}]"
    propensities = [
        _propensity_source(j, reaction, variables) for j, reaction in enumerate(network.reactions)
    ]
    general_laws = [
        (j, propensities[j])
        for j, reaction in enumerate(network.reactions)
        if not reaction.mass_action
    ]
    return _template().render(
        unrolled=unrolled,
        n_species=len(network.species),
        n_reactions=len(network.reactions),
        cumulative_sums=_cumulative_sums(propensities),
        general_laws=general_laws,
    )


@functools.cache
def _template() -> jinja2.Template:
    text = Path(__file__).with_suffix(".py.j2").read_text(encoding="utf-8")
    return jinja2.Template(text, trim_blocks=True, undefined=jinja2.StrictUndefined)


def _propensity_source(j: int, reaction: Reaction, variables: dict[str, str]) -> str:
    """Source such as `k0 * x1 * (x1 - 1.0)`. A general law is 0 while a reactant is lacking."""
    reactants = [(variables[name], count) for name, count in reaction.reactants.items()]
    if reaction.mass_action:
        factors = [f"k{j}"]
        for variable, count in reactants:
            factors.append(variable)
            factors.extend(f"({variable} - {offset}.0)" for offset in range(1, count))
        return " * ".join(factors)
    conditions = [f"{variable} >= {count}" for variable, count in reactants]
    has_reactants = " and ".join(conditions) or "True"
    return f"(nan_if_negative({reaction.law.code(variables)}) if {has_reactants} else 0.0)"


def _cumulative_sums(propensities: list[str]) -> list[str]:
    """Statements that set c0, c1, ... to the cumulative sums of the propensities.

    In one long sum, each addition waits for the last. So b0, b1, ... are sums within blocks of
    about sqrt(reactions) terms, which the processor adds side by side.
    """
    block_size = math.isqrt(len(propensities) - 1) + 1  # the square root, rounded up
    lines = []
    for j, propensity in enumerate(propensities):
        block_start = j - j % block_size
        if j == block_start:
            lines.append(f"b{j} = {propensity}")
        else:
            lines.append(f"b{j} = b{j - 1} + {propensity}")
        if block_start == 0:
            lines.append(f"c{j} = b{j}")
        else:
            lines.append(f"c{j} = c{block_start - 1} + b{j}")
    return lines


def _structural_kernel(kinetics: Kinetics, unrolled: bool) -> Kernel:
    """With the tables that hold for any values, in the order in which kernel.py.j2 unpacks them."""
    network, stoichiometry = kinetics.network, kinetics.stoichiometry
    changed_starts, changed_species = _sparse_rows(stoichiometry != 0)
    dependent_starts, dependent_reactions = _sparse_rows(_dependency_graph(network, stoichiometry))
    tables = (
        stoichiometry.astype(float),
        _mass_action_factors(network),
        changed_starts,
        changed_species,
        dependent_starts,
        dependent_reactions,
    )
    return Kernel(load_generated(kernel_source(network, unrolled)).advance, tables)


def mass_action_constants(
    reactions: Sequence[Reaction], parameters: dict[str, float]
) -> np.ndarray:
    """What multiplies each reaction's factors, (reactions,). It is 0 for a general law."""
    constants = np.zeros(len(reactions))
    for j, reaction in enumerate(reactions):
        if reaction.mass_action:
            constants[j] = reaction.law.evaluate(parameters) / reaction.orderings
    return constants


def _mass_action_factors(network: Network) -> np.ndarray:
    """Each factor x[i] - offset of each reaction as (i, offset): (reactions, highest order, 2).

    Reactions of lower order are padded with an extra species, whose count the kernel keeps at 1.
    """
    is_mass_action = np.array([each.mass_action for each in network.reactions])
    reactants = reactant_matrix(network) * is_mass_action[:, None]
    n_reactions, n_species = reactants.shape
    highest_order = reactants.sum(axis=1).max()
    padding = (n_species, 0)
    table = np.full((n_reactions, highest_order, 2), padding, np.uint32)
    for j, counts in enumerate(reactants):
        factors = [(i, offset) for i in np.flatnonzero(counts) for offset in range(counts[i])]
        table[j, : len(factors)] = np.array(factors).reshape(-1, 2)
    return table


def _dependency_graph(network: Network, stoichiometry: np.ndarray) -> np.ndarray:
    """Whether firing reaction j can change the propensity of reaction k, at [j, k]."""
    species = list(network.species)
    depends_on = reactant_matrix(network) > 0  # (reactions, species)
    for j, reaction in enumerate(network.reactions):
        if not reaction.mass_action:
            depends_on[j] |= np.isin(species, reaction.law.names)
    dependents = np.ascontiguousarray(depends_on.T)  # (species, reactions)
    return np.array([dependents[changed].any(axis=0) for changed in stoichiometry != 0])


def _sparse_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compressed sparse rows: row j is true in `columns[starts[j] : starts[j + 1]]`."""
    starts = np.concatenate([[0], np.cumsum(matrix.sum(axis=1))])
    _, columns = np.nonzero(matrix)
    return starts.astype(np.uint32), columns.astype(np.uint32)
