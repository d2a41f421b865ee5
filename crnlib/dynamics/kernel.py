"""Turns a network into a compiled simulation kernel and the tables that it reads.

The source depends on the network's structure alone, so other rates need no new compilation.
"""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from crnlib.dynamics import thinning
from crnlib.dynamics.tape import rate_tape
from crnlib.jit import load_generated
from crnlib.model.network import Network, change_matrix, inlined, reactant_matrix, varies_in_time
from crnlib.model.reaction import Reaction

MAX_UNROLLED = 48  # reactions or species; beyond it the tables are as fast, and compile once


class Kernel(NamedTuple):
    advance: Callable[..., Any]
    tables: tuple[np.ndarray, ...]


def build_kernel(network: Network, *, unrolled: bool | None = None) -> Kernel:
    network = inlined(network)
    if varies_in_time(network):
        tape = rate_tape(network, discrete=True)
        return Kernel(thinning.advance, (*tape, reactant_matrix(network), change_matrix(network)))
    if unrolled is None:
        unrolled = max(len(network.reactions), len(network.species)) <= MAX_UNROLLED
    return Kernel(load_generated(kernel_source(network, unrolled)).advance, _tables(network))


def kernel_source(network: Network, unrolled: bool) -> str:
    variables = {name: f"p[{i}]" for i, name in enumerate(network.parameters)}
    for i, name in enumerate(network.species):
        variables[name] = f"x{i}" if unrolled else f"x[{i}]"
    terms = [_propensity(j, reaction, variables) for j, reaction in enumerate(network.reactions)]
    return _template().render(
        unrolled=unrolled,
        species=len(network.species),
        reactions=len(terms),
        sums=_cumulative_sums(terms),
        laws=[(j, term) for j, term in enumerate(terms) if not network.reactions[j].mass_action],
    )


@functools.cache
def _template() -> jinja2.Template:
    text = Path(__file__).with_suffix(".py.j2").read_text(encoding="utf-8")
    return jinja2.Template(text, trim_blocks=True, undefined=jinja2.StrictUndefined)


def _propensity(j: int, reaction: Reaction, variables: dict[str, str]) -> str:
    needs = [(variables[name], count) for name, count in reaction.reactants.items()]
    if reaction.mass_action:
        factors = [f"({x} - {n}.0)" if n else x for x, count in needs for n in range(count)]
        return " * ".join([f"k{j}", *factors])
    enough = " and ".join(f"{x} >= {count}" for x, count in needs) or "True"
    return f"(checked({reaction.law.code(variables)}) if {enough} else 0.0)"


def _cumulative_sums(terms: list[str]) -> list[str]:
    """Statements for c0, c1, ...: summed in blocks, which the processor adds side by side."""
    block = math.isqrt(len(terms) - 1) + 1
    lines = []
    for j, term in enumerate(terms):
        lines.append(f"b{j} = b{j - 1} + {term}" if j % block else f"b{j} = {term}")
        lines.append(f"c{j} = c{j - j % block - 1} + b{j}" if j >= block else f"c{j} = b{j}")
    return lines


def _tables(network: Network) -> tuple[np.ndarray, ...]:
    reactants, change = reactant_matrix(network), change_matrix(network)
    species = list(network.species)
    constants = np.zeros(len(reactants))
    # Each factor of a mass-action term is (species, amount to subtract from its count).
    needs = np.full((len(reactants), reactants.sum(axis=1).max(), 2), (len(species), 0), np.uint32)
    reads = reactants > 0
    for j, reaction in enumerate(network.reactions):
        factors = [(i, n) for i in np.flatnonzero(reads[j]) for n in range(reactants[j, i])]
        needs[j, : len(factors)] = np.array(factors).reshape(-1, 2)
        if reaction.mass_action:
            constants[j] = reaction.law.evaluate(network.parameters) / reaction.orderings
        else:
            reads[j] |= np.isin(species, reaction.law.names)
    moves = change != 0
    readers = np.ascontiguousarray(reads.T)
    affects = np.array([readers[row].any(axis=0) for row in moves])
    parameters = np.array(list(network.parameters.values()), float)
    return constants, parameters, change.astype(float), needs, *_sparse(moves), *_sparse(affects)


def _sparse(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each row starts, and the columns of the true entries."""
    starts = np.concatenate([[0], np.cumsum(matrix.sum(axis=1))])
    return starts.astype(np.uint32), np.nonzero(matrix)[1].astype(np.uint32)
