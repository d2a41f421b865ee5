"""The log density of a row's values given whole counts, for the likelihoods that are exact."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from crnlib.fitting.likelihoods.family_code import add_log_densities, density_address
from crnlib.formulas.jit import compiled, compiled_callee
from crnlib.formulas.tape import Tape, evaluate, record
from crnlib.model.network import Network

BLOCK = 256  # states whose arguments are worked out at once, and stay in the nearest cache


class Columns(NamedTuple):
    """The observations, as arrays with an entry for each column."""

    arguments: Tape  # of all columns
    edges: np.ndarray  # column c has the formulas from edges[c] up to edges[c + 1]
    densities: np.ndarray  # the addresses of their families' code
    subjects: np.ndarray  # the species that a column gives exactly, or -1


class WeightWorkspace(NamedTuple):
    slots: np.ndarray  # of the arguments' tape. The caller fills in the parameters.
    arguments: np.ndarray  # of a block of states


def make_columns(network: Network) -> Columns:
    observations = list(network.observations.values())
    species = list(network.species)
    formulas = [formula for each in observations for formula in each.arguments]
    subjects = [
        species.index(each.subject) if each.family.is_exact and each.subject in species else -1
        for each in observations
    ]
    return Columns(
        record(formulas, network),
        np.array([0, *accumulate(len(each.arguments) for each in observations)], np.int64),
        np.array([density_address(each.family) for each in observations], np.int64),
        np.array(subjects, np.int64),
    )


@compiled
def make_weight_workspace(columns: Columns) -> WeightWorkspace:
    return WeightWorkspace(columns.arguments.slots.copy(), np.empty(BLOCK * columns.edges[-1]))


@compiled_callee
def weigh_states(
    columns: Columns,
    workspace: WeightWorkspace,
    time: float,
    values: np.ndarray,
    sides: np.ndarray,
    states: np.ndarray,
    log_weights: np.ndarray,
) -> None:
    """For each of the `states` whose log weight is finite, add that of one row of `Rows`."""
    operations, starts = columns.arguments.operations, columns.arguments.starts
    slots, arguments = workspace
    count, species = states.shape
    slots[species] = time
    for column in range(len(values)):
        value, side, subject = values[column], sides[column], columns.subjects[column]
        if math.isnan(value):
            continue
        if subject >= 0 and side == 0:
            for s in range(count):
                log_weights[s] = log_weights[s] if states[s, subject] == value else -math.inf
            continue
        first_formula = columns.edges[column]
        size = columns.edges[column + 1] - first_formula
        for first in range(0, count, BLOCK):
            block = log_weights[first : first + BLOCK]
            for s in range(len(block)):
                if block[s] == -math.inf:
                    continue
                for i in range(species):
                    slots[i] = states[first + s, i]
                for k in range(size):
                    arguments[s * size + k] = evaluate(operations, starts, slots, first_formula + k)
            add_log_densities(columns.densities[column], value, side, arguments, block)
