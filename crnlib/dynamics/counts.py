"""Exact binomial and Poisson draws, for one run or for a row of lanes.

A count is described by its mean and its *chance*: that of one trial, or 0 for a Poisson count,
which is the binomial's limit. Small means are drawn by inversion, and large ones by Hörmann's
(1993) transformed rejection.
"""

import math

import numpy as np

from crnlib.dynamics.lanes import set_stream, stream_of
from crnlib.dynamics.ode.native import LANES
from crnlib.dynamics.streams import Stream, decay, exponential, uniform
from crnlib.jit import compiled_callee, compiled_inner

# Inversion adds up a term for each count, and beyond these means rejection is quicker.
LARGEST_INVERTED = 12.0
LARGEST_INVERTED_IN_LANES = 60.0
NEGLIGIBLE = 1e-19  # rounding can leave a draw above the sum of all terms, so they stop here
TERMS_PER_LOOK = 4  # of the inversion, before the lanes are asked whether any needs more

# The rows of lanes that `draw_in_lanes` works in. The caller fills the first two.
MEAN, CHANCE, COUNT, _LEFT, _TERM, _GROWTH, _ODDS, _U, _SMALL_MEAN, _SMALL_CHANCE = (
    row * LANES for row in range(10)
)
WORK_SIZE = 10 * LANES


@compiled_callee
def poisson(mean: float, stream: Stream) -> tuple[float, Stream]:
    u, stream = uniform(stream)
    if mean > LARGEST_INVERTED:
        v, stream = uniform(stream)
        return _by_rejection(mean, 0.0, u, v, stream)
    count = 0.0
    term, _ = decay(mean)
    while u > term > NEGLIGIBLE:
        u -= term
        count += 1
        term *= mean / count
    return count, stream


@compiled_callee
def draw_in_lanes(work: np.ndarray, streams: np.ndarray) -> None:
    """Fill the row `COUNT` from the rows `MEAN` and `CHANCE`. No lane's draw depends on another."""
    has_large = False
    for lane in range(LANES):
        u, stream = uniform(stream_of(streams, lane))
        set_stream(streams, lane, stream)
        work[_U + lane] = u
    for lane in range(LANES):
        # Of successes and failures, the rarer are drawn.
        mean, chance = work[MEAN + lane], work[CHANCE + lane]
        is_flipped = chance > 0.5
        mean = mean / chance * (1 - chance) if is_flipped else mean
        chance = 1 - chance if is_flipped else chance
        work[_SMALL_MEAN + lane] = mean
        work[_SMALL_CHANCE + lane] = chance
        has_large |= mean > LARGEST_INVERTED_IN_LANES
    _invert_in_lanes(work)
    if has_large:
        _reject_in_lanes(work, streams)
    for lane in range(LANES):
        trials = np.rint(work[MEAN + lane] / work[CHANCE + lane])
        count = work[COUNT + lane]
        count = trials if count > trials else count  # as rounding could have it
        work[COUNT + lane] = trials - count if work[CHANCE + lane] > 0.5 else count


@compiled_inner
def _invert_in_lanes(work: np.ndarray) -> None:
    """The chance of k + 1 is that of k times (growth - odds k) / (k + 1)."""
    for lane in range(LANES):
        mean, chance = work[_SMALL_MEAN + lane], work[_SMALL_CHANCE + lane]
        # P(0) = exp(-mean * stretch). Dividing by 1 - failure undoes the rounding of failure.
        failure = 1 - chance
        stretch = exponential(failure) / (1 - failure) if failure < 1 else 1.0
        term, _ = decay(mean * stretch)
        is_small = mean <= LARGEST_INVERTED_IN_LANES
        work[_TERM + lane] = term if is_small else 0.0
        work[_LEFT + lane] = work[_U + lane] - term if is_small else 0.0
        work[_GROWTH + lane] = mean * (1 / failure)
        work[_ODDS + lane] = chance * (1 / failure)
        work[COUNT + lane] = 0.0
    k = 0.0
    goes_on = True
    while goes_on:
        unfinished = 0
        inverses = 1 / (k + 1), 1 / (k + 2), 1 / (k + 3), 1 / (k + 4)
        for lane in range(LANES):
            left, term, count = work[_LEFT + lane], work[_TERM + lane], work[COUNT + lane]
            growth, odds = work[_GROWTH + lane], work[_ODDS + lane]
            for i in range(TERMS_PER_LOOK):
                count += 1.0 if left > 0 else 0.0
                term *= (growth - odds * (k + i)) * inverses[i]
                left -= term
            is_unfinished = (left > 0) & ((term > NEGLIGIBLE) | (k < growth)) & (term > 0)
            work[_LEFT + lane] = left if is_unfinished else 0.0
            work[_TERM + lane] = term if is_unfinished else 0.0
            work[COUNT + lane] = count
            unfinished += is_unfinished
        k += TERMS_PER_LOOK
        goes_on = unfinished > 0


@compiled_inner
def _reject_in_lanes(work: np.ndarray, streams: np.ndarray) -> None:
    for lane in range(LANES):
        mean = work[_SMALL_MEAN + lane]
        if mean > LARGEST_INVERTED_IN_LANES:
            v, stream = uniform(stream_of(streams, lane))
            chance = work[_SMALL_CHANCE + lane]
            work[COUNT + lane], stream = _by_rejection(mean, chance, work[_U + lane], v, stream)
            set_stream(streams, lane, stream)


@compiled_inner
def _by_rejection(
    mean: float, chance: float, u: float, v: float, stream: Stream
) -> tuple[float, Stream]:
    """Algorithm BTRS, with its constants, for a mean of 10 or more and a chance up to a half.

    `u` and `v` are the first pair of uniform draws.
    """
    sd = math.sqrt(mean * (1 - chance))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        from_edge = 0.5 - abs(u - 0.5)
        count = np.floor((2 * a / from_edge + b) * (u - 0.5) + mean + 0.5)
        if from_edge >= 0.07 and v * b <= 0.92 * b - 4.2:  # surely under the density
            return count, stream
        if count >= 0 and (count - 0.5) * chance < mean:  # from none to all of the trials
            height = v * (2.83 + 5.1 / b) * sd / (a / from_edge**2 + b)
            if -exponential(height) <= _log_ratio_to_mode(count, mean, chance):
                return count, stream
        u, stream = uniform(stream)
        v, stream = uniform(stream)


@compiled_inner
def _log_ratio_to_mode(count: float, mean: float, chance: float) -> float:
    """Of the chance of a count to that of the likeliest one."""
    mode = np.floor(mean + chance)
    odds = (mean - (mode - 1) * chance) / ((1 - chance) * (mode + 1))
    ratio = (count - mode) * _log(odds) - _factorial_excess(count, mode)
    if chance > 0:
        trials = np.rint(mean / chance)
        ratio -= _factorial_excess(trials - count, trials - mode)
    return ratio


@compiled_inner
def _factorial_excess(a: float, b: float) -> float:
    """log(a! / b!) - (a - b) log(b + 1), without the cancellation of two large numbers."""
    change = (a - b) / (b + 1)
    rounded = 1 + change
    log_ratio = _log(rounded) + (change - (rounded - 1)) / rounded
    return (a + 0.5) * log_ratio - (a - b) + _stirling_error(a) - _stirling_error(b)


@compiled_inner
def _stirling_error(k: float) -> float:
    """What log(k!) has beyond Stirling's formula in k + 1."""
    x = k + 1
    if k < 20:  # from here on, the series is right to twelve digits
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - math.log(2 * math.pi) / 2
    inverse = 1 / x
    return (1 / 12 - (1 / 360 - inverse**2 * (1 / 1260)) * inverse**2) * inverse


@compiled_inner
def _log(x: float) -> float:
    return -exponential(x)
