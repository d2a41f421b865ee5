"""Laws that level off: Michaelis and Menten's, and Hill's for activation and for repression.

Such a law is a rate constant, times the mass-action term of the other reactants, times a share
between 0 and 1 that depends on one species, the *regulator*.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

STEEPEST = 8.0  # Hill coefficients in nature seldom exceed 4; a threshold would run off to infinity
# Beyond a term's own penalty, a law pays that of a term for its half-saturation constant, and this
# for being the less usual kind: prior odds of 1 to 3.
LAW_PENALTY = 2.0
COEFFICIENT_PENALTY = 2.8  # Hill's coefficient matters to about one of four values: 2 log 4


class Shape(Enum):
    MICHAELIS_MENTEN = "michaelis-menten"
    ACTIVATION = "hill activation"
    REPRESSION = "hill repression"

    @property
    def law(self) -> str:
        """As results name it."""
        return self.value.split()[0]

    @property
    def coefficients(self) -> tuple[float, float]:
        """The range of Hill's coefficient. Activation with 1 is Michaelis and Menten's law."""
        lowest = 1.5 if self is Shape.ACTIVATION else 1.0
        return lowest, lowest if self is Shape.MICHAELIS_MENTEN else STEEPEST

    def penalty(self, per_parameter: float) -> float:
        """What it pays on top of a mass-action term."""
        return per_parameter + LAW_PENALTY + COEFFICIENT_PENALTY * (self.law == "hill")


@dataclass(frozen=True)
class Saturation:
    shape: Shape
    regulator: str
    half: float  # the amount at which the share is a half
    coefficient: float = 1.0

    def share(self, amounts: np.ndarray) -> np.ndarray:
        return share(self.shape, amounts, self.half, self.coefficient)

    def formula(self, half: str, coefficient: str) -> str:
        """With these names or numbers for its two constants."""
        name = self.regulator
        if self.shape is Shape.MICHAELIS_MENTEN:
            return f"{name} / ({half} + {name})"
        above = half if self.shape is Shape.REPRESSION else name
        return f"{above}^{coefficient} / ({half}^{coefficient} + {name}^{coefficient})"


def share(
    shape: Shape, amounts: np.ndarray, half: float | np.ndarray, coefficient: float | np.ndarray
) -> np.ndarray:
    odds = (amounts / half) ** coefficient
    return 1 / (1 + odds) if shape is Shape.REPRESSION else odds / (1 + odds)


def half_range(amounts: np.ndarray) -> tuple[float, float]:
    """Where a half-saturation constant may lie. Further out, the law is mass action in disguise."""
    present = amounts[amounts > 0]
    return float(present.min() / 2), float(present.max())
