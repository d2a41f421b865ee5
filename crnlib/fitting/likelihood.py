"""What a likelihood is, and the plainest thing to do with one: to maximise it."""

import math
from abc import ABC, abstractmethod

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.estimate import Details, Estimate
from crnlib.fitting.optimise import Evaluation, Maximum, maximise, undefined
from crnlib.fitting.problem import Problem


class Likelihood(ABC):
    """The log-likelihood of a problem's data, as a function of a point (see `Scale`).

    It keeps no state between calls, so a point always has the same value. A subclass needs only
    `value`. With an `evaluate` of its own it is faster, and with `details` it gets residuals and
    robust errors.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def value(self, point: np.ndarray) -> float:
        """What is maximised, which may include a penalty. It is -inf where it is undefined."""

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """The value with its gradient and its information, here by finite differences."""
        from statsmodels.tools.numdiff import approx_fprime, approx_hess

        value = self.value(point)
        if not math.isfinite(value):
            return undefined(len(point))
        gradient = approx_fprime(point, self.value, centered=True).ravel()
        return Evaluation(value, gradient, -approx_hess(point, self.value))

    def details(self, point: np.ndarray) -> Details:
        return Details(log_likelihood=self.value(point))

    def impossible(self) -> InputError:
        """The error for data that has no probability at any point that was tried."""
        return InputError(
            f"{self.problem.data.source}: the network gives these counts no probability. Check its "
            "laws and its starting values, or use another --method."
        )


def maximum_likelihood(likelihood: Likelihood, start: np.ndarray | None = None) -> Estimate:
    """By default from the problem's guess."""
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
    )
