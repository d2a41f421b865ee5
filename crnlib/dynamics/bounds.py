"""Bounds on a formula over a span of time, by interval arithmetic."""

import math

import numpy as np

from crnlib.dynamics.tape import ABS, COS, DIV, LOG, MIN, POW, SIN, SQRT, TAN, operate
from crnlib.jit import compiled, compiled_inner


@compiled_inner
def enclose(
    operations: np.ndarray, starts: np.ndarray, lows: np.ndarray, highs: np.ndarray, j: int
) -> tuple[float, float]:
    """Bounds on formula j, given bounds on its slots. They are infinite if none is known."""
    low = high = 0.0
    for i in range(starts[j], starts[j + 1]):
        left, right = operations[i, 1], operations[i, 2]
        low, high = _bounds(operations[i, 0], lows[left], highs[left], lows[right], highs[right])
        if not low <= high:
            return -math.inf, math.inf
        lows[operations[i, 3]], highs[operations[i, 3]] = low, high
    return low, high


@compiled
def _bounds(operation: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The range of an operation on [a, b] and [c, d]: its corners, and any turn in between."""
    if a == b and c == d:
        value = operate(operation, a, c)
        return value, value
    if operation in (SQRT, LOG) or (operation == POW and not (c == d and c == math.floor(c))):
        a = max(a, 0.0)
    one, two = operate(operation, a, c), operate(operation, b, d)
    three, four = one, two
    if operation <= MIN:
        three, four = operate(operation, a, d), operate(operation, b, c)
    if math.isnan(one) or math.isnan(two) or math.isnan(three) or math.isnan(four):
        return math.nan, math.nan
    low, high = min(one, two, three, four), max(one, two, three, four)
    if operation in (SIN, COS):
        crest = math.pi / 2 if operation == SIN else 0.0
        high = 1.0 if _passes(a, b, crest, 2 * math.pi) else high
        low = -1.0 if _passes(a, b, crest + math.pi, 2 * math.pi) else low
    elif (
        (operation == DIV and c <= 0 <= d)
        or (operation == POW and c < 0 and a <= 0 <= b)
        or (operation == TAN and _passes(a, b, math.pi / 2, math.pi))
    ):
        return -math.inf, math.inf
    elif operation in (ABS, POW) and a < 0 < b:
        low = min(low, 0.0)
    return low, high


@compiled
def _passes(a: float, b: float, phase: float, period: float) -> bool:
    return phase + period * np.ceil((a - phase) / period) <= b
