"""Bounds on a formula over a span of time, by interval arithmetic."""

import math

import numpy as np

from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.formulas.tape import ABS, COS, DIV, GATE, LOG, MIN, POW, SIN, SQRT, TAN, operate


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
        left = operations[i, 1]
        right = operations[i, 2]
        low, high = _bounds(operations[i, 0], lows[left], highs[left], lows[right], highs[right])
        result = operations[i, 3]
        lows[result] = low
        highs[result] = high
    return (low, high) if low <= high else (-math.inf, math.inf)


@compiled
def _bounds(
    operation: int, x_low: float, x_high: float, y_low: float, y_high: float
) -> tuple[float, float]:
    """The range of an operation on x and y, each in an interval. A function of x alone ignores y.

    The extremes are at the corners, unless there is a turning point or a pole in between. The
    range is NaN if the operation is undefined somewhere.
    """
    if operation == GATE and x_high == 0:
        return 0.0, 0.0
    if math.isnan(x_low) or math.isnan(y_low):
        return math.nan, math.nan
    if x_low == x_high and y_low == y_high:
        value = operate(operation, x_low, y_low)
        return value, value

    # Logarithms, roots and other fractional powers are defined from 0 up.
    is_fractional_power = operation == POW and not (y_low == y_high and y_low == math.floor(y_low))
    if operation in (SQRT, LOG) or is_fractional_power:
        x_low = max(x_low, 0.0)

    corner1 = operate(operation, x_low, y_low)
    corner2 = operate(operation, x_high, y_high)
    corner3 = corner1
    corner4 = corner2
    if operation <= MIN:  # the operations up to MIN have two operands
        corner3 = operate(operation, x_low, y_high)
        corner4 = operate(operation, x_high, y_low)
    if math.isnan(corner1) or math.isnan(corner2) or math.isnan(corner3) or math.isnan(corner4):
        return math.nan, math.nan
    low = min(corner1, corner2, corner3, corner4)
    high = max(corner1, corner2, corner3, corner4)

    if operation in (SIN, COS):
        peak = math.pi / 2 if operation == SIN else 0.0
        if _contains_phase(x_low, x_high, peak, 2 * math.pi):
            high = 1.0
        if _contains_phase(x_low, x_high, peak + math.pi, 2 * math.pi):
            low = -1.0
    elif (
        (operation == DIV and y_low <= 0 <= y_high)
        or (operation == POW and y_low < 0 and x_low <= 0 <= x_high)
        or (operation == TAN and _contains_phase(x_low, x_high, math.pi / 2, math.pi))
    ):
        return -math.inf, math.inf  # there is a pole
    elif operation in (ABS, POW) and x_low < 0 < x_high:
        low = min(low, 0.0)  # |x| and even powers turn at 0
    return low, high


@compiled
def _contains_phase(low: float, high: float, phase: float, period: float) -> bool:
    """Whether phase + n * period lies from `low` to `high` for some integer n."""
    return phase + period * np.ceil((low - phase) / period) <= high
