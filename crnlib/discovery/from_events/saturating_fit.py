"""Saturating laws for one kind of event.

The propensity is base(x) * (basal + rate * share(regulator)), where the base is the mass-action
term of the other reactants. Its likelihood needs only the events and the base's integral at each
count of the regulator.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Tally
from crnlib.discovery.from_events.candidates import Candidates
from crnlib.discovery.from_events.confidence import RateEstimate, log_normal_rate
from crnlib.discovery.from_events.terms import total_propensity
from crnlib.discovery.saturation import Saturation, Shape, half_range, share
from crnlib.fitting.optimise import Evaluation, maximise
from crnlib.fitting.parameters import Parameter, Scale

MOST_LEVELS = 200  # of a regulator; counts beyond so many are pooled with their neighbours
HALVES = 9  # tried, evenly on the log scale, before the best is refined
COEFFICIENTS = (1.5, 2.5, 5.0)
BASAL_SHARE = 0.1  # at which a basal rate starts
# The grid's best is refined only if its deviance comes this near to what is needed, plus a share of
# the way from a constant rate, since with many events a coarse grid misses by more.
GRID_MARGIN = 8.0
GRID_SHARE = 0.25


class Levels(NamedTuple):
    """One kind's events by the count of one species."""

    amounts: np.ndarray
    events: np.ndarray
    exposure: np.ndarray  # the base's integral over the time spent there
    constant: float  # the sum of log base(x) over the events

    def deviance(self, rates: np.ndarray) -> np.ndarray:
        """From the propensity over the base at each level, which is the last axis."""
        logs = np.log(np.maximum(rates, 1e-300))
        return -2 * (self.constant + logs @ self.events - rates @ self.exposure)

    def lowest_deviance(self, *, increasing: bool) -> float:
        """Of any law that only rises, or only falls. It rules out most regulators at once."""
        from scipy.optimize import isotonic_regression

        weights = np.maximum(self.exposure, 1e-12 * self.exposure.max())
        rates = isotonic_regression(self.events / weights, weights=weights, increasing=increasing).x
        return float(self.deviance(rates))


class SaturatingFit(NamedTuple):
    base: np.ndarray  # the other reactants, by species
    regulator: int
    saturation: Saturation
    rate: RateEstimate
    basal: RateEstimate | None
    deviance: float

    def propensity(self, states: np.ndarray) -> np.ndarray:
        shares = self.saturation.share(states[:, self.regulator])
        base = total_propensity(self.base[None], states, np.ones(1))
        return base * (self.rate.rate * shares + (self.basal.rate if self.basal else 0))


class Regulators:
    """The levels of each species of one data set, which serve all of its kinds of event."""

    def __init__(self, tally: Tally) -> None:
        assert tally.exposure is not None
        self._tally = tally
        self._levels = [_levels(counts) for counts in tally.states.T]
        self._exposures: dict[tuple[bytes, int], np.ndarray] = {}
        self._weights: tuple[bytes, np.ndarray] = (b"", tally.exposure)

    def levels(
        self, kind: int, candidates: Candidates, base: np.ndarray, species: int
    ) -> Levels | None:
        """None if the kind fired without that base, or the species takes too few values."""
        amounts, level_of_state = self._levels[species]
        at_events = total_propensity(base[None], candidates.states, np.ones(1))
        if len(amounts) < 3 or not at_events.all():
            return None
        rows, firings = self._tally.timed_firings[kind]
        events = np.bincount(level_of_state.take(rows), firings, len(amounts))
        key = base.tobytes()
        if (key, species) not in self._exposures:
            if self._weights[0] != key:
                values = total_propensity(base[None], self._tally.states, np.ones(1))
                self._weights = key, values * self._tally.exposure
            self._exposures[key, species] = np.bincount(
                level_of_state, self._weights[1], len(amounts)
            )
        return Levels(amounts, events, self._exposures[key, species], firings @ np.log(at_events))


def _levels(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
    levels: Levels,
    base: np.ndarray,
    regulator: int,
    name: str,
    needed: dict[Shape, float],
    basal_penalty: float,
) -> Iterator[SaturatingFit]:
    """Those that might come below the deviance that is `needed` of their shape."""
    total = levels.events.sum()
    rising, falling = (levels.lowest_deviance(increasing=each) for each in (True, False))
    for shape, deviance in needed.items():
        lowest = falling if shape is Shape.REPRESSION else rising
        if deviance < lowest:
            continue
        constant = levels.deviance(np.full(len(levels.amounts), total / levels.exposure.sum()))
        halves = np.geomspace(*half_range(levels.amounts), HALVES + 2)[1:-1]
        coefficients = np.array([1.0] if shape is Shape.MICHAELIS_MENTEN else COEFFICIENTS)
        grid = share(shape, levels.amounts, halves[:, None, None], coefficients[:, None])
        for basal in (0.0, BASAL_SHARE) if basal_penalty < math.inf else (0.0,):
            rates = total / ((grid + basal) @ levels.exposure)
            deviances = levels.deviance((grid + basal) * rates[..., None])
            i, j = np.unravel_index(deviances.argmin(), deviances.shape)
            wanted = deviance - (basal_penalty if basal else 0)
            margin = GRID_MARGIN + GRID_SHARE * max(constant - deviances[i, j], 0)
            if deviances[i, j] - margin < wanted and wanted > lowest:
                start = Saturation(
                    shape, name, halves[i], max(coefficients[j], 1.1 * shape.coefficients[0])
                )
                yield _refined(levels, base, regulator, start, rates[i, j], basal)


def _refined(
    levels: Levels, base: np.ndarray, regulator: int, start: Saturation, rate: float, basal: float
) -> SaturatingFit:
    shape = start.shape
    parameters = [
        Parameter("rate", rate),
        Parameter("half", start.half, *half_range(levels.amounts)),
    ]
    if shape.law == "hill":
        parameters.append(Parameter("coefficient", start.coefficient, *shape.coefficients))
    if basal:
        parameters.append(Parameter("basal", basal * rate))
    names, scale = [each.name for each in parameters], Scale(parameters)
    log_amounts = np.log(np.maximum(levels.amounts, 1e-300))

    def at(point: np.ndarray) -> dict[str, float]:
        return {"coefficient": 1.0, "basal": 0.0} | dict(
            zip(names, scale.values(point).tolist(), strict=True)
        )

    def objective(point: np.ndarray) -> Evaluation:
        values = at(point)
        shares = share(shape, levels.amounts, values["half"], values["coefficient"])
        by_log_odds = (
            values["rate"] * shares * (1 - shares) * (-1 if shape is Shape.REPRESSION else 1)
        )
        derivatives = {
            "rate": shares,
            "half": -by_log_odds * values["coefficient"] / values["half"],
            "coefficient": by_log_odds * (log_amounts - math.log(values["half"])),
            "basal": np.ones(len(shares)),
        }
        slopes = np.array([derivatives[name] for name in names]) * scale.derivatives(point)[:, None]
        rates = np.maximum(values["rate"] * shares + values["basal"], 1e-300)
        gradient = slopes @ (levels.events / rates - levels.exposure)
        return Evaluation(
            -levels.deviance(rates) / 2, gradient, slopes * (levels.exposure / rates) @ slopes.T
        )

    peak = maximise(
        objective, scale.point(np.array([each.value for each in parameters])), maxit=40, tol=1e-3
    )
    values = at(peak.point)
    errors = np.sqrt(np.linalg.inv(peak.information + 1e-2 * np.eye(len(names))).diagonal())
    return SaturatingFit(
        base,
        regulator,
        Saturation(shape, start.regulator, values["half"], values["coefficient"]),
        log_normal_rate(values["rate"], errors[0]),
        log_normal_rate(values["basal"], errors[-1]) if basal else None,
        -2 * peak.value,
    )
