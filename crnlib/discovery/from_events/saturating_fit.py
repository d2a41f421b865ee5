"""Saturating laws for one kind of event.

The propensity is base(x) * g(r), where the *base* is the mass-action term of the other reactants,
r is the count of the regulator, and g(r) = basal + rate * share(r). With n(r) events at the count
r, and the base's integral E(r) over the time spent there,

    log-likelihood = sum over r of  n(r) log g(r) - E(r) g(r),  plus a constant.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Tally
from crnlib.discovery.from_events.terms import Candidates, term_values
from crnlib.discovery.identified import NEARLY_ZERO, RateEstimate, log_normal_rate
from crnlib.discovery.saturation import Shape, half_range
from crnlib.fitting.optimise import Evaluation, maximise
from crnlib.fitting.parameters import Parameter, Scale

FEWEST_LEVELS = 3  # of a regulator, to show a curve
MOST_LEVELS = 200  # counts beyond so many are pooled with their neighbours

# A fit starts from the best point of a grid.
GRID_HALVES = 9  # evenly on the log scale
GRID_COEFFICIENTS = (1.5, 2.5, 5.0)
GRID_BASAL = 0.1  # as a share of the rate
# That point is refined only if its deviance comes this near to what it must beat, plus a share of
# its gain over a constant rate, since with many events a coarse grid misses by more.
GRID_MARGIN = 8.0
GRID_SHARE = 0.25
VAGUE_PRIOR = 1e-2  # the information that keeps the error of an undetermined constant finite


class RegulatorLevels(NamedTuple):
    """One kind's events by the count of one species."""

    base: np.ndarray  # the other reactants, by species
    regulator: int
    amounts: np.ndarray  # r
    events: np.ndarray  # n(r)
    exposure: np.ndarray  # E(r)
    constant: float  # the sum of log base(x) over the events

    def deviance(self, rates: np.ndarray) -> np.ndarray:
        """The deviance for these values of g, whose last axis is the levels."""
        logs = np.log(np.maximum(rates, NEARLY_ZERO))
        return -2 * (self.constant + logs @ self.events - rates @ self.exposure)

    def lowest_deviance(self, direction: int) -> float:
        """The deviance of the best g that only rises, or only falls. No such law can do better."""
        from scipy.optimize import isotonic_regression

        weights = np.maximum(self.exposure, 1e-12 * self.exposure.max())
        best = isotonic_regression(self.events / weights, weights=weights, increasing=direction > 0)
        return float(self.deviance(best.x))


class SaturatingFit(NamedTuple):
    levels: RegulatorLevels
    shape: Shape
    half: float
    coefficient: float
    rate: RateEstimate
    basal: RateEstimate | None
    deviance: float

    def propensity(self, states: np.ndarray) -> np.ndarray:
        shares = self.shape.share(states[:, self.levels.regulator], self.half, self.coefficient)
        basal = self.basal.value if self.basal else 0
        return term_values(self.levels.base, states) * (self.rate.value * shares + basal)


class Regulators:
    """The levels of each species of one data set, which serve all of its kinds of event."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._levels = [_pooled_levels(counts) for counts in tally.states.T]
        self._exposures: dict[tuple[bytes, int], np.ndarray] = {}
        # The latest base, and its exposure in each state. More of them would fill the memory.
        self._latest_base, self._exposure_by_state = b"", np.empty(0)

    def levels(
        self, kind: int, candidates: Candidates, reactants: np.ndarray, regulator: int
    ) -> RegulatorLevels | None:
        """None if the kind fired without the other reactants, or the regulator has few levels."""
        base = reactants.copy()
        base[regulator] = 0
        amounts, level_of_state = self._levels[regulator]
        at_events = term_values(base, candidates.states)
        if len(amounts) < FEWEST_LEVELS or not at_events.all():
            return None
        rows, firings = self._tally.timed_firings[kind]
        events = np.bincount(level_of_state.take(rows), firings, len(amounts))
        exposure, constant = self._exposure(base, regulator), firings @ np.log(at_events)
        return RegulatorLevels(base, regulator, amounts, events, exposure, constant)

    def _exposure(self, base: np.ndarray, regulator: int) -> np.ndarray:
        key, tally = base.tobytes(), self._tally
        if (key, regulator) not in self._exposures:
            if self._latest_base != key:
                self._latest_base = key
                self._exposure_by_state = term_values(base, tally.states) * tally.exposure
            _, level_of_state = self._levels[regulator]
            self._exposures[key, regulator] = np.bincount(level_of_state, self._exposure_by_state)
        return self._exposures[key, regulator]


def _pooled_levels(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean count at each level, and each state's level. Small counts keep their own."""
    lowest, highest = int(counts.min()), int(counts.max())
    level = counts - lowest
    if highest - lowest >= MOST_LEVELS:
        logs = np.log1p(counts) - math.log1p(lowest)
        level = (logs * ((MOST_LEVELS - 1) / logs.max())).astype(np.int32)
    sizes = np.bincount(level)
    is_used = sizes > 0
    amounts = np.bincount(level, counts)[is_used] / sizes[is_used]
    return amounts, (np.cumsum(is_used) - 1).astype(np.uint8).take(level)


def saturating_fits(
    levels: RegulatorLevels, to_beat: dict[Shape, float], basal_penalty: float
) -> Iterator[SaturatingFit]:
    """Fit each shape, without a basal rate and with one, if it might beat the given deviance."""
    total, bounds = levels.events.sum(), half_range(levels.amounts)
    lowest = {direction: levels.lowest_deviance(direction) for direction in (1, -1)}
    for shape, deviance in to_beat.items():
        if deviance < lowest[shape.direction]:  # this rules out most regulators
            continue
        constant = levels.deviance(np.full(len(levels.amounts), total / levels.exposure.sum()))
        halves = np.geomspace(*bounds, GRID_HALVES + 2)[1:-1]
        coefficients = np.array(GRID_COEFFICIENTS if shape.is_hill else [1.0])
        shares = shape.share(levels.amounts, halves[:, None, None], coefficients[:, None])
        for basal, wanted in ((0.0, deviance), (GRID_BASAL, deviance - basal_penalty)):
            if wanted <= lowest[shape.direction]:
                continue
            rates = total / ((shares + basal) @ levels.exposure)
            deviances = levels.deviance((shares + basal) * rates[..., None])
            i, j = np.unravel_index(deviances.argmin(), deviances.shape)
            margin = GRID_MARGIN + GRID_SHARE * max(constant - deviances[i, j], 0)
            if deviances[i, j] - margin < wanted:
                start = [Parameter("rate", rates[i, j]), Parameter("half", halves[i], *bounds)]
                if shape.is_hill:
                    low, high = shape.coefficient_range
                    inside = max(coefficients[j], 1.1 * low)
                    start.append(Parameter("coefficient", inside, low, high))
                if basal:
                    start.append(Parameter("basal", basal * rates[i, j]))
                yield _refine(levels, shape, start)


def _refine(levels: RegulatorLevels, shape: Shape, start: list[Parameter]) -> SaturatingFit:
    """Maximise the likelihood over the constants in `start`, by Fisher scoring."""
    names, scale = [each.name for each in start], Scale(start)
    log_amounts = np.log(np.maximum(levels.amounts, NEARLY_ZERO))

    def constants(point: np.ndarray) -> tuple[float, float, float, float]:
        free = dict(zip(names, scale.values(point).tolist(), strict=True))
        return free["rate"], free["half"], free.get("coefficient", 1.0), free.get("basal", 0.0)

    def objective(point: np.ndarray) -> Evaluation:
        rate, half, coefficient, basal = constants(point)
        shares = shape.share(levels.amounts, half, coefficient)
        by_log_odds = rate * shares * (1 - shares) * shape.direction
        derivatives = {
            "rate": shares,
            "half": -by_log_odds * coefficient / half,
            "coefficient": by_log_odds * (log_amounts - math.log(half)),
            "basal": np.ones(len(shares)),
        }
        slopes = np.array([derivatives[name] for name in names]) * scale.derivatives(point)[:, None]
        rates = np.maximum(rate * shares + basal, NEARLY_ZERO)
        gradient = slopes @ (levels.events / rates - levels.exposure)
        information = slopes * (levels.exposure / rates) @ slopes.T
        return Evaluation(float(-levels.deviance(rates) / 2), gradient, information)

    guess = scale.point(np.array([each.value for each in start]))
    peak = maximise(objective, guess, maxit=40, tol=1e-3)
    rate, half, coefficient, basal = constants(peak.point)
    covariance = np.linalg.inv(peak.information + VAGUE_PRIOR * np.eye(len(names)))
    log_se = dict(zip(names, np.sqrt(covariance.diagonal()), strict=True))
    estimate = log_normal_rate(rate, log_se["rate"])
    of_basal = log_normal_rate(basal, log_se["basal"]) if "basal" in names else None
    return SaturatingFit(levels, shape, half, coefficient, estimate, of_basal, -2 * peak.value)
