"""What a likelihood is, and the plainest thing to do with one: to maximise it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.estimate import Details, Estimate
from crnlib.fitting.optimise import Evaluation, Maximum, maximise, undefined
from crnlib.fitting.priors import Prior
from crnlib.fitting.problem import Problem


class ForChains(NamedTuple):
    # From points to their log-likelihoods, or to the logs of unbiased estimates of the likelihoods.
    log_likelihoods: Callable[[np.ndarray], np.ndarray]
    diagnostics: tuple[Diagnostic, ...] = ()


class Likelihood(ABC):
    """The log-likelihood of a problem's data, as a function of a point (see `Scale`).

    It keeps no state between calls, so a point always has the same value. A subclass needs only
    `value`. With an `evaluate` of its own it is faster, and with `details` it gets residuals and
    robust errors.
    """

    has_process_noise = True
    uses_priors = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def value(self, point: np.ndarray) -> float:
        """What is maximised, which may include a penalty. It is -inf where it is undefined."""

    def value_above(self, point: np.ndarray, cutoff: float) -> float:
        """The value, or anything lower if that is below `cutoff`, which may be much quicker."""
        return self.value(point)

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """The value with its gradient and its information, here by finite differences."""
        from statsmodels.tools.numdiff import approx_fprime, approx_hess

        value = self.value(point)
        if not math.isfinite(value):
            return undefined(len(point))
        gradient = approx_fprime(point, self.value, centered=True).ravel()
        return Evaluation(value, gradient, -approx_hess(point, self.value))

    def log_likelihood(self, point: np.ndarray) -> float:
        """The value without any penalty or prior."""
        return self.value(point)

    def log_likelihoods(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.log_likelihood(point) for point in points])

    def for_chains(self, cloud: np.ndarray, rng: np.random.Generator) -> ForChains:
        """What a posterior rests on, made ready for points like those of the `cloud`."""
        return ForChains(self.log_likelihoods)

    def details(self, point: np.ndarray) -> Details:
        return Details(log_likelihood=self.value(point))

    def impossible(self) -> InputError:
        """The error for data that has no probability at any point that was tried."""
        return InputError(
            f"{self.problem.data.source}: the network gives these counts no probability. Check its "
            f"laws and its starting values, or give another {option('method')}."
        )


class LikelihoodWithPriors(Likelihood):
    """A likelihood whose value includes the log density of those priors that were given."""

    uses_priors = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.with_prior = np.flatnonzero([bool(each.prior) for each in problem.free])
        self.prior: Prior | None = None
        if len(self.with_prior):
            self.prior = Prior([problem.free[i] for i in self.with_prior])

    @abstractmethod
    def log_likelihood(self, point: np.ndarray) -> float: ...

    def value(self, point: np.ndarray) -> float:
        return self.log_likelihood(point) + self._log_prior(point)

    def _log_prior(self, point: np.ndarray) -> float:
        return self.prior.log_density(point[None, self.with_prior])[0] if self.prior else 0.0

    def _with_priors(self, point: np.ndarray, found: Evaluation) -> Evaluation:
        return plus_prior(found, self.prior, self.with_prior, point) if self.prior else found


def plus_prior(
    found: Evaluation, prior: Prior, places: np.ndarray, point: np.ndarray
) -> Evaluation:
    """Add the prior of the coordinates at these `places`. The arrays are changed in place."""
    log_density, slopes, curvatures = prior.parabola(point[places])
    found.gradient[places] += slopes
    found.information[places, places] += curvatures
    return found._replace(value=found.value + log_density)


def maximum_likelihood(likelihood: Likelihood, start: np.ndarray | None = None) -> Estimate:
    """Maximise from one start, which is by default the problem's guess."""
    start = likelihood.problem.guess if start is None else start
    return estimate_at(likelihood, maximise(likelihood.evaluate, start))


def estimate_at(likelihood: Likelihood, maximum: Maximum) -> Estimate:
    if maximum.value == -math.inf:
        raise likelihood.impossible()
    return Estimate(
        likelihood.problem,
        maximum.point,
        maximum.information,
        maximum.converged,
        maximum.iterations,
        likelihood.details(maximum.point),
        likelihood=likelihood,
    )
