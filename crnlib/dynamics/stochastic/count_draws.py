"""Exact binomial and Poisson draws, for one run or for a row of lanes.

A count is described by its mean and its *chance*: that of one trial, or 0 for a Poisson count,
which is the binomial's limit. Small means are drawn by inversion, and large ones by Hörmann's
(1993) transformed rejection.
"""

import math

import numpy as np
from numba import uint64

from crnlib.dynamics.stochastic.streams import (
    Stream,
    decay,
    exponential,
    lowest_bit,
    set_stream,
    stream_of,
    uniform,
)
from crnlib.formulas.jit import compiled_callee, compiled_fused, compiled_inner
from crnlib.formulas.llvm import LANES

# Inversion adds up a term for each count, and beyond these means rejection is quicker.
LARGEST_INVERTED = 12.0
LARGEST_INVERTED_IN_LANES = 40.0
NEGLIGIBLE = 1e-19  # rounding can leave a draw above the sum of all terms, so they stop here
TERMS_PER_LOOK = 4  # of the inversion, before the lanes are asked whether any needs more

ACCEPTED, REJECTED, UNDECIDED = 0.0, 1.0, 2.0

# The rows of lanes that the draws work in. A caller fills the first ones, and reads `COUNT`.
# Only the first `width` lanes are drawn. The compiler must see that these are `LANES` at most.
TRIALS, CHANCE, HAZARD, MEAN, COUNT = (row * LANES for row in range(5))
_FAILURE, _LEFT, _TERM, _GROWTH, _ODDS, _U, _V, _VERDICT, _FLIPPED = (
    row * LANES for row in range(5, 14)
)
WORK_SIZE = 14 * LANES


@compiled_callee
def poisson(mean: float, stream: Stream) -> tuple[float, Stream]:
    if mean > LARGEST_INVERTED:
        return _by_rejection(mean, 0.0, stream)
    u, stream = uniform(stream)
    count = 0.0
    term, _ = decay(mean)
    while u > term > NEGLIGIBLE:
        u -= term
        count += 1
        term *= mean / count
    return count, stream


@compiled_callee
def poisson_in_lanes(work: np.ndarray, streams: np.ndarray, width: int) -> None:
    """Draw Poisson counts from the row `MEAN`. No lane's draw depends on another lane."""
    for lane in range(min(width, LANES)):
        work[CHANCE + lane] = 0.0
        work[_FAILURE + lane] = 1.0
        work[HAZARD + lane] = work[MEAN + lane]
    _draw_in_lanes(work, streams, width)


@compiled_callee
def binomial_in_lanes(work: np.ndarray, streams: np.ndarray, width: int) -> None:
    """Draw from the rows `TRIALS` and `CHANCE`. Of successes and failures, it draws the rarer."""
    for lane in range(min(width, LANES)):
        trials, chance = work[TRIALS + lane], work[CHANCE + lane]
        work[_FLIPPED + lane] = 1.0 if chance > 0.5 else 0.0
        chance = 1 - chance if chance > 0.5 else chance
        failure = 1 - chance
        rounding = (1 - failure) - chance
        work[CHANCE + lane] = chance
        work[_FAILURE + lane] = failure
        work[MEAN + lane] = trials * chance
        work[HAZARD + lane] = trials * (exponential(failure) - rounding)
    _draw_in_lanes(work, streams, width)
    for lane in range(min(width, LANES)):
        count = min(work[COUNT + lane], work[TRIALS + lane])  # as rounding could exceed them
        work[COUNT + lane] = work[TRIALS + lane] - count if work[_FLIPPED + lane] else count


@compiled_callee
def departures_in_lanes(work: np.ndarray, streams: np.ndarray, width: int) -> None:
    """Draw how many of the `TRIALS` copies leave, if together they are exposed to `HAZARD`."""
    likely = 0
    for lane in range(min(width, LANES)):
        failure, chance = decay(work[HAZARD + lane] / max(work[TRIALS + lane], 1.0))
        work[CHANCE + lane] = chance
        work[_FAILURE + lane] = failure
        work[MEAN + lane] = work[TRIALS + lane] * chance
        likely += chance > 0.5
    if likely:  # the general way needs a logarithm, to find the hazard again
        binomial_in_lanes(work, streams, width)
        return
    _draw_in_lanes(work, streams, width)
    for lane in range(min(width, LANES)):
        work[COUNT + lane] = min(work[COUNT + lane], work[TRIALS + lane])


@compiled_callee
def _draw_in_lanes(work: np.ndarray, streams: np.ndarray, width: int) -> None:
    """The chance of no success at all is exp(-`HAZARD`), and that of one trial at most a half."""
    large = 0
    for lane in range(min(width, LANES)):
        u, stream = uniform(stream_of(streams, lane))
        set_stream(streams, lane, stream)
        work[_U + lane] = u
    for lane in range(min(width, LANES)):
        large += work[MEAN + lane] > LARGEST_INVERTED_IN_LANES
    if large < width:
        _invert_in_lanes(work, width)
    if large:
        _reject_in_lanes(work, streams, width)


@compiled_fused
def _invert_in_lanes(work: np.ndarray, width: int) -> None:
    """The chance of k + 1 is that of k times (growth - odds k) / (k + 1)."""
    for lane in range(min(width, LANES)):
        term, _ = decay(work[HAZARD + lane])
        is_small = work[MEAN + lane] <= LARGEST_INVERTED_IN_LANES
        inverse = 1 / work[_FAILURE + lane]
        work[_TERM + lane] = term if is_small else 0.0
        work[_LEFT + lane] = work[_U + lane] - term if is_small else 0.0
        work[_GROWTH + lane] = work[MEAN + lane] * inverse
        work[_ODDS + lane] = work[CHANCE + lane] * inverse
        work[COUNT + lane] = 0.0
    k = 0.0
    unfinished = width
    while unfinished:
        unfinished = 0
        inverses = 1 / (k + 1), 1 / (k + 2), 1 / (k + 3), 1 / (k + 4)
        for lane in range(min(width, LANES)):
            left, term, count = work[_LEFT + lane], work[_TERM + lane], work[COUNT + lane]
            growth, odds = work[_GROWTH + lane], work[_ODDS + lane]
            for i in range(TERMS_PER_LOOK):
                count = count + 1 if left > 0 else count
                term *= (growth - odds * (k + i)) * inverses[i]
                left -= term
            is_unfinished = (left > 0) & ((term > NEGLIGIBLE) | (k < growth))
            work[_LEFT + lane] = left if is_unfinished else 0.0
            work[_TERM + lane] = term if is_unfinished else 0.0
            work[COUNT + lane] = count
            unfinished += is_unfinished
        k += TERMS_PER_LOOK


@compiled_inner
def _reject_in_lanes(work: np.ndarray, streams: np.ndarray, width: int) -> None:
    """All lanes make a first try together. The few that fail go on one by one."""
    for lane in range(min(width, LANES)):
        before = stream_of(streams, lane)
        work[_V + lane], after = uniform(before)
        is_large = work[MEAN + lane] > LARGEST_INVERTED_IN_LANES
        set_stream(streams, lane, after if is_large else before)
    for lane in range(min(width, LANES)):
        mean, chance = work[MEAN + lane], work[CHANCE + lane]
        count, log_height, verdict = _try(mean, chance, work[_U + lane], work[_V + lane])
        is_large = mean > LARGEST_INVERTED_IN_LANES
        work[COUNT + lane] = count if is_large else work[COUNT + lane]
        work[_V + lane] = log_height
        work[_VERDICT + lane] = verdict if is_large else ACCEPTED
    pending = uint64(0)
    for lane in range(min(width, LANES)):
        pending |= uint64(work[_VERDICT + lane] != ACCEPTED) << uint64(lane)
    while pending:
        lane = lowest_bit(pending)
        pending &= pending - uint64(1)
        mean, chance = work[MEAN + lane], work[CHANCE + lane]
        if not _is_accepted(
            work[COUNT + lane], work[_V + lane], work[_VERDICT + lane], mean, chance
        ):
            work[COUNT + lane], stream = _by_rejection(mean, chance, stream_of(streams, lane))
            set_stream(streams, lane, stream)


@compiled_inner
def _by_rejection(mean: float, chance: float, stream: Stream) -> tuple[float, Stream]:
    while True:
        u, stream = uniform(stream)
        v, stream = uniform(stream)
        count, log_height, verdict = _try(mean, chance, u, v)
        if _is_accepted(count, log_height, verdict, mean, chance):
            return count, stream


@compiled_fused
def _try(mean: float, chance: float, u: float, v: float) -> tuple[float, float, float]:
    """One point under the hat of algorithm BTRS, for a mean of 10 or more. The constants are its.

    Returns the count, the log of the point's height over that of the mode, and a verdict. That
    comes from bounds on the density about a normal curve (Kachitvichyanukul and Schmeiser 1988).
    """
    variance = mean * (1 - chance)
    sd = math.sqrt(variance)
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    edge = 0.5 - abs(u - 0.5)
    count = np.floor((2 * a / edge + b) * (u - 0.5) + mean + 0.5)
    log_height = _log(v * (2.83 * b + 5.1) * sd * edge**2 / (b * (a + b * edge**2)))

    distance = abs(count - np.floor(mean + chance))
    precision = 1 / variance
    normal = -0.5 * distance**2 * precision
    slack = (
        distance * precision * (((distance * (1 / 3) + 0.625) * distance + 1 / 6) * precision + 0.5)
    )
    has_bounds = distance < 0.5 * variance - 1
    verdict = REJECTED if has_bounds & (log_height > normal + slack) else UNDECIDED
    verdict = ACCEPTED if has_bounds & (log_height < normal - slack) else verdict
    verdict = ACCEPTED if (edge >= 0.07) & (v * b <= 0.92 * b - 4.2) else verdict
    return count, log_height, verdict


@compiled_inner
def _is_accepted(
    count: float, log_height: float, verdict: float, mean: float, chance: float
) -> bool:
    if verdict != UNDECIDED:
        return verdict == ACCEPTED
    is_possible = count >= 0 and (count - 0.5) * chance < mean  # from none to all of the trials
    return is_possible and log_height <= _log_ratio_to_mode(count, mean, chance)


@compiled_callee
def _log_ratio_to_mode(count: float, mean: float, chance: float) -> float:
    """Find the log of a count's chance over that of the likeliest count."""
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
