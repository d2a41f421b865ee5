"""Parameters, and the scale on which they are fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crnlib.formulas.jit import compiled

SHOWN_NAMES = 12  # keeps a warning to a few lines, although each run may have its own parameters


@dataclass(frozen=True)
class Parameter:
    """A number that a fit estimates, or holds if it is `fixed`. `value` is the starting guess."""

    name: str
    value: float
    low: float = 0.0
    high: float = math.inf
    prior: str | None = None  # as text, such as gamma(2, 10)
    fixed: bool = False
    run: int | None = None  # the place of the one run that it holds for, as in i0[north]
    is_change_point: bool = False  # a time, whose bounds are the ends of the data
    search: str | None = None  # the distribution of random starts, as text

    @property
    def base(self) -> str:
        """Its name in the network."""
        return self.name.partition("[")[0]

    @property
    def is_bounded(self) -> bool:
        """Whether it has a bound that says more than its sign."""
        return any(bound != 0 and math.isfinite(bound) for bound in (self.low, self.high))


def listed(names: Sequence[str]) -> str:
    """Parameters' names as they go into a message."""
    more = f" and {len(names) - SHOWN_NAMES:,} more" if len(names) > SHOWN_NAMES else ""
    return ", ".join(names[:SHOWN_NAMES]) + more


class Scale:
    """Maps between parameters' values and a *point*, whose coordinates have no bounds.

    With one bound, a coordinate is the log of the distance from that bound. With two, it is the
    logit of the share of the way from one to the other. With none, it is the value in units of the
    guess. Optimisers and samplers work on points, and so do gradients, information matrices and
    covariances, unless they say otherwise.

    Each method takes any number of points or values, with the parameters along the last axis.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        low = np.array([each.low for each in parameters], float)
        high = np.array([each.high for each in parameters], float)
        self.has_two = np.isfinite(low) & np.isfinite(high)
        self.has_none = np.isinf(low) & np.isinf(high)
        self.is_log = ~self.has_two & ~self.has_none
        self._all_log = bool(self.is_log.all())
        self._bound = np.where(np.isfinite(low), low, np.where(self.has_none, 0, high))
        self._direction = np.where(np.isfinite(low) | self.has_none, 1.0, -1.0)
        self._width = np.where(self.has_two, high - low, 1.0)
        self._ends = np.array([low, high])
        self._unit = np.array([abs(each.value) or 1.0 for each in parameters], float)

    def values(self, point: np.ndarray) -> np.ndarray:
        if self._all_log:
            return self._bound + self._direction * np.exp(point)
        points = np.ascontiguousarray(point, float).reshape(-1, len(self._bound))
        return _values(points, self._ends, self._unit).reshape(np.shape(point))

    def point(self, values: np.ndarray) -> np.ndarray:
        """NaN or infinite for a value that is not strictly within its bounds."""
        distance = self._direction * (values - self._bound)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(distance / np.where(self.has_two, self._width - distance, 1))
        return np.where(self.has_none, distance / self._unit, logs)

    def derivatives(self, point: np.ndarray) -> np.ndarray:
        """Of each value, by its coordinate."""
        if self._all_log:
            return self._direction * np.exp(point)
        with np.errstate(over="ignore", divide="ignore"):
            distance = np.exp(point)
            logistic = self._width / (2 + distance + 1 / distance)
        distance = np.where(self.has_two, logistic, distance)
        return self._direction * np.where(self.has_none, self._unit, distance)


@compiled
def _values(points: np.ndarray, ends: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Compiled, because samplers call it at every step."""
    values = np.empty(points.shape)
    for row, i in np.ndindex(points.shape):
        low, high, distance = ends[0, i], ends[1, i], math.exp(points[row, i])
        if math.isinf(low):
            values[row, i] = units[i] * points[row, i] if math.isinf(high) else high - distance
        elif math.isinf(high):
            values[row, i] = low + distance
        else:
            values[row, i] = low + (high - low) / (1 + 1 / distance)
    return values
