"""What every method of `fit` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crnlib.fitting.problem import Problem

if TYPE_CHECKING:
    from crnlib.fitting.likelihood import Likelihood

Z = 1.959964  # 95% of a standard normal lies within this of 0

# From the gradient of a quantity to how far its 95% interval reaches below and above its estimate.
# None means that the usual interval from the standard error will do.
ProfileLimits = Callable[[np.ndarray], tuple[float, float] | None]


@dataclass(frozen=True)
class Residuals:
    """Standardised, with NaN where the model leaves no freedom."""

    run: np.ndarray  # the label of each time's run
    time: np.ndarray
    values: np.ndarray  # times by series
    series: tuple[str, ...]
    freedom: float | None = None  # their expected sum of squares, if it is not their number


@dataclass(frozen=True)
class Details:
    """What a likelihood can say about a point besides its value. Any of it may be missing."""

    log_likelihood: float | None = None  # without any penalty
    scores: np.ndarray | None = None  # each gap's share of the gradient, for robust errors
    residuals: Residuals | None = None
    events: np.ndarray | None = None  # gaps by reactions: the reconstructed event counts
    q: float | None = None  # the EM's expected complete-data log-likelihood
    gaps: int | None = None  # how many the log-likelihood is of, if a method may have merged some
    log_likelihood_se: float = 0.0  # its Monte Carlo error
    particles: int | None = None
    states: int | None = None  # of the master equation,
    mass_lost: float | None = None  # and the chance that the process leaves them
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Estimate:
    """A method's result, from which intervals.py and diagnostics.py make what the user sees."""

    problem: Problem  # as fitted: a method may have added a noise or a dispersion
    point: np.ndarray
    information: np.ndarray  # its inverse is the point's covariance
    converged: bool
    iterations: int
    details: Details = field(default_factory=Details)
    likelihood: "Likelihood | None" = None  # the one that was maximised
    draws: np.ndarray | None = None  # posterior points, as chains by draws by parameters
    profile: ProfileLimits | None = None
    has_few_events: bool = False  # too few in a gap for a Gaussian likelihood to be trusted
    few_copies: str = ""  # in words, which counts are too small for one,
    advice: str = ""  # and what to run instead
    has_process_noise: bool = True  # unlike the ODE, whose amounts need not be whole either
    uses_priors: bool = False
    critical: float = Z  # the standard errors that a 95% interval reaches each way
    correlation: float = 0.0  # of successive residuals, if that is beyond chance
    starts: tuple[int, int] | None = None  # how many reached the best value, and of how many
    # Of a thorough search, highest first: each peak's point, value and information.
    peaks: list[tuple[np.ndarray, float, np.ndarray]] = field(default_factory=list)
    priors_conflict: list[str] = field(default_factory=list)  # parameters held from the data's peak
    statuses: dict[str, str] = field(default_factory=dict)  # for some parameters, such as "prior"
    warnings: list[str] = field(default_factory=list)
    method: str = ""  # the registry fills in its name
    reason: str = ""  # why `auto` chose it
    options: dict[str, Any] = field(default_factory=dict)  # and with which options


class Tentative(NamedTuple):
    """An estimate that `auto` keeps unless a later one's log-likelihood is higher by `margin`."""

    estimate: Estimate
    margin: float
    if_kept: str  # the reason to give
    if_beaten: str

    def is_beaten_by(self, other: Estimate) -> bool:
        ours, theirs = self.estimate.details.log_likelihood, other.details.log_likelihood
        assert ours is not None
        assert theirs is not None
        extra_parameters = len(other.point) - len(self.estimate.point)  # each costs 1, as in AIC
        return theirs - extra_parameters > ours + self.margin
