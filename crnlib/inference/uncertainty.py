"""From an estimate to intervals, and to what the data leaves undetermined."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.reproduction import basic_reproduction_number
from crnlib.inference.combinations import combinations
from crnlib.inference.dispersion import overdispersion, widened
from crnlib.inference.problem import Estimate, Problem
from crnlib.inference.profile import Z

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
    elif estimate.few_events:
        information = widened(estimate, 1, drifting=False)
    covariance = _invert(information)
    stretch = np.sqrt(covariance.diagonal() / _invert(estimate.information).diagonal())

    def interval(value: float, gradient: np.ndarray) -> Interval:
        if estimate.draws is not None:
            return from_draws(value * np.exp((estimate.draws - point) @ gradient))
        used = np.flatnonzero(gradient)
        se = math.sqrt(max(gradient[used] @ covariance[np.ix_(used, used)] @ gradient[used], 0))
        if gradient[used].tolist() == [1] and used[0] in estimate.limits:
            return _around(value, se, *np.multiply(estimate.limits[used[0]], stretch[used[0]]))
        return _around(value, se, Z * se, Z * se)

    natural = [*problem.values(point), *np.exp(point[len(problem.free) :])]
    table = {n: interval(v, g) for n, v, g in zip(names, natural, np.eye(len(names)), strict=True)}
    table |= {name: table[name]._replace(status=note) for name, note in estimate.notes.items()}
    warnings = _doubts(estimate, ratio)
    unknown = [name for name in problem.free if table[name].status in ("unidentified", "prior")]
    for text, powers in combinations(problem, unknown).items():
        gradient = np.array([powers.get(name, 0) for name in names])
        table[text] = interval(float(np.prod(np.abs(natural) ** gradient)), gradient)
        warnings.append(
            f"{' and '.join(powers)} only appear together, as {text}. Hold all but one with --fix."
        )
        unknown = [name for name in unknown if name not in powers]
    warnings += _vague(
        unknown, [name for name in problem.free if table[name].status == "weak"], table
    )
    if problem.network.infected and (r0 := _r0(problem, point)):
        table["R0" if "r0" in table else "r0"] = interval(*r0)
    return Summary(table, covariance, ratio, warnings)


def from_draws(draws: np.ndarray) -> Interval:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    return Interval(median, draws.std(), low, high, "ok")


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


def _doubts(estimate: Estimate, ratio: float | None) -> list[str]:
    warnings = list(estimate.warnings)
    if not estimate.converged and estimate.draws is None:
        warnings.append(
            f"{estimate.method} did not converge in {estimate.iterations} iterations, so do not "
            "trust these values. Try other starting values, or hold a parameter with --fix."
        )
    if ratio:
        warnings.append(
            f"the data is overdispersed: it scatters {ratio:.3g} times as much as the network "
            "allows, and the intervals were widened for that. The counts may have measurement "
            "error (--noise estimate), the rates may change over time, or a reaction may be "
            "missing; see the residuals with --plot."
        )
    return warnings


def _vague(unknown: list[str], weak: list[str], table: dict[str, Interval]) -> list[str]:
    from_prior = [name for name in unknown if table[name].status == "prior"]
    messages = {
        "the data does not identify {}. A rate may be zero, lack its reactants, or trade off "
        "against another. Add data, or hold a parameter with --fix.": [
            name for name in unknown if name not in from_prior
        ],
        "the events cannot identify {}: what is shown rests on the priors.": from_prior,
        "the data says little about {}: the interval is open, or spans over a factor of 100.": weak,
    }
    return [text.format(", ".join(names)) for text, names in messages.items() if names]
