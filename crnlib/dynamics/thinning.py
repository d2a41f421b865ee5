"""Exact simulation when rates vary in time, by thinning (Lewis and Shedler 1979).

Candidates come at a proven upper bound on the rates over a window of time. Each is kept with the
probability of the true rate over the bound. The window adapts so that few are thrown away.
"""

import math

import numpy as np

from crnlib.dynamics.bounds import enclose
from crnlib.dynamics.streams import uniform
from crnlib.dynamics.tape import evaluate
from crnlib.jit import compiled

# As a share of the horizon: a rate that is negative for this long is sure to be caught.
SHORTEST_DIP = 1e-5


@compiled
def advance(
    run: int,
    last: int,
    progress: tuple[np.ndarray, ...],
    tables: tuple[np.ndarray, ...],
    until: float,
    stop_after: int,
    budget: int,
    grid: np.ndarray,
    samples: np.ndarray,
    times: np.ndarray,
    picks: np.ndarray,
) -> tuple[int, int, bool]:
    """Continue the runs from `run` to `last`, as the generated kernels do."""
    states, clocks, streams, fired, sampled, windows = progress
    operations, starts, slots, reactants, change = tables
    slots, lows, highs = slots.copy(), slots.copy(), slots.copy()
    (reactions, species), steps = change.shape, 0
    possible = np.empty(reactions, np.bool_)
    while run < last:
        stream = streams[run, 0], streams[run, 1], streams[run, 2], streams[run, 3]
        t, window, valid = clocks[run], windows[run], True
        while t < until and fired[run] < stop_after and budget > 0 and valid:
            budget -= 1
            for i in range(species):
                slots[i] = lows[i] = highs[i] = states[run, i]
            for j in range(reactions):
                possible[j] = True
                for i in range(species):
                    possible[j] &= slots[i] >= reactants[j, i]
            end, bound = t, 0.0
            while True:
                end = min(t + window, until)
                lows[species], highs[species] = t, end
                bound, slack, doubtful = 0.0, 0.0, False
                for j in range(reactions):
                    if possible[j]:
                        low, high = enclose(operations, starts, lows, highs, j)
                        bound, slack = bound + max(high, 0.0), slack + high - max(low, 0.0)
                        doubtful |= low < 0
                too_wide = not slack * window < 0.5 or (doubtful and window > SHORTEST_DIP * until)
                if not too_wide or window < 1e-14 * until:
                    break
                window = min(window, until) / 2
            if not bound < math.inf:
                valid = False
                break
            u, stream = uniform(stream)
            t = min(t - math.log(u) / bound, end)
            while sampled[run] < len(grid) and grid[sampled[run]] <= t:
                for i in range(species):
                    samples[i, run, sampled[run]] = slots[i]
                sampled[run] += 1
            u, stream = uniform(stream)
            slots[species], rest, pick = t, u * bound if t < end else math.inf, -1
            for j in range(reactions):
                rate = evaluate(operations, starts, slots, j) if possible[j] else 0.0
                valid &= rate >= 0
                rest -= rate
                if rest < 0 and pick < 0:
                    pick = j
            window = min(window * (1.1 if t < end else 2), until)
            if pick >= 0 and valid:
                for i in range(species):
                    states[run, i] += change[pick, i]
                if len(times):
                    times[steps], picks[steps] = t, pick
                steps += 1
                fired[run] += 1
        streams[run, 0], streams[run, 1], streams[run, 2], streams[run, 3] = stream
        clocks[run], windows[run] = t, window
        if not valid or (t < until and fired[run] < stop_after):
            return run, steps, valid
        run += 1
    return run, steps, True
