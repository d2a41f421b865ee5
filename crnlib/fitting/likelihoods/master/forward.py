"""The forward algorithm of a hidden Markov model, on the states of the master equation."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.master_equation import SMALLEST, Generator, StateSpace, evolve, set_rates
from crnlib.dynamics.stochastic.streams import decay
from crnlib.fitting.likelihoods.count_model import RunBlock
from crnlib.fitting.likelihoods.kalman.kalman_filter import Rows
from crnlib.fitting.likelihoods.state_weights import Columns, make_weight_workspace, weigh_states
from crnlib.formulas.jit import compiled, compiled_callee
from crnlib.formulas.tape import Tape


class Chain(NamedTuple):
    """How a distribution gets from one row to the next."""

    space: StateSpace
    generator: Generator
    propensities: Tape  # with the parameters, in slots of its own
    needs: np.ndarray
    varies: bool  # in time. If not, the generator has its rates already.
    switches: np.ndarray
    longest_slice: float  # of time, over which a rate that drifts is held at its middle value
    ranges: np.ndarray  # for each row, the first and one past the last state that its gap needs
    matrices: np.ndarray  # transition matrices,
    matrix_of_row: np.ndarray  # and which of them serves a row's gap, or -1
    has_counters: bool
    is_one_individual: bool  # throughout a run. Otherwise a row says nothing of the next.


class Starts(NamedTuple):
    """The initial distributions: run r has the entries from `edges[r]` up to `edges[r + 1]`."""

    edges: np.ndarray
    places: np.ndarray
    chances: np.ndarray


class ForwardOutput(NamedTuple):
    """What the forward algorithm leaves."""

    log_likelihoods: np.ndarray  # of each row, given those before it
    lost: np.ndarray  # for each sink, its mass summed over the rows
    uniforms: np.ndarray  # rows by draws, in rising order, if any draws are wanted
    before: np.ndarray  # likewise: the states that were drawn
    after: np.ndarray


@compiled
def run_forward(
    chain: Chain,
    columns: Columns,
    rows: Rows,
    block: RunBlock,
    starts: Starts,
    stop: np.ndarray,
    out: ForwardOutput,
) -> bool:
    """Filter a block of runs. False if a rate is invalid or the work is too much.

    At a row that has no probability, the rest of its run is passed over.
    """
    states = chain.space.states
    size, species = states.shape
    distribution = np.zeros(size + chain.space.sinks)
    spare, log_weights = np.zeros(len(distribution)), np.zeros(size)
    weighing = make_weight_workspace(columns)
    for i, value in enumerate(block.parameters):
        weighing.slots[species + 1 + i] = value
    run, is_alive = -1, True
    for row in range(block.first_row, block.last_row):
        t, (first, last) = rows.time[row], chain.ranges[row]
        if rows.first[row]:
            run, is_alive = run + 1, True
            distribution.fill(0.0)
            for k in range(starts.edges[run], starts.edges[run + 1]):
                distribution[starts.places[k]] += starts.chances[k]
        elif is_alive and t > rows.time[row - 1]:
            start = rows.time[row - 1]
            if not _cross_gap(chain, distribution, spare, row, start, t, stop):
                return False
        for sink in range(chain.space.sinks):
            out.lost[sink] += distribution[size + sink]
            distribution[size + sink] = 0.0
        for k in range(len(rows.row_places)):
            slot = species + 1 + rows.row_places[k]
            weighing.slots[slot] = chain.propensities.slots[slot] = rows.row_constants[row, k]

        masses = distribution[first:last]
        _draw(masses, first, out.uniforms, out.before, row)
        if is_alive and not rows.first[row]:
            weights = log_weights[first:last]
            for s in range(len(masses)):
                weights[s] = 0.0 if masses[s] > SMALLEST else -math.inf
            values, sides = rows.values[row], rows.sides[row]
            weigh_states(columns, weighing, t, values, sides, states[first:last], weights)
            out.log_likelihoods[row] = _weigh(masses, weights, chain.is_one_individual)
            is_alive = out.log_likelihoods[row] > -math.inf or not chain.is_one_individual
        _draw(masses, first, out.uniforms, out.after, row)
    return True


@compiled_callee
def _cross_gap(
    chain: Chain,
    distribution: np.ndarray,
    spare: np.ndarray,
    row: int,
    start: float,
    end: float,
    stop: np.ndarray,
) -> bool:
    """Move the distribution on to a row's time. False as `run_forward` has it."""
    space, generator, (first, last) = chain.space, chain.generator, chain.ranges[row]
    if chain.has_counters and chain.is_one_individual:  # the counters start from 0 again
        for s in range(first, last):
            mass, distribution[s] = distribution[s], 0.0
            distribution[space.resets[s]] += mass  # which comes no later in the order than s does

    if chain.matrix_of_row[row] >= 0:
        matrix = chain.matrices[chain.matrix_of_row[row]]
        for s in range(len(spare)):
            spare[s], distribution[s] = distribution[s], 0.0
        for source in range(first, last):
            if spare[source] > SMALLEST:
                mass, chances = spare[source], matrix[source]
                for s in range(len(spare)):
                    distribution[s] += mass * chances[s]
        for s in range(len(space.states)):
            distribution[s] = distribution[s] if first <= s < last else 0.0
        return True

    while start < end:
        until = min(end, chain.switches[np.searchsorted(chain.switches, start, side="right")])
        slices = max(int(np.ceil((until - start) / chain.longest_slice)), 1)
        length = (until - start) / slices
        for k in range(slices):
            if chain.varies:
                middle = start + (k + 0.5) * length
                set_rates(generator, space, chain.propensities, chain.needs, middle, first, last)
            if not evolve(distribution, generator, space, first, last, length, stop):
                return False
        start = until
    return True


@compiled_callee
def _weigh(masses: np.ndarray, log_weights: np.ndarray, conditions: bool) -> float:
    """The row's log probability. If it `conditions`, the masses become those given the row."""
    highest = -math.inf
    for log_weight in log_weights:
        highest = max(highest, log_weight)
    if highest == -math.inf:
        return highest
    weights = log_weights  # they are written over their logs
    for s in range(len(masses)):
        weight, _ = decay(highest - log_weights[s])
        weights[s] = weight * masses[s] if weight > SMALLEST else 0.0
    total = 0.0
    for weight in weights:
        total += weight
    if conditions:
        for s in range(len(masses)):
            masses[s] = weights[s] * (1 / total)
    return highest + math.log(total)


@compiled_callee
def _draw(masses: np.ndarray, first: int, uniforms: np.ndarray, out: np.ndarray, row: int) -> None:
    """Draw a state for each of the row's uniforms, by inversion."""
    if not uniforms.shape[1] or not len(masses):
        return
    total = 0.0
    for mass in masses:
        total += mass
    s, reached = 0, masses[0]
    for k in range(uniforms.shape[1]):
        while reached < uniforms[row, k] * total and s < len(masses) - 1:
            s += 1
            reached += masses[s]
        out[row, k] = first + s
