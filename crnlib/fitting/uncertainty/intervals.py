"""From an estimate to 95% intervals: confidence intervals, or from draws credible intervals."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.analysis.reproduction import at_time, basic_reproduction_number
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.parameters import Parameter, Scale
from crnlib.fitting.problem import Problem
from crnlib.fitting.uncertainty.combinations import combinations, share_and_size
from crnlib.fitting.uncertainty.dispersion import (
    FLAT,
    overdispersion,
    robust_information,
    score_covariance,
)
from crnlib.fitting.uncertainty.profile import UNIDENTIFIED

WEAK = math.log(100)  # an interval that spans a larger factor says little
# A bounded parameter's coordinate runs off to infinity at a bound. With a standard error above this
# there, it is near the bound, and its own scale gives a better interval.
NEAR_BOUND = 1.5
NEAREST_TENTH = 0.1  # of its range, in which it must also lie
ON_BOUND = 0.05  # of its standard error
R0_STEP = 1e-4  # of R0's finite differences; R0 itself has eight digits

Quantity = Callable[[np.ndarray], float]  # from a point


class Interval(NamedTuple):
    estimate: float = math.nan
    se: float = math.nan
    low: float = math.nan
    high: float = math.nan
    status: str = "unidentified"  # or ok, weak, prior, bound or given


class Summary(NamedTuple):
    intervals: dict[str, Interval]  # of the parameters, of any products of them, and of R0
    covariance: np.ndarray  # of the point
    dispersion: float | None  # if the data is overdispersed, by which factor
    products: dict[str, list[str]]  # the parameters that only appear together, by their product
    derived_draws: dict[str, np.ndarray]  # of R0, if there is a posterior

    def with_status(self, status: str, names: Iterable[str]) -> list[str]:
        return [name for name in names if self.intervals[name].status == status]


def summarise(estimate: Estimate) -> Summary:
    problem = estimate.problem
    uncertainty = _Uncertainty(estimate)
    side_by_side = np.argsort(problem.directions, kind="stable")  # each parameter's runs
    intervals = {problem.names[i]: uncertainty.of_parameter(i) for i in side_by_side}
    for name in estimate.interval_rule.on_priors:
        intervals[name] = intervals[name]._replace(status="prior")

    shared = [name for name in problem.rate_names if name in problem.roles.rates]
    unknown = [name for name in shared if intervals[name].status in ("unidentified", "prior")]
    products = combinations(problem, [name for name in unknown if name not in problem.roles.sizes])
    statuses = {name: each.status for name, each in intervals.items()}
    products |= share_and_size(problem, statuses, uncertainty.covariance)
    for text, powers in products.items():
        exponents = np.array([powers.get(name, 0) for name in problem.names])
        intervals[text] = uncertainty.of_product(exponents)

    def r0(point: np.ndarray) -> float:
        network = problem.network_at(point)
        if problem.kinetics.time.varies:
            network = at_time(network, problem.data.time[0])
        return basic_reproduction_number(network).value or math.nan

    derived_draws = {}
    if _has_r0(problem) and r0(estimate.point) > 0:
        name = "R0" if "r0" in problem.network.parameters else "r0"
        if estimate.draws is None:
            intervals[name] = uncertainty.of_positive(r0)
        else:
            values = _draw_by_draw(r0, estimate.draws)
            intervals[name] = from_draws(values) if np.isfinite(values).all() else Interval()
            derived_draws = {name: values} if np.isfinite(values).all() else {}
    members = {text: list(powers) for text, powers in products.items()}
    return Summary(
        intervals, uncertainty.covariance, uncertainty.excess_scatter, members, derived_draws
    )


def _draw_by_draw(quantity: Quantity, draws: np.ndarray) -> np.ndarray:
    """The quantity as chains by draws. Chains repeat points, so each is worked out once."""
    distinct, which = np.unique(draws.reshape(-1, draws.shape[-1]), axis=0, return_inverse=True)
    values = np.array([quantity(each) for each in distinct])
    return values[which.ravel()].reshape(draws.shape[:2])


def _has_r0(problem: Problem) -> bool:
    """Whether there is an R0. Rates that drift have none, except before a change point."""
    if not problem.network.infected or problem.data.covariates.keys() & problem.network.inputs:
        return False
    time = problem.kinetics.time
    return not time.drifts or bool(problem.roles.change_points)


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
    its place, stretched by as much as the error was widened. They do not if a parameter is near a
    bound, from which a profile cannot follow it back.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.rule = estimate.interval_rule
        self.scale = estimate.problem.scale
        self.units = self._units()
        self.unwidened = self._invert(estimate.information)
        self.covariance = self.unwidened
        self.excess_scatter = overdispersion(estimate)
        if dispersion := estimate.problem.dispersion:  # the likelihood allows for the scatter
            self.covariance = self._invert(robust_information(estimate, 1, self.units))
            self.excess_scatter = estimate.values[dispersion.name]
        elif self.excess_scatter:
            widened = robust_information(estimate, self.excess_scatter, self.units)
            self.covariance = self._invert(widened)

        self.candidates = [self.covariance]  # the largest error counts
        meat = score_covariance(estimate, with_lags=False) if self.rule.has_few_events else None
        if meat is not None:
            self.candidates.append(self.unwidened @ meat @ self.unwidened)

    def _units(self) -> np.ndarray:
        """Each unit is 1, or near a bound the share of the range that a step of 1 covers."""
        estimate = self.estimate
        units = np.ones(len(estimate.point))
        self.ranges = np.full(len(units), np.nan)
        bounded = [i for i, each in enumerate(estimate.problem.free) if each.is_bounded]
        if not bounded or estimate.draws is not None:
            return units
        errors = np.sqrt(_invert(estimate.information).diagonal())
        values = self.scale.values(estimate.point)
        derivatives = np.abs(self.scale.derivatives(estimate.point))
        for i in bounded:
            parameter = estimate.problem.free[i]
            ends = [each for each in (parameter.low, parameter.high) if math.isfinite(each)]
            size = ends[1] - ends[0] if len(ends) == 2 else abs(ends[0])
            is_near = errors[i] > NEAR_BOUND and derivatives[i] < NEAREST_TENTH * size
            # Towards 0, the coordinate is a log, as that of any rate is.
            is_zero = min(ends, key=lambda end: abs(end - values[i])) == 0
            if is_near and not is_zero and not parameter.is_change_point:
                units[i] = max(derivatives[i] / size, 1e-100)
                self.ranges[i] = size
        return units

    def _invert(self, information: np.ndarray) -> np.ndarray:
        units = np.outer(self.units, self.units)
        return _invert(information / units) / units

    def _near_bound(self, i: int) -> Interval:
        """Wald's interval on the parameter's own scale, cut off at its bounds."""
        parameter = self.estimate.problem.free[i]
        value = self.scale.values(self.estimate.point)[i]
        se = math.sqrt(self.covariance[i, i]) * self.units[i] * self.ranges[i]
        reach = self.rule.critical * se
        if not reach < self.ranges[i]:
            return Interval()
        nearest = min(parameter.low, parameter.high, key=lambda bound: abs(bound - value))
        low, high = max(value - reach, parameter.low), min(value + reach, parameter.high)
        if abs(value - nearest) < ON_BOUND * se:
            return Interval(nearest, se, low, high, "bound")
        return Interval(value, se, low, high, "weak" if _spans_much(low, high) else "ok")

    def of_parameter(self, i: int) -> Interval:
        point, draws = self.estimate.point, self.estimate.draws
        if draws is not None:
            return from_draws(self.scale.values(draws)[..., i])
        if self.units[i] < 1:
            return self._near_bound(i)
        direction = np.zeros(len(point))
        direction[i] = 1
        parameter = self.estimate.problem.free[i]
        scale = Scale([parameter])

        def moved(distance: float) -> float:
            return scale.values(point[i] + np.array([distance]))[0]

        stretch = abs(scale.derivatives(point[i : i + 1])[0])
        interval = self._interval(direction, moved, stretch, is_open_ended=not scale.has_none[0])
        if scale.has_two[0] and interval.status == "weak":
            return interval._replace(status=_between_bounds(interval, parameter))
        return interval

    def of_product(self, exponents: np.ndarray) -> Interval:
        def product(points: np.ndarray) -> np.ndarray:
            return np.prod(np.abs(self.scale.values(points)) ** exponents, axis=-1)

        point = self.estimate.point
        if self.estimate.draws is not None:
            return from_draws(product(self.estimate.draws))
        gradient = exponents * self.scale.derivatives(point) / self.scale.values(point)
        # A profile follows straight lines in the coordinates, which a logit's product is not.
        is_straight = not (self.scale.has_two & (exponents != 0)).any()
        return self._on_log_scale(float(product(point)), gradient, can_profile=is_straight)

    def of_positive(self, quantity: Quantity) -> Interval:
        """The interval of any positive function of the rates, by the delta method."""
        point = self.estimate.point
        value = quantity(point)
        gradient = np.zeros(len(point))
        problem = self.estimate.problem
        for i in problem.coordinates[0]:  # of the first run
            if problem.free[i].base not in problem.roles.rates | problem.roles.sizes:
                continue
            moved = quantity(point + R0_STEP * (np.arange(len(point)) == i))
            gradient[i] = math.log(moved / value) / R0_STEP
        # Rounding keeps an unidentified parameter from leaking in through the differences' error.
        return self._on_log_scale(value, gradient.round(4))

    def _on_log_scale(
        self, value: float, gradient: np.ndarray, *, can_profile: bool = True
    ) -> Interval:
        def moved(distance: float) -> float:
            return value * math.exp(distance)

        return self._interval(gradient, moved, value, can_profile=can_profile)

    def _interval(
        self,
        gradient: np.ndarray,
        moved: Callable[[float], float],
        stretch: float,
        *,
        is_open_ended: bool = True,
        can_profile: bool = True,
    ) -> Interval:
        """The interval of a quantity that is `moved(d)` when gradient @ point has risen by d.

        `stretch` is the size of that function's derivative at 0. Unless it `is_open_ended`, the
        coordinate is the value itself, and no length of the interval is a large factor.
        """
        se = max(_error(covariance, gradient) for covariance in self.candidates)
        if not se < (UNIDENTIFIED if is_open_ended else FLAT**-0.5 / 2):
            return Interval()
        below = above = self.rule.critical * se
        can_profile = can_profile and is_open_ended and bool((self.units == 1).all())
        profile = self.rule.profile if can_profile else None
        limits = profile(gradient) if profile and se > 0 else None
        if limits:
            widening = se / _error(self.unwidened, gradient)
            below, above = limits[0] * widening, limits[1] * widening
        if below == above == math.inf:
            return Interval()
        low, high = sorted([moved(-below), moved(above)])
        is_weak = is_open_ended and below + above > WEAK
        return Interval(moved(0), stretch * se, low, high, "weak" if is_weak else "ok")


def _spans_much(low: float, high: float) -> bool:
    return low > 0 and math.log(high / low) > WEAK


def _between_bounds(interval: Interval, parameter: Parameter) -> str:
    """The status of an interval that is long on the logit scale, as any is that nears a bound."""
    is_short = interval.high - interval.low < (parameter.high - parameter.low) / 2
    is_like_rate = parameter.low > 0 and _spans_much(interval.low, interval.high)
    if not is_short or parameter.is_change_point or interval.low == 0 or is_like_rate:
        return "weak"
    return "bound" if {interval.low, interval.high} & {parameter.low, parameter.high} else "ok"


def _error(covariance: np.ndarray, gradient: np.ndarray) -> float:
    [places] = gradient.nonzero()  # few, among the many parameters of single runs
    return math.sqrt(abs(gradient[places] @ covariance[places] @ gradient))


def _invert(information: np.ndarray) -> np.ndarray:
    eigenvalues, axes = np.linalg.eigh(information)
    return axes / np.maximum(eigenvalues, FLAT) @ axes.T
