"""What both identification methods return: reactions, and warnings about the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crnlib.data.tally import Tally
from crnlib.discovery.confidence import RateEstimate
from crnlib.errors import quote
from crnlib.model.reaction import Side, format_equation, to_side

FEW_EVENTS = 5  # with fewer, the ends of a rate's 95% interval are over a factor of 9 apart


@dataclass(frozen=True)
class FoundReaction:
    """One reaction. It has no rate if the waiting times are unknown or contradict its reactants."""

    reactants: Side
    products: Side
    event: str  # the name of the kind of event that it explains, alone or with other reactions
    events: int  # how often that kind was seen, whichever of its reactions fired
    rate: float | None = None  # the mass-action rate constant
    low: float | None = None  # the ends of the rate's 95% confidence interval
    high: float | None = None

    @property
    def equation(self) -> str:
        return format_equation(self.reactants, self.products)


@dataclass(frozen=True)
class Identified:
    """A method's findings, which `crnlib.Identification` presents to the user."""

    method: str  # "mass-action" or "logistic"
    reactions: list[FoundReaction]  # at least one for each kind of event
    warnings: list[str]
    coefficients: pd.DataFrame | None = None  # the logit's table: a row per kind and species
    reference: str | None = None  # the kind that the logit compares the others with


def found_reaction(
    tally: Tally, kind: int, reactants: np.ndarray, estimate: RateEstimate | None = None
) -> FoundReaction:
    """The reaction that has these reactants, shape (species,), and this kind's net change."""
    products = reactants + tally.changes[kind]
    return FoundReaction(
        reactants=to_side(tally.species, reactants),
        products=to_side(tally.species, products),
        event=tally.names[kind],
        events=int(tally.firings[kind].counts.sum()),
        rate=None if estimate is None else float(estimate.rate),
        low=None if estimate is None else float(estimate.low),
        high=None if estimate is None else float(estimate.high),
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
    """Whether each species has the same count in every state, shape (species,)."""
    return np.array([counts.min() == counts.max() for counts in tally.states.T])
