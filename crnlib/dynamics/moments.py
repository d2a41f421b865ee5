"""The mean and covariance of the linear noise approximation, in compiled Dormand-Prince steps.

A state is the mean, followed by the covariance row by row if that is wanted.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from crnlib.dynamics.tape import differentiate, evaluate
from crnlib.jit import compiled, compiled_inner

_WEIGHTS = np.ascontiguousarray(np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B]))
_NODES, _ERRORS = np.append(RK45.C, 1.0), np.array(RK45.E)


class Flow(NamedTuple):
    """A network's tape and net changes, with room to work in."""

    operations: np.ndarray
    starts: np.ndarray
    slots: np.ndarray
    change: np.ndarray
    slopes: np.ndarray
    jacobian: np.ndarray
    stages: np.ndarray  # row 0 is the slope at the step's start, 6 at its end, and 7 the new state


@compiled
def new_flow(tape: tuple[np.ndarray, ...], change: np.ndarray, size: int) -> Flow:
    species = change.shape[1]
    work = np.zeros(len(tape[2])), np.empty((species, species)), np.empty((8, size))
    return Flow(tape[0], tape[1], tape[2].copy(), change, *work)


@compiled_inner
def _slope(flow: Flow, t: float, stage: int, dispersion: float) -> None:
    """The slope at the state in the last row of the stages."""
    operations, starts, slots, change, slopes, jacobian, stages = flow
    n, spread = change.shape[1], stages.shape[1] > change.shape[1]
    for a in range(stages.shape[1]):
        stages[stage, a] = 0.0
    for a in range(n):
        slots[a] = max(stages[7, a], 0.0)
        for b in range(n if spread else 0):
            jacobian[a, b] = 0.0
    slots[n] = t
    for j in range(len(change)):
        rate = evaluate(operations, starts, slots, j)
        if rate < 0:  # the mean has overshot the point where a law ends
            continue
        if spread:
            differentiate(operations, starts, slots, j, slopes)
        for a in range(n):
            if change[j, a]:
                stages[stage, a] += change[j, a] * rate
                for b in range(n if spread else 0):
                    jacobian[a, b] += change[j, a] * slopes[b] if abs(slopes[b]) < math.inf else 0
                    stages[stage, n + a * n + b] += change[j, a] * change[j, b] * rate * dispersion
        for b in range(n):
            slopes[b] = 0.0
    for a in range(n if spread else 0):
        for b in range(n):
            total = 0.0
            for c in range(n):
                total += jacobian[a, c] * stages[7, n + c * n + b]
            stages[stage, n + a * n + b] += total
            stages[stage, n + b * n + a] += total


@compiled_inner
def attempt(
    flow: Flow, state: np.ndarray, t: float, h: float, fresh: bool, dispersion: float
) -> float:
    """Try one step, and return its relative error. Unless `fresh`, stage 0 is taken as it is."""
    stages, error = flow.stages, 0.0
    for stage in range(0 if fresh else 1, 7):
        for a in range(len(state)):
            total = 0.0
            for earlier in range(stage):
                total += _WEIGHTS[stage, earlier] * stages[earlier, a]
            stages[7, a] = state[a] + h * total
        _slope(flow, t + _NODES[stage] * h, stage, dispersion)
    n = flow.change.shape[1]
    for a in range(n):
        for i in (a, n + a * n + a):  # its mean and its variance
            if i < len(state):
                total = 0.0
                for stage in range(7):
                    total += _ERRORS[stage] * stages[stage, i]
                size = max(abs(state[i]), abs(stages[7, i])) + (1e-9 if len(state) == n else 0.1)
                error += (h * total / size * (1.0 if i == a else 0.01)) ** 2
    return math.sqrt(error) if error < math.inf else math.inf


@compiled_inner
def accept(flow: Flow, state: np.ndarray) -> None:
    for a in range(len(state)):
        state[a], flow.stages[0, a] = flow.stages[7, a], flow.stages[6, a]


@compiled_inner
def next_size(h: float, error: float, tolerance: float) -> float:
    return h * min(max(0.9 * (tolerance / error) ** 0.2, 0.2), 5.0)


@compiled
def mean_path(
    tape: tuple[np.ndarray, ...],
    change: np.ndarray,
    initial: np.ndarray,
    grid: np.ndarray,
    fewest: int,
) -> np.ndarray:
    """The ODE on a grid, to about 1e-6, in `fewest` steps or more. NaN on failure."""
    flow, state = new_flow(tape, change, len(initial)), initial.copy()
    path, stages = np.full((len(grid), len(initial)), np.nan), flow.stages
    t, h, done, longest = grid[0], (grid[-1] - grid[0]) / 200, 0, (grid[-1] - grid[0]) / fewest
    for count in range(20_000):
        error = attempt(flow, state, t, h, count == 0, 1.0)
        if error <= 1e-6:
            while done < len(grid) and grid[done] <= t + h:  # Hermite's cubic across the step
                u = (grid[done] - t) / h
                for a in range(len(state)):
                    rise = stages[7, a] - state[a]
                    bend = (1 - u) * (h * stages[0, a] - rise) - u * (h * stages[6, a] - rise)
                    path[done, a] = state[a] + u * rise + u * (1 - u) * bend
                done += 1
            accept(flow, state)
            t += h
            if done == len(grid):
                break
        h = min(next_size(h, error, 1e-6), longest)
    return path
