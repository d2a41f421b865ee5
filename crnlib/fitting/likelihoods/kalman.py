"""The Kalman filter of the restarted linear noise approximation (Fearnhead and others 2014)."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.moments import accept, attempt, new_flow, next_size
from crnlib.jit import compiled, compiled_inner

TOLERANCE = 1e-5


class Series(NamedTuple):
    time: np.ndarray
    counts: np.ndarray  # NaN where nothing was seen
    first: np.ndarray
    stops: np.ndarray  # further times that no step may cross, ending in infinity
    default: np.ndarray  # the state that a run starts from, where its first row is empty
    longest: float  # step


@compiled
def predict(
    tape: tuple[np.ndarray, ...],
    change: np.ndarray,
    series: Series,
    noise: float,
    dispersion: float,
    sizes: np.ndarray,
    replay: bool,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Each cell's mean and variance given the cells before it, or NaN if `sizes` runs out.

    Also returns how many relaxation times of each species the data spans, and the steps tried.

    The steps taken go into `sizes`. With `replay` they are taken from it, which makes the result
    a smooth function of the parameters, fit for finite differences.
    """
    time, counts, first, stops, default, longest = series
    n, taken, tries, h = len(default), 0, 0, math.inf
    flow, state, gain = new_flow(tape, change, n + n * n), np.empty(n + n * n), np.empty(n)
    moments, relaxed = np.full((2, len(time), n), np.nan), np.zeros(n)
    for row in range(len(time)):
        if first[row]:
            state[:] = 0.0
            for a in range(n):
                seen = not math.isnan(counts[row, a])
                state[a] = moments[0, row, a] = max(counts[row, a], 0.0) if seen else default[a]
                state[n + a * n + a] = moments[1, row, a] = noise * seen
            continue
        t, fresh = time[row - 1], True
        while t < time[row]:
            end = min(time[row], stops[np.searchsorted(stops, t, side="right")])
            size = sizes[taken] if replay else min(h, end - t, longest)
            error = attempt(flow, state, t, size, fresh, dispersion)
            fresh, tries = False, tries + 1
            if replay or error <= TOLERANCE:
                accept(flow, state)
                for a in range(n):
                    relaxed[a] -= size * min(flow.jacobian[a, a], 0.0)
                sizes[taken], taken = size, taken + 1
                t, fresh = (end, True) if size >= end - t else (t + size, False)
            if not replay and (size < end - t or error > TOLERANCE or size >= h):
                h = next_size(size, error, TOLERANCE)
            if tries >= len(sizes) or not h > 1e-9 * (time[row] - time[row - 1]):
                moments[:] = np.nan
                return moments, relaxed, tries
        for a in range(n):
            moments[0, row, a], moments[1, row, a] = (
                state[a],
                max(state[n + a * n + a], 0.0) + noise,
            )
            if not math.isnan(counts[row, a]):
                _update(state, gain, a, counts[row, a], noise)
        for a in range(n):
            state[a] = max(state[a], 0.0)
    return moments, relaxed, tries


@compiled_inner
def _update(state: np.ndarray, gain: np.ndarray, a: int, seen: float, noise: float) -> None:
    n = len(gain)
    variance, innovation = state[n + a * n + a] + noise, seen - state[a]
    if variance > 1e-7:  # otherwise it is known already, as under a conservation law
        for b in range(n):
            gain[b] = state[n + a * n + b] / variance
        for b in range(n):
            state[b] += gain[b] * innovation
            for c in range(n):
                state[n + b * n + c] -= gain[b] * gain[c] * variance
    if noise == 0:
        state[a] = seen
