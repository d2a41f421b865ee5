"""Bounds on a formula over a span of time, by interval arithmetic."""

import math

import numpy as np

from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.formulas.operations import (
    ABS,
    ARITIES,
    COS,
    DIV,
    GATE,
    LOG,
    POW,
    SIN,
    SQRT,
    TAN,
    operate,
)
from crnlib.formulas.tape import KIND, LEFT, RESULT, RIGHT


@compiled_inner
def enclose(
    operations: np.ndarray, starts: np.ndarray, lows: np.ndarray, highs: np.ndarray, j: int
) -> tuple[float, float]:
    """Bounds on formula j of a tape, given bounds on its slots. They are infinite if none is known.

    `operations` and `starts` are those of the `Tape`. `lows` and `highs` are (slots,), and the
    bounds on each intermediate result are written into them.
    """
    low = high = 0.0
    for i in range(starts[j], starts[j + 1]):
        left = operations[i, LEFT]
        right = operations[i, RIGHT]
        low, high = _bounds(operations[i, KIND], lows[left], highs[left], lows[right], highs[right])
        result = operations[i, RESULT]
        lows[result] = low
        highs[result] = high
    return (low, high) if low <= high else (-math.inf, math.inf)


@compiled
def _bounds(
    kind: int, x_low: float, x_high: float, y_low: float, y_high: float
) -> tuple[float, float]:
    """The range of an operation on x and y, each in an interval. A function of x alone ignores y.

    The extremes are at the corners, unless there is a turning point or a pole in between. The
    range is NaN if the operation is undefined somewhere.
    """
    if kind == GATE and x_high == 0:
        return 0.0, 0.0
    if math.isnan(x_low) or math.isnan(y_low):
        return math.nan, math.nan
    if x_low == x_high and y_low == y_high:
        value = operate(kind, x_low, y_low)
        return value, value

    # Logarithms, roots and other fractional powers are defined from 0 up.
    is_fractional_power = kind == POW and not (y_low == y_high and y_low == math.floor(y_low))
    if kind in (SQRT, LOG) or is_fractional_power:
        x_low = max(x_low, 0.0)

    corner1 = operate(kind, x_low, y_low)
    corner2 = operate(kind, x_high, y_high)
    corner3 = corner1
    corner4 = corner2
    if ARITIES[kind] == 2:
        corner3 = operate(kind, x_low, y_high)
        corner4 = operate(kind, x_high, y_low)
    if math.isnan(corner1) or math.isnan(corner2) or math.isnan(corner3) or math.isnan(corner4):
        return math.nan, math.nan
    low = min(corner1, corner2, corner3, corner4)
    high = max(corner1, corner2, corner3, corner4)

    if kind in (SIN, COS):
        peak = math.pi / 2 if kind == SIN else 0.0
        if _contains_phase(x_low, x_high, peak, 2 * math.pi):
            high = 1.0
        if _contains_phase(x_low, x_high, peak + math.pi, 2 * math.pi):
            low = -1.0
    elif (
        (kind == DIV and y_low <= 0 <= y_high)
        or (kind == POW and y_low < 0 and x_low <= 0 <= x_high)
        or (kind == TAN and _contains_phase(x_low, x_high, math.pi / 2, math.pi))
    ):
        return -math.inf, math.inf  # there is a pole
    elif kind in (ABS, POW) and x_low < 0 < x_high:
        low = min(low, 0.0)  # |x| and even powers turn at 0
    return low, high


@compiled
def _contains_phase(low: float, high: float, phase: float, period: float) -> bool:
    """Whether phase + n * period lies from `low` to `high` for some integer n."""
    return phase + period * np.ceil((low - phase) / period) <= high
