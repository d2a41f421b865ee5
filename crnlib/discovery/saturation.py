"""Laws that level off: Michaelis and Menten's, and Hill's for activation and for repression.

Such a law is a rate constant, times the mass-action term of the other reactants, times a *share*
that depends on the amount x of one species, the *regulator*. With the half-saturation constant K
and Hill's coefficient n, the share is x^n / (K^n + x^n), or 1 less that for repression.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

STEEPEST = 8.0  # Hill coefficients in nature seldom exceed 4; a threshold would run off to infinity
LEAST_COOPERATIVE = 1.5  # activation with a coefficient of 1 is Michaelis and Menten's law
LAW_PENALTY = 2.0  # for being less usual than mass action: prior odds of 1 to 3
COEFFICIENT_PENALTY = 2.8  # Hill's coefficient matters to about one of four values: 2 log 4


class Shape(Enum):
    MICHAELIS_MENTEN = "michaelis-menten"
    ACTIVATION = "hill activation"
    REPRESSION = "hill repression"

    @property
    def is_hill(self) -> bool:
        """Whether the law has a coefficient to estimate."""
        return self is not Shape.MICHAELIS_MENTEN

    @property
    def direction(self) -> int:
        """1 if the share rises with the regulator, and -1 if it falls."""
        return -1 if self is Shape.REPRESSION else 1

    @property
    def coefficient_range(self) -> tuple[float, float]:
        return LEAST_COOPERATIVE if self is Shape.ACTIVATION else 1.0, STEEPEST

    def penalty(self, per_parameter: float) -> float:
        """What the law pays on top of a mass-action term. K counts as one more parameter."""
        return per_parameter + LAW_PENALTY + COEFFICIENT_PENALTY * self.is_hill

    def share(
        self, amounts: np.ndarray, half: float | np.ndarray, coefficient: float | np.ndarray
    ) -> np.ndarray:
        odds = (amounts / half) ** coefficient
        return 1 / (1 + odds) if self is Shape.REPRESSION else odds / (1 + odds)


@dataclass(frozen=True)
class Saturation:
    shape: Shape
    regulator: str
    half: float  # the amount at which the share is a half
    coefficient: float = 1.0

    def formula(self, half: str, coefficient: str) -> str:
        """The share as text, with these names or numbers for its two constants."""
        name = self.regulator
        if not self.shape.is_hill:
            return f"{name} / ({half} + {name})"
        above = half if self.shape is Shape.REPRESSION else name
        return f"{above}^{coefficient} / ({half}^{coefficient} + {name}^{coefficient})"


def half_range(amounts: np.ndarray) -> tuple[float, float]:
    """Where a half-saturation constant may lie. Further out, the law is mass action in disguise."""
    present = amounts[amounts > 0]
    return float(present.min() / 2), float(present.max())
