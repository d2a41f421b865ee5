"""What an identification method returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crnlib.data.tally import Tally
from crnlib.errors import quote
from crnlib.model.reaction import Side, format_equation, to_side

FEW_EVENTS = 5


@dataclass(frozen=True)
class FoundReaction:
    reactants: Side
    products: Side
    event: str  # the kind of event that it explains
    events: int  # how often that kind was seen
    rate: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def equation(self) -> str:
        return format_equation(self.reactants, self.products)


@dataclass(frozen=True)
class Identified:
    method: str
    reactions: list[FoundReaction]
    warnings: list[str]
    coefficients: pd.DataFrame | None = None
    reference: str | None = None


def found_reaction(
    tally: Tally, kind: int, reactants: np.ndarray, *rate_and_interval: float
) -> FoundReaction:
    return FoundReaction(
        to_side(tally.species, reactants),
        to_side(tally.species, reactants + tally.changes[kind]),
        tally.names[kind],
        int(tally.firings[kind].counts.sum()),
        *map(float, rate_and_interval),
    )


def data_warnings(tally: Tally) -> list[str]:
    """What no method can learn from this data."""
    warnings = []
    for name, total in zip(tally.names, tally.totals, strict=True):
        if total < FEW_EVENTS:
            seen = "once" if total == 1 else f"{total:.0f} times"
            warnings.append(
                f"the event {quote(name)} was seen only {seen}, too seldom to tell its reactants "
                "or its rate. Check that it is no slip in the data, or add runs."
            )
    for name, constant in zip(tally.species, never_varies(tally), strict=True):
        if constant:
            warnings.append(
                f"{name} never varies, so its part as a catalyst cannot be told from a constant. "
                f"Add runs that start with another count of {name}."
            )
    return warnings


def never_varies(tally: Tally) -> np.ndarray:
    return np.array([counts.min() == counts.max() for counts in tally.states.T])
