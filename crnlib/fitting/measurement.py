"""How the data's columns come from the network's state."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Exact:
    """The count itself is recorded."""


@dataclass(frozen=True)
class Normal:
    """The count is recorded with a normal error, whose SD is the parameter of this name."""

    sd: str


@dataclass(frozen=True)
class Observation:
    """One column of the data: the species that it measures, and its distribution about that."""

    species: str
    distribution: Exact | Normal

    def variance(self, parameters: dict[str, np.ndarray]) -> np.ndarray | float:
        """Of the measurement error. Parameters and result hold a value, then its derivatives."""
        if isinstance(self.distribution, Exact):
            return 0.0
        sd = parameters[self.distribution.sd]
        variance = 2 * sd[0] * sd
        variance[0] = sd[0] ** 2
        return variance
