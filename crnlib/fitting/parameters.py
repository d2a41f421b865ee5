"""Parameters, and the scale on which they are fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Parameter:
    """A number that a fit estimates, or holds if it is `fixed`. `value` is the starting guess."""

    name: str
    value: float
    low: float = 0.0
    high: float = math.inf
    prior: str | None = None  # as text, such as gamma(2, 10)
    fixed: bool = False

    @classmethod
    def keeping_sign(cls, name: str, value: float, prior: str | None, fixed: bool) -> Self:
        bounds = (-math.inf, 0.0) if value < 0 else (0.0, math.inf)
        return cls(name, value, *bounds, prior, fixed)


class Scale:
    """Maps between parameters' values and a *point*, whose coordinates have no bounds.

    With one bound, a coordinate is the log of the distance from that bound. With two, it is the
    logit of the share of the way from one to the other. Optimisers and samplers work on points, and
    so do gradients, information matrices and covariances, unless they say otherwise.

    Each method takes any number of points or values, with the parameters along the last axis.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        low = np.array([each.low for each in parameters], float)
        high = np.array([each.high for each in parameters], float)
        assert (np.isfinite(low) | np.isfinite(high)).all()
        self._bound = np.where(np.isfinite(low), low, high)
        self._direction = np.where(np.isfinite(low), 1.0, -1.0)
        self._has_two = np.isfinite(low) & np.isfinite(high)
        self._any_has_two = bool(self._has_two.any())
        self._width = np.where(self._has_two, high - low, 1.0)

    def values(self, point: np.ndarray) -> np.ndarray:
        distance = np.exp(point)
        if self._any_has_two:
            distance = np.where(self._has_two, self._width / (1 + 1 / distance), distance)
        return self._bound + self._direction * distance

    def point(self, values: np.ndarray) -> np.ndarray:
        """NaN or infinite for a value that is not strictly within its bounds."""
        distance = self._direction * (values - self._bound)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(distance / np.where(self._has_two, self._width - distance, 1))

    def derivatives(self, point: np.ndarray) -> np.ndarray:
        """Of each value, by its coordinate."""
        distance = np.exp(point)
        if self._any_has_two:
            logistic = self._width / (2 + distance + 1 / distance)
            distance = np.where(self._has_two, logistic, distance)
        return self._direction * distance
