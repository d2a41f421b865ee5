"""From an estimate to intervals, and to what the data leaves undetermined."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.reproduction import basic_reproduction_number
from crnlib.fitting.combinations import combinations
from crnlib.fitting.diagnostics import fit_doubts, parameter_doubts
from crnlib.fitting.dispersion import overdispersion, score_scatter, widened
from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.profile import Z

UNIDENTIFIED = 3.0  # a standard error on the log scale: an interval of over 100,000-fold
WEAK = math.log(100)  # the width of an interval on the log scale


class Interval(NamedTuple):
    estimate: float = math.nan
    se: float = math.nan
    low: float = math.nan
    high: float = math.nan
    status: str = "unidentified"


class Summary(NamedTuple):
    parameters: dict[str, Interval]
    covariance: np.ndarray  # on the log scale
    dispersion: float | None
    warnings: list[str]


def summarise(problem: Problem, estimate: Estimate) -> Summary:
    names = [*problem.free, *(n + "_" * (n in problem.free) for n in estimate.extra)]
    point, information = estimate.point, estimate.information
    ratio = overdispersion(estimate)
    if "dispersion" in estimate.extra:
        information, ratio = widened(estimate, 1), math.exp(point[-1])
    elif ratio:
        information = widened(estimate, ratio)
    covariance = _invert(information)
    unwidened = _invert(estimate.information) if estimate.reach else covariance
    meat = score_scatter(estimate, drifting=False) if estimate.few_events else None
    sandwich = covariance if meat is None else unwidened @ meat @ unwidened

    def interval(value: float, gradient: np.ndarray) -> Interval:
        if estimate.draws is not None:
            return from_draws(value * np.exp((estimate.draws - point) @ gradient))
        se = max(_error(covariance, gradient), _error(sandwich, gradient))
        if se > 0 and estimate.reach and (limits := estimate.reach(gradient)):
            return _around(value, se, *np.multiply(limits, se / _error(unwidened, gradient)))
        return _around(value, se, Z * se, Z * se)

    natural = [*problem.values(point), *np.exp(point[len(problem.free) :])]
    table = {n: interval(v, g) for n, v, g in zip(names, natural, np.eye(len(names)), strict=True)}
    table |= {name: table[name]._replace(status=note) for name, note in estimate.notes.items()}
    warnings = fit_doubts(problem, estimate, ratio)
    unknown = [name for name in problem.free if table[name].status in ("unidentified", "prior")]
    combined: set[str] = set()
    for text, powers in combinations(problem, unknown).items():
        gradient = np.array([powers.get(name, 0) for name in names])
        table[text] = interval(float(np.prod(np.abs(natural) ** gradient)), gradient)
        warnings.append(
            f"{' and '.join(powers)} only appear together, as {text}. Hold all but one with --fix."
        )
        combined |= powers.keys()
    statuses = {name: table[name].status for name in names}
    warnings += parameter_doubts(
        {n: s for n, s in statuses.items() if n not in combined}, problem.free
    )
    if problem.network.infected and (r0 := _r0(problem, point)):
        table["R0" if "r0" in table else "r0"] = interval(*r0)
    return Summary(table, covariance, ratio, warnings)


def from_draws(draws: np.ndarray) -> Interval:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return Interval(median, draws.std(), low, high, "ok")


def _error(covariance: np.ndarray, gradient: np.ndarray) -> float:
    used = np.flatnonzero(gradient)
    return math.sqrt(abs(gradient[used] @ covariance[np.ix_(used, used)] @ gradient[used]))


def _invert(information: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(information)
    return vectors / np.maximum(values, 1e-6) @ vectors.T


def _around(value: float, se: float, down: float, up: float) -> Interval:
    """The last three are on the log scale."""
    if not se < UNIDENTIFIED or down == up == math.inf:
        return Interval()
    low, high = sorted([value * math.exp(-down), value * math.exp(up)])
    return Interval(value, abs(value) * se, low, high, "weak" if down + up > WEAK else "ok")


def _r0(problem: Problem, point: np.ndarray) -> tuple[float, np.ndarray] | None:
    """R0, and the gradient of its log."""
    if not (value := basic_reproduction_number(problem.network_at(point)).value):
        return None
    gradient = np.zeros(len(point))
    for i, nudge in enumerate(1e-4 * np.eye(len(point))[: len(problem.free)]):
        moved = basic_reproduction_number(problem.network_at(point + nudge)).value
        gradient[i] = math.log((moved or math.nan) / value) / 1e-4
    return value, gradient.round(4)
