"""Gillespie's (1977) direct method, as a kernel that is generated for one network.

The source depends on the network's structure alone, so other rates need no new compilation.
"""

import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from crnlib.dynamics.kinetics import Kinetics
from crnlib.dynamics.stochastic.kernel import Kernel
from crnlib.formulas.jit import load_generated
from crnlib.formulas.operations import POW, functions_source
from crnlib.formulas.tape import RESULT, record
from crnlib.model.network import Network, reactant_matrix
from crnlib.model.reaction import Reaction

MAX_UNROLLED = 48  # reactions or species; beyond it the tables are as fast, and compile once


class SparseRows(NamedTuple):
    """A boolean matrix, whose row j is true in `columns[starts[j] : starts[j + 1]]`."""

    starts: np.ndarray
    columns: np.ndarray


class ReactionStructure(NamedTuple):
    """The tables that hold for any values of the parameters."""

    stoichiometry: np.ndarray  # reactions by species
    factors: np.ndarray  # of mass action, as `_mass_action_factors` gives them
    changed: SparseRows  # the species that each reaction changes
    dependents: SparseRows  # the reactions whose propensities it may change


class DirectTables(NamedTuple):
    rate_constants: np.ndarray
    parameters: np.ndarray
    structure: ReactionStructure


def make_kernel(kinetics: Kinetics, parameters: Mapping[str, float]) -> Kernel:
    advance, structure = kinetics.once(_generate, _is_small(kinetics.network))
    values = np.array(list(parameters.values()), float)
    return Kernel(
        advance, DirectTables(mass_action_constants(kinetics, parameters), values, structure)
    )


def suits_lanes(kinetics: Kinetics) -> bool:
    """Whether side_by_side.py makes the very runs that this kernel does.

    The tables add the propensities in another order. And of a power other than a square, the two
    compilers may take different shortcuts, which differ in the last bit.
    """
    return _is_small(kinetics.network) and kinetics.once(_has_plain_powers)


def _has_plain_powers(kinetics: Kinetics) -> bool:
    network = kinetics.network
    tape = record([each.law for each in network.reactions if not each.mass_action], network)
    known = len(network.species) + 1 + len(network.parameters)  # the slots before the numbers
    results = set(tape.operations[:, RESULT].tolist())

    def is_number(slot: int) -> bool:
        return slot >= known and slot not in results

    return not any(
        kind == POW and not (is_number(exponent) and tape.slots[exponent] == 2)
        for kind, _, exponent, _ in tape.operations.tolist()
    )


def _is_small(network: Network) -> bool:
    return max(len(network.reactions), len(network.species)) <= MAX_UNROLLED


def _source(network: Network, unrolled: bool) -> str:
    """Write the kernel's Python source. In it, x is a count, p a parameter and k a constant."""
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
        functions=functions_source(),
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


def _generate(kinetics: Kinetics, unrolled: bool) -> tuple[Callable[..., Any], ReactionStructure]:
    network, stoichiometry = kinetics.network, kinetics.stoichiometry
    structure = ReactionStructure(
        stoichiometry=stoichiometry.astype(float),
        factors=_mass_action_factors(network),
        changed=_sparse_rows(stoichiometry != 0),
        dependents=_sparse_rows(_dependency_graph(network, stoichiometry)),
    )
    return load_generated(_source(network, unrolled)).advance, structure


def mass_action_constants(kinetics: Kinetics, parameters: Mapping[str, float]) -> np.ndarray:
    """Find what multiplies each reaction's factors, (reactions,). It is 0 for a general law."""
    reactions = kinetics.network.reactions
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


def _sparse_rows(matrix: np.ndarray) -> SparseRows:
    starts = np.concatenate([[0], np.cumsum(matrix.sum(axis=1))])
    _, columns = np.nonzero(matrix)
    return SparseRows(starts.astype(np.uint32), columns.astype(np.uint32))
