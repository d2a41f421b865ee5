"""From an estimate to 95% intervals: confidence intervals, or from draws credible intervals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.reproduction import basic_reproduction_number
from crnlib.fitting.combinations import combinations
from crnlib.fitting.dispersion import FLAT, overdispersion, robust_information, score_covariance
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.profile import UNIDENTIFIED, Z

WEAK = math.log(100)  # an interval that spans a larger factor says little
DIFFERENCE = 1e-4  # the step of R0's finite differences; R0 itself has eight digits

Quantity = Callable[[np.ndarray], float]  # from a point


class Interval(NamedTuple):
    estimate: float = math.nan
    se: float = math.nan
    low: float = math.nan
    high: float = math.nan
    status: str = "unidentified"  # or ok, weak or prior


class Summary(NamedTuple):
    intervals: dict[str, Interval]  # of the parameters, of any products of them, and of R0
    covariance: np.ndarray  # of the point
    dispersion: float | None  # if the data is overdispersed, by which factor
    products: dict[str, list[str]]  # the parameters that only appear together, by their product


def summarise(estimate: Estimate) -> Summary:
    problem = estimate.problem
    uncertainty = _Uncertainty(estimate)
    intervals = {name: uncertainty.of_parameter(i) for i, name in enumerate(problem.names)}
    for name, status in estimate.statuses.items():
        intervals[name] = intervals[name]._replace(status=status)

    unknown = [
        name for name in problem.rate_names if intervals[name].status in ("unidentified", "prior")
    ]
    products = combinations(problem, unknown)
    for text, powers in products.items():
        exponents = np.array([powers.get(name, 0) for name in problem.names])
        intervals[text] = uncertainty.of_product(exponents)

    def r0(point: np.ndarray) -> float:
        return basic_reproduction_number(problem.network_at(point)).value or math.nan

    if problem.network.infected and r0(estimate.point) > 0:
        intervals["R0" if "r0" in intervals else "r0"] = uncertainty.of_positive(r0)
    members = {text: list(powers) for text, powers in products.items()}
    return Summary(intervals, uncertainty.covariance, uncertainty.excess_scatter, members)


def from_draws(draws: np.ndarray) -> Interval:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return Interval(median, draws.std(), low, high, "ok")


class _Uncertainty:
    """An estimate's covariance, widened where the data asks for that, and intervals from it.

    ==================================  ===========================================================
    The case                            The standard error
    ==================================  ===========================================================
    The model fits                      From the information
    The gaps have few events            That, or the plain sandwich's, whichever is larger
    Pearson's ratio is too high         From Newey and West's sandwich, which has lags
    A factor on the process noise, the  The same, about the likelihood with that factor
    `dispersion`, was fitted
    ==================================  ===========================================================

    An interval reaches 1.96 such errors each way. If the method offers profile limits, they take
    its place, stretched by as much as the error was widened.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.scale = estimate.problem.scale
        self.unwidened = _invert(estimate.information)
        self.covariance = self.unwidened
        self.excess_scatter = overdispersion(estimate)
        if estimate.problem.dispersion:  # the likelihood has allowed for the scatter already
            self.covariance = _invert(robust_information(estimate, 1))
            self.excess_scatter = float(self.scale.values(estimate.point)[-1])
        elif self.excess_scatter:
            self.covariance = _invert(robust_information(estimate, self.excess_scatter))

        self.candidates = [self.covariance]  # the largest error counts
        meat = score_covariance(estimate, with_lags=False) if estimate.has_few_events else None
        if meat is not None:
            self.candidates.append(self.unwidened @ meat @ self.unwidened)

    def of_parameter(self, i: int) -> Interval:
        point, draws = self.estimate.point, self.estimate.draws
        if draws is not None:
            return from_draws(self.scale.values(draws)[..., i])
        direction = np.eye(len(point))[i]

        def moved(distance: float) -> float:
            return self.scale.values(point + np.where(direction > 0, distance, 0))[i]

        return self._interval(direction, moved, abs(self.scale.derivatives(point)[i]))

    def of_product(self, exponents: np.ndarray) -> Interval:
        def product(points: np.ndarray) -> np.ndarray:
            return np.prod(np.abs(self.scale.values(points)) ** exponents, axis=-1)

        point = self.estimate.point
        if self.estimate.draws is not None:
            return from_draws(product(self.estimate.draws))
        gradient = exponents * self.scale.derivatives(point) / self.scale.values(point)
        return self._on_log_scale(float(product(point)), gradient)

    def of_positive(self, quantity: Quantity) -> Interval:
        """For any positive function of the rates: draw by draw, or else by the delta method."""
        point, draws = self.estimate.point, self.estimate.draws
        if draws is not None:
            # A chain repeats a point until it moves.
            distinct, which = np.unique(draws.reshape(-1, len(point)), axis=0, return_inverse=True)
            values = np.array([quantity(each) for each in distinct])[which.ravel()]
            return from_draws(values) if np.isfinite(values).all() else Interval()
        value = quantity(point)
        gradient = np.zeros(len(point))
        for i in range(len(self.estimate.problem.rate_names)):
            moved = quantity(point + DIFFERENCE * np.eye(len(point))[i])
            gradient[i] = math.log(moved / value) / DIFFERENCE
        # Rounding keeps an unidentified parameter from leaking in through the differences' error.
        return self._on_log_scale(value, gradient.round(4))

    def _on_log_scale(self, value: float, gradient: np.ndarray) -> Interval:
        return self._interval(gradient, lambda distance: value * math.exp(distance), value)

    def _interval(
        self, gradient: np.ndarray, moved: Callable[[float], float], stretch: float
    ) -> Interval:
        """For a quantity that is `moved(d)` when gradient @ point has risen by d.

        `stretch` is the size of that function's derivative at 0.
        """
        se = max(_error(covariance, gradient) for covariance in self.candidates)
        if not se < UNIDENTIFIED:
            return Interval()
        below = above = Z * se
        limits = self.estimate.profile(gradient) if self.estimate.profile and se > 0 else None
        if limits:
            widening = se / _error(self.unwidened, gradient)
            below, above = limits[0] * widening, limits[1] * widening
        if below == above == math.inf:
            return Interval()
        low, high = sorted([moved(-below), moved(above)])
        return Interval(moved(0), stretch * se, low, high, "weak" if below + above > WEAK else "ok")


def _error(covariance: np.ndarray, gradient: np.ndarray) -> float:
    return math.sqrt(abs(gradient @ covariance @ gradient))


def _invert(information: np.ndarray) -> np.ndarray:
    eigenvalues, axes = np.linalg.eigh(information)
    return axes / np.maximum(eigenvalues, FLAT) @ axes.T
