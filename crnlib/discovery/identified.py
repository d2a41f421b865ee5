"""What every method returns: reactions with their rates, rival networks and warnings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from crnlib.caller import option
from crnlib.discovery.model_probability import Alternative
from crnlib.discovery.saturation import Saturation, Shape
from crnlib.errors import Diagnostic, quote
from crnlib.model.expression import parse_expression
from crnlib.model.network import Network, rate_prefix
from crnlib.model.reaction import Reaction, Side, format_equation

if TYPE_CHECKING:
    from crnlib.discovery.from_snapshots.network_score import SnapshotFit

NEARLY_ZERO = 1e-300  # in place of 0, as a divisor or under a logarithm

TAILS = (0.025, 0.975)  # of a 95% interval,
NORMAL_QUANTILE = 1.96  # and the normal quantile of the upper one
MAX_LOG_HALF_WIDTH = 100.0  # keeps exp() finite for a rate that the data hardly determines

SAVED_DIGITS = 6  # significant ones in a network: readable, and far finer than any rate's error
SURE = 0.9  # a reaction with a lower probability is shown as doubtful
NAMED_IN_WARNING = 8
NEAR_THE_LARGEST = 0.9  # of a regulator's amounts, where a half-saturation constant has its bound


class RateEstimate(NamedTuple):
    """A rate constant and the ends of its 95% interval, which takes the network as given."""

    value: float
    low: float
    high: float


def poisson_rate(events: float, exposure: float) -> RateEstimate:
    """Events over exposure, with the exact interval for a Poisson count (Garwood 1936)."""
    fewest = special.gammaincinv(events, TAILS[0]) if events else 0.0
    most = special.gammaincinv(events + 1, TAILS[1])
    return RateEstimate(float(events / exposure), float(fewest / exposure), float(most / exposure))


def log_normal_rate(rate: float, log_se: float) -> RateEstimate:
    """The rate with Wald's interval on the log scale, which keeps both ends positive."""
    factor = np.exp(min(NORMAL_QUANTILE * log_se, MAX_LOG_HALF_WIDTH))
    return RateEstimate(float(rate), float(rate / factor), float(rate * factor))


@dataclass(frozen=True)
class FoundReaction:
    """One reaction. It has no rate if the waiting times are unknown or contradict its reactants."""

    reactants: Side
    products: Side
    event: str  # the name of the kind of event that it explains, alone or with other reactions
    events: int | None  # how often that kind was seen, whichever of its reactions fired
    rate: RateEstimate | None  # the mass-action rate constant, or a saturating law's highest
    probability: float | None = None  # that it is in the network, if that is among the candidates
    saturation: Saturation | None = None
    is_of_counts: bool = True  # among concentrations, a pair's term is A * A / 2

    @property
    def equation(self) -> str:
        return format_equation(self.reactants, self.products)

    @property
    def law(self) -> str:
        if self.saturation is None:
            return "mass-action"
        return "hill" if self.saturation.shape.is_hill else "michaelis-menten"

    @property
    def name(self) -> str:
        """What tells it from any other reaction, whatever its constants are."""
        if self.saturation is None:
            return self.equation
        return f"{self.equation} ({self.saturation.shape.value}, in {self.saturation.regulator})"

    @property
    def is_doubtful(self) -> bool:
        return self.probability is not None and self.probability < SURE

    def propensity(self, rate: str, half: str, coefficient: str) -> str:
        """A saturating law's formula, with these names or numbers for its constants."""
        assert self.saturation is not None
        factors = [rate]
        for name, copies in self.reactants.items():
            if name == self.saturation.regulator:
                continue
            factors.append(name)
            for k in range(1, copies):
                left = f"({name} - {k})" if self.is_of_counts else name
                factors.append(f"{left} / {k + 1}")
        return " * ".join([*factors, self.saturation.formula(half, coefficient)])


class LogitTable(NamedTuple):
    coefficients: pd.DataFrame  # a row for each kind and species
    reference: str  # the kind that the others are compared with


@dataclass(frozen=True)
class Identified:
    """A method's findings, which `crnlib.Identification` presents to the user."""

    method: str  # "mass-action", "logistic" or "snapshots"
    reactions: list[FoundReaction]  # from events, at least one for each kind
    warnings: list[Diagnostic]
    lack_of_fit: list[Diagnostic]
    alternatives: list[Alternative] = field(default_factory=list)
    # What only one method has:
    logit: LogitTable | None = None
    snapshots: "SnapshotFit | None" = None


def found_network(initial: Mapping[str, float], found: Sequence[FoundReaction]) -> Network:
    """The reactions as a network, whose parameters are k1, k1_half, k1_hill, k2 and so on."""
    prefix = rate_prefix([*initial, *(name.partition("_h")[0] for name in initial)])
    parameters: dict[str, float] = {}
    reactions = []
    for number, each in enumerate(found, 1):
        assert each.rate is not None
        rate = law = f"{prefix}{number}"
        parameters[rate] = each.rate.value
        if each.saturation:
            half, hill = f"{rate}_half", f"{rate}_hill"
            law = each.propensity(rate, half, hill)
            parameters[half] = each.saturation.half
            if each.saturation.shape.is_hill:
                parameters[hill] = each.saturation.coefficient
        formula, is_mass_action = parse_expression(law), each.saturation is None
        reactions.append(
            Reaction(each.reactants, each.products, formula, mass_action=is_mass_action)
        )
    rounded = {name: float(f"{value:.{SAVED_DIGITS}g}") for name, value in parameters.items()}
    return Network(dict(initial), rounded, tuple(reactions))


def doubtful_reactions(reactions: Sequence[FoundReaction]) -> Iterator[Diagnostic]:
    if names := [each.name for each in reactions if each.is_doubtful]:
        listed = ", ".join(map(quote, names[:NAMED_IN_WARNING]))
        if len(names) > NAMED_IN_WARNING:
            listed += f" and {len(names) - NAMED_IN_WARNING} more"
        yield Diagnostic(
            "doubtful-reactions",
            f"the evidence is close on {listed}; see the rival networks. More runs, or other "
            "initial counts, would settle it.",
        )


def unsaturated_laws(
    reactions: Sequence[FoundReaction], species: Sequence[str], amounts: np.ndarray
) -> Iterator[Diagnostic]:
    """Far below half saturation, Hill's law is a power. `amounts` is states by species."""
    for each in reactions:
        law = each.saturation
        if law is None or law.shape is not Shape.ACTIVATION:
            continue
        if law.half > NEAR_THE_LARGEST * np.nanmax(amounts[:, species.index(law.regulator)]):
            yield Diagnostic(
                "saturation-not-seen",
                f"the rate of {quote(each.equation)} does not level off within the data, so it may "
                f"be mass action of a higher order in {law.regulator}. Try {option('order', 3)}.",
            )


def constant_species(species: Sequence[str], varies: np.ndarray) -> Iterator[Diagnostic]:
    for name in np.array(species)[~varies]:
        yield Diagnostic(
            "constant-species",
            f"{name} never varies, so its part as a catalyst cannot be told from a constant. "
            f"Add runs that start with another count of {name}.",
        )
