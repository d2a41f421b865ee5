"""What every identification method returns: reactions, the doubt about them, and warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.from_events.confidence import RateEstimate
from crnlib.discovery.saturation import Saturation, Shape
from crnlib.errors import Diagnostic, quote
from crnlib.model.reaction import Side, format_equation, to_side

FEW_EVENTS = 5  # with fewer, the ends of a rate's 95% interval are over a factor of 9 apart
SURE = 0.9  # a reaction with a lower probability is shown as doubtful
NAMED_IN_WARNING = 8
NEAR_THE_LARGEST = 0.9  # of a regulator's amounts, where a half-saturation constant has its bound


@dataclass(frozen=True)
class FoundReaction:
    """One reaction. It has no rate if the waiting times are unknown or contradict its reactants."""

    reactants: Side
    products: Side
    event: str  # the name of the kind of event that it explains, alone or with other reactions
    events: int | None  # how often that kind was seen, whichever of its reactions fired
    rate: float | None = None  # the mass-action rate constant, or a saturating law's highest
    low: float | None = None  # the ends of the rate's 95% confidence interval
    high: float | None = None
    probability: float | None = None  # that it is in the network, if that is among the candidates
    saturation: Saturation | None = None
    is_of_counts: bool = True  # among concentrations, a pair's term is A * A / 2

    @property
    def equation(self) -> str:
        return format_equation(self.reactants, self.products)

    @property
    def law(self) -> str:
        return self.saturation.shape.law if self.saturation else "mass-action"

    @property
    def name(self) -> str:
        """What tells it from any other reaction, whatever its constants are."""
        if self.saturation is None:
            return self.equation
        return f"{self.equation} ({self.saturation.shape.value}, in {self.saturation.regulator})"

    def propensity(self, rate: str, half: str, coefficient: str) -> str:
        """A saturating law's formula, with these names or numbers for its constants."""
        assert self.saturation is not None
        others = {
            name: n for name, n in self.reactants.items() if name != self.saturation.regulator
        }
        factors = []
        for name, copies in others.items():
            factors.append(name)
            for k in range(1, copies):
                factors.append(
                    f"({name} - {k}) / {k + 1}" if self.is_of_counts else f"{name} / {k + 1}"
                )
        return " * ".join([rate, *factors, self.saturation.formula(half, coefficient)])


@dataclass(frozen=True)
class Alternative:
    """A rival network, by how it differs from the best one."""

    without: tuple[str, ...]  # the names of reactions
    with_: tuple[str, ...]
    probability: float
    score: float  # above the best network's
    is_tied: bool  # whether it fits the data as well, so that only the prior tells them apart


@dataclass(frozen=True)
class Identified:
    """A method's findings, which `crnlib.Identification` presents to the user."""

    method: str  # "mass-action", "logistic" or "snapshots"
    reactions: list[FoundReaction]  # from events, at least one for each kind
    warnings: list[Diagnostic]
    coefficients: pd.DataFrame | None = None  # the logit's table: a row per kind and species
    reference: str | None = None  # the kind that the logit compares the others with
    alternatives: list[Alternative] = field(default_factory=list)
    lack_of_fit: list[Diagnostic] = field(default_factory=list)
    # From snapshots:
    likelihood: str | None = None  # "lna" for counts, or "ode" for concentrations
    noise: dict[str, float] = field(default_factory=dict)  # each species' SD at a value of 1,
    noise_power: float = 0.0  # which grows with this power of the value
    log_likelihood: float | None = None
    score: float | None = None


def doubt_warning(reactions: list[FoundReaction]) -> list[Diagnostic]:
    names = [
        each.name for each in reactions if each.probability is not None and each.probability < SURE
    ]
    if not names:
        return []
    listed = ", ".join(map(quote, names[:NAMED_IN_WARNING]))
    more = f" and {len(names) - NAMED_IN_WARNING} more" if len(names) > NAMED_IN_WARNING else ""
    return [
        Diagnostic(
            "doubtful-reactions",
            f"the evidence is close on {listed}{more}; see the rival networks. More runs, or other "
            "initial counts, would settle it.",
        )
    ]


def unsaturated_warnings(
    reactions: list[FoundReaction], species: Sequence[str], amounts: np.ndarray
) -> Iterator[Diagnostic]:
    """Far below half saturation, Hill's law is a power. `amounts` has a row a state."""
    for each in reactions:
        law = each.saturation
        if law and law.shape is Shape.ACTIVATION:
            largest = np.nanmax(amounts[:, list(species).index(law.regulator)])
            if law.half > NEAR_THE_LARGEST * largest:
                yield (
                    Diagnostic(
                        "saturation-not-seen",
                        f"the rate of {quote(each.equation)} does not level off within the data, "
                        f"so it may be mass action of a higher order in {law.regulator}. Try "
                        f"{option('order', 3)}.",
                    )
                )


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


def data_warnings(tally: Tally) -> list[Diagnostic]:
    """What no method can learn from this data."""
    warnings = []
    for name, total in zip(tally.names, tally.totals, strict=True):
        if total < FEW_EVENTS:
            seen = "once" if total == 1 else f"{total:.0f} times"
            warnings.append(
                Diagnostic(
                    "rare-event",
                    f"the event {quote(name)} was seen only {seen}, too seldom to tell its "
                    "reactants or its rate. Check that it is no slip in the data, or add runs.",
                )
            )
    for name, constant in zip(tally.species, never_varies(tally), strict=True):
        if constant:
            warnings.append(never_varies_warning(name))
    return warnings


def never_varies_warning(name: str) -> Diagnostic:
    return Diagnostic(
        "constant-species",
        f"{name} never varies, so its part as a catalyst cannot be told from a constant. "
        f"Add runs that start with another count of {name}.",
    )


def never_varies(tally: Tally) -> np.ndarray:
    """Whether each species has the same count in every state, shape (species,)."""
    return np.array([counts.min() == counts.max() for counts in tally.states.T])
