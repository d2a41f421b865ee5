"""The chemical master equation on a finite set of states (Munsky and Khammash 2006).

The states are those that the network can reach within a box of counts. What leaves the box goes to
a *sink*, one for each side of each species, so the sinks hold exactly the mass that was lost. A
distribution is a vector over the states, followed by the sinks.

Time is advanced by uniformisation (Jensen 1953). That adds only positive terms, so even a tiny
probability keeps its digits.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.stochastic.propensities import find_propensities
from crnlib.formulas.jit import compiled, compiled_in_place
from crnlib.formulas.tape import Tape

MAX_STATES = 10**6
MAX_TRANSITIONS = 2 * 10**7  # states x reactions
MAX_VOLUME = 2.0**62  # of the box, whose points are numbered in int64

MOST_JUMPS = 500.0  # expected in one piece of time; with more, exp(-jumps) would soon underflow
SMALLEST = 1e-140  # a lower probability is dropped, as its products would be slow subnormal floats

# A stationary distribution is where the process is after random times this much longer than its
# fastest step. That also holds if it can be absorbed, or has several classes of states.
LONG_TIME = 1e12
LONG_TIMES = 3


class Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray


class StateSpace(NamedTuple):
    states: np.ndarray  # states by species, in order of their keys
    targets: np.ndarray  # states by reactions: the state or the sink that an event leads to
    resets: np.ndarray  # for each state, the same with its counters at 0
    keys: np.ndarray
    strides: np.ndarray  # a state's key is its counts times these, plus a constant
    sinks: int  # below the first species' range, above it, below the second's and so on

    def find(self, counts: np.ndarray) -> np.ndarray:
        """Find the places of states that it holds."""
        offsets = (counts - self.states[0]).astype(np.int64)
        return np.searchsorted(self.keys, self.keys[0] + offsets @ self.strides)


class Generator(NamedTuple):
    """The rates of a state space at one time, and the workspace to advance a distribution in."""

    rates: np.ndarray  # states by reactions
    totals: np.ndarray
    vectors: np.ndarray  # two distributions
    budget: np.ndarray  # of one number: the multiplications that may yet be made


def state_space(
    needs: np.ndarray,
    changes: np.ndarray,
    seeds: np.ndarray,
    box: Box,
    counters: np.ndarray,
    leading: int,
    most_states: int = MAX_STATES,
) -> StateSpace | None:
    """Find the states that can be reached from the `seeds`, or None if they are too many.

    `needs` and `changes` are reactions by species. The states are sorted by the `leading` species.
    """
    widths = (box.high - box.low + 1).astype(np.int64)
    if np.prod(widths, dtype=float) > MAX_VOLUME:
        return None
    order = np.roll(np.arange(len(widths)), -leading)[::-1]
    strides = np.empty(len(widths), np.int64)
    strides[order] = np.cumprod(np.append(1, widths[order]))[:-1]
    low, limit = box.low.astype(np.int64), min(most_states, MAX_TRANSITIONS // len(changes))
    seed_keys = np.unique((seeds.astype(np.int64) - low) @ strides)
    keys = _reachable(seed_keys, needs, changes, low, widths, strides, counters, limit)
    if len(keys) > limit:
        return None
    keys = np.sort(keys)
    states = low + keys[:, None] // strides % widths

    targets = np.empty((len(keys), len(changes)), np.uint32)
    for j, change in enumerate(changes):
        targets[:, j] = np.searchsorted(keys, keys + change @ strides).clip(max=len(keys) - 1)
        for i in np.flatnonzero(change):
            targets[states[:, i] + change[i] < box.low[i], j] = len(keys) + 2 * i
            targets[states[:, i] + change[i] > box.high[i], j] = len(keys) + 2 * i + 1
    resets = np.searchsorted(keys, keys - states[:, counters] @ strides[counters])
    return StateSpace(states.astype(float), targets, resets, keys, strides, 2 * len(widths))


@compiled
def _reachable(
    seeds: np.ndarray,
    needs: np.ndarray,
    changes: np.ndarray,
    low: np.ndarray,
    widths: np.ndarray,
    strides: np.ndarray,
    counters: np.ndarray,
    limit: int,
) -> np.ndarray:
    """Find the keys by a breadth-first search, which stops once they are more than the limit."""
    found = np.empty(max(limit, len(seeds)) + len(changes) + 2, np.int64)
    count = len(seeds)
    for k in range(count):
        found[k] = seeds[k]
    known = set(seeds)
    offsets = np.empty(len(low), np.int64)
    done = 0
    while done < count <= limit:
        key = found[done]
        done += 1
        for i in range(len(low)):
            offsets[i] = key // strides[i] % widths[i]
        for j in range(len(changes) + 1):  # the last move sets the counters back to 0
            target, is_possible = key, True
            if j < len(changes):
                for i in range(len(low)):
                    is_possible &= low[i] + offsets[i] >= needs[j, i]
                    is_possible &= 0 <= offsets[i] + changes[j, i] < widths[i]
                    target += changes[j, i] * strides[i]
            else:
                for i in counters:
                    target -= offsets[i] * strides[i]
            if is_possible and target not in known:
                known.add(target)
                found[count] = target
                count += 1
    return found[:count]


def new_generator(space: StateSpace, budget: float) -> Generator:
    size = len(space.states)
    vectors = np.zeros((2, size + space.sinks))
    return Generator(np.zeros(space.targets.shape), np.zeros(size), vectors, np.array([budget]))


@compiled_in_place
def set_rates(
    generator: Generator,
    space: StateSpace,
    tape: Tape,
    needs: np.ndarray,
    t: float,
    first: int,
    last: int,
) -> None:
    """Evaluate the rates of the states from `first` up to `last`. The tape's slots are written to.

    A state with a negative or undefined rate has a total of -1, which matters only if it is
    reached.
    """
    for s in range(first, last):
        rates = generator.rates[s]
        is_valid = find_propensities(tape, needs, tape.slots, space.states[s], t, rates) < math.inf
        total = 0.0
        for j in range(len(rates)):
            rates[j] = rates[j] if is_valid and space.targets[s, j] != s else 0.0
            total += rates[j]
        generator.totals[s] = total if is_valid else -1.0


@compiled_in_place
def count_terms(jumps: float) -> float:
    """Count the terms that a Poisson number of jumps with this mean passes once in 10^15 times."""
    return jumps + 8 * math.sqrt(jumps) + 12


@compiled_in_place
def evolve(
    distribution: np.ndarray,
    generator: Generator,
    space: StateSpace,
    first: int,
    last: int,
    duration: float,
    stop: np.ndarray,
) -> bool:
    """Advance a distribution that lies on the states from `first` up to `last`, in place.

    What moves to other states is dropped. False if a rate is invalid, or the budget is used up.
    """
    rates, totals, vectors, budget = generator
    size = len(totals)
    fastest, can_move = 0.0, False
    for s in range(first, last):
        fastest = max(fastest, totals[s])
        can_move |= (totals[s] != 0) & (distribution[s] > SMALLEST)
    pieces = np.ceil(fastest * duration / MOST_JUMPS)
    if not can_move or pieces == 0:
        return not can_move
    jumps = fastest * duration / pieces
    terms = int(count_terms(jumps))
    budget[0] -= pieces * terms * (last - first) * (rates.shape[1] + 1)
    if not budget[0] >= 0:
        return False

    for _ in range(int(pieces)):
        # Jumps come at the fastest rate. In a slower state, some of them leave it as it is.
        weight = math.exp(-jumps)
        for start, end in ((first, last), (size, len(distribution))):
            for s in range(start, end):
                vectors[0, s] = distribution[s]
                distribution[s] *= weight
        for term in range(1, terms + 1):
            old, new = vectors[1 - term % 2], vectors[term % 2]
            if stop[0] or not _jump(old, new, generator, space.targets, first, last, 1 / fastest):
                return False
            weight *= jumps / term
            if weight <= SMALLEST:
                continue
            for start, end in ((first, last), (size, len(distribution))):
                part, added = distribution[start:end], new[start:end]
                for s in range(len(part)):
                    part[s] += weight * added[s]
    return True


@compiled_in_place
def _jump(
    old: np.ndarray,
    new: np.ndarray,
    generator: Generator,
    targets: np.ndarray,
    first: int,
    last: int,
    wait: float,
) -> bool:
    """One step of the uniformised chain, whose jumps are this `wait` apart on average."""
    rates, totals = generator.rates[first:last], generator.totals[first:last]
    masses, staying, targets = old[first:last], new[first:last], targets[first:last]
    for s in range(len(generator.totals), len(old)):
        new[s] = old[s]
    for s in range(len(masses)):
        staying[s] = masses[s] * max(1 - totals[s] * wait, 0.0) if masses[s] > SMALLEST else 0.0
    for s in range(len(masses)):
        if masses[s] > SMALLEST:
            if totals[s] < 0:
                return False
            leaving = masses[s] * wait
            for j in range(rates.shape[1]):
                new[targets[s, j]] += leaving * rates[s, j]
    return True


def count_squarings(generator: Generator, duration: float) -> int:
    return max(math.ceil(math.log2(max(generator.totals.max() * duration, 1))), 0)


def transition_matrix(
    generator: Generator, space: StateSpace, duration: float, stop: np.ndarray
) -> np.ndarray | None:
    """Square the matrix of a short time, over states and sinks. It is None if `evolve` fails."""
    squarings = count_squarings(generator, duration)
    matrix = np.eye(len(space.states) + space.sinks)
    if not _evolve_rows(matrix, generator, space, duration / 2**squarings, stop):
        return None
    for _ in range(squarings):
        if stop[0]:
            return None
        matrix[matrix < SMALLEST] = 0
        matrix = matrix @ matrix
    # Each squaring doubles the rounding error in a row's sum.
    return matrix / matrix.sum(axis=1, keepdims=True)


@compiled_in_place
def _evolve_rows(
    matrix: np.ndarray, generator: Generator, space: StateSpace, duration: float, stop: np.ndarray
) -> bool:
    size = len(space.states)
    is_valid = True
    for s in range(size):
        is_valid = is_valid and evolve(matrix[s], generator, space, 0, size, duration, stop)
    return is_valid


def stationary(start: np.ndarray, generator: Generator, space: StateSpace) -> np.ndarray:
    """The distribution that the process settles in, if events that would leave the box do not fire.

    As a measure of what is missing, the sinks get the mass of the states at which that happens.
    They also get the chance that it happened on the way, in states that are then left for good.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    size = len(space.states)
    stays_inside = space.targets < size
    rates = generator.rates * stays_inside
    sources = np.repeat(np.arange(size), rates.shape[1])
    targets = np.where(stays_inside, space.targets, 0).ravel()
    inflow = sparse.csc_array((rates.ravel(), (targets, sources)), shape=(size, size))
    outflow = rates.sum(axis=1) + (generator.totals.max() or 1) / LONG_TIME
    # Without pivoting, the factors of this matrix keep their signs, and the tails their digits.
    factors = splu(
        sparse.diags_array(outflow, format="csc") - inflow,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    time_spent = distribution = np.abs(factors.solve(start[:size]))
    for _ in range(LONG_TIMES - 1):
        distribution = np.abs(factors.solve(distribution / distribution.sum()))
    distribution = distribution / distribution.sum()

    inflow.eliminate_zeros()
    _, classes = connected_components(inflow, connection="strong")
    is_exit = (rates.ravel() > 0) & (classes[sources] != classes[targets])
    is_transient = np.isin(classes, classes[sources[is_exit]])
    on_the_way = generator.rates * (time_spent * is_transient)[:, None]
    is_blocked = ~stays_inside & (generator.rates > 0)
    masses = (distribution[:, None] + on_the_way)[is_blocked]
    sinks = np.bincount(space.targets[is_blocked] - size, masses, space.sinks)
    # What is missing counts against the rest, or a search would pile the mass up at an edge.
    kept = distribution[~is_blocked.any(axis=1)].sum() / (1 + on_the_way[is_blocked].sum())
    return np.append(distribution * kept, sinks.clip(max=1))
