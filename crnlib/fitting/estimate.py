"""What every method of `fit` returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from crnlib.errors import Diagnostic
from crnlib.fitting.optimise import Maximum
from crnlib.fitting.problem import Problem

if TYPE_CHECKING:
    from crnlib.fitting.likelihood import Likelihood

Z = 1.959964  # 95% of a standard normal lies within this of 0

# From the gradient of a quantity to how far its 95% interval reaches below and above its estimate.
# None means that the usual interval from the standard error will do.
ProfileLimits = Callable[[np.ndarray], tuple[float, float] | None]


@dataclass(frozen=True)
class Residuals:
    """Standardised residuals, with NaN where the model leaves no freedom.

    Each is of a value given the rows before it, and has about mean 0 and variance 1. Those of
    `master` and `particle` are normal quantiles. For counts, the other methods give Pearson's: the
    distance from the predicted mean, in SDs. These are skewed, and even a count of 0 cannot lie
    below -mean / SD, so a check must not take their tails for a normal's.
    """

    run: np.ndarray  # the label of each time's run
    time: np.ndarray
    values: np.ndarray  # times by series
    series: tuple[str, ...]
    freedom: float | None = None  # their expected sum of squares, if it is not their number


@dataclass(frozen=True)
class Details:
    """What a likelihood can say about a point besides its value. Any of it may be missing.

    A method that has more to say has a subclass of its own, which reports that itself.
    """

    log_likelihood: float | None = None  # without any penalty
    scores: np.ndarray | None = None  # each gap's share of the gradient, for robust errors
    residuals: Residuals | None = None
    log_likelihood_se: float = 0.0  # its Monte Carlo error
    diagnostics: tuple[Diagnostic, ...] = ()

    def facts(self) -> dict[str, Any]:
        """The method's own entries in the JSON document."""
        return {}

    def in_words(self) -> str:
        """The method's own line in the summary, if it has one."""
        return ""


class Search(NamedTuple):
    """What maximising from several starts has found."""

    peaks: list[Maximum]  # the highest, and then the others that converged, in falling order
    reached: int  # how many starts led to the highest
    tried: int


@dataclass(frozen=True)
class IntervalRule:
    """How an estimate's intervals depart from 1.96 standard errors each way."""

    critical: float = Z  # the standard errors that a 95% interval reaches each way
    profile: ProfileLimits | None = None
    correlation: float = 0.0  # of successive residuals, for which the information was lowered
    has_few_events: bool = False  # too few in a gap for a Gaussian's information to be trusted
    on_priors: tuple[str, ...] = ()  # the parameters whose intervals rest on their priors

    @property
    def variance_factor(self) -> float:
        """How many times the variance of a mean is raised by that correlation."""
        return (1 + self.correlation) / (1 - self.correlation)


@dataclass(frozen=True)
class Choice:
    """The method that made an estimate, and if `auto` chose it, why and with which options."""

    method: str = ""
    reason: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimate:
    """A method's result, from which uncertainty/ and checks/ make what the user sees."""

    problem: Problem  # as fitted: a method may have added a noise or a dispersion
    point: np.ndarray
    information: np.ndarray  # its inverse is the point's covariance
    converged: bool
    iterations: int
    details: Details = Details()
    likelihood: "Likelihood | None" = None  # the one that was maximised
    draws: np.ndarray | None = None  # posterior points, as chains by draws by parameters
    search: Search | None = None
    interval_rule: IntervalRule = IntervalRule()
    diagnostics: tuple[Diagnostic, ...] = ()
    choice: Choice = Choice()  # the registry and `auto` fill this in

    @property
    def method(self) -> str:
        return self.choice.method

    @property
    def values(self) -> dict[str, float]:
        """The free parameters' values at the point."""
        values = self.problem.scale.values(self.point).tolist()
        return dict(zip(self.problem.names, values, strict=True))

    @property
    def has_process_noise(self) -> bool:
        """Whether the reactions have chance in them. In the ODE, amounts need not even be whole."""
        return self.likelihood is None or self.likelihood.has_process_noise

    @property
    def uses_priors(self) -> bool:
        return self.draws is not None or bool(self.likelihood and self.likelihood.uses_priors)

    def warns_of(self, code: str) -> bool:
        return any(each.code == code for each in self.diagnostics)

    def with_diagnostics(self, *diagnostics: Diagnostic) -> Self:
        return replace(self, diagnostics=(*self.diagnostics, *diagnostics))
