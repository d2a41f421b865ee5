"""The likelihood of the restarted linear noise approximation, with Fisher's information."""

import math
from typing import NamedTuple

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.dynamics.kinetics import switch_times
from crnlib.fitting.likelihoods.kalman import Series, predict
from crnlib.fitting.optimise import Local, undefined
from crnlib.fitting.problem import Problem
from crnlib.model.network import varies_in_time

# A species that relaxes many times within a gap looks the same at any speed, so the likelihood is
# flat there. A slight penalty beyond this many times stops its rates from drifting off.
FORGETFUL = 6.0
_GRAIN = 1 / (2 * math.pi)  # the variance at which a Gaussian gives a certain count probability 1
_NUDGE = 1e-6


class Details(NamedTuple):
    log_likelihood: float  # without the penalty
    scores: np.ndarray  # parameters by cells
    residuals: np.ndarray
    freedom: np.ndarray  # 0 for a cell that the others determine, and 1 for most


class _Pass(NamedTuple):
    errors: np.ndarray
    variances: np.ndarray
    freedom: np.ndarray
    penalties: np.ndarray


class Likelihood:
    """The point holds the logs of the free parameters and of those in `extra`."""

    def __init__(
        self, problem: Problem, extra: tuple[str, ...], data: DataSet | None = None
    ) -> None:
        self.problem, self.extra, data = problem, extra, data or problem.data
        span = np.ptp(data.time)
        self.series = Series(
            np.array(data.time, float),
            np.array(data.counts, float, order="C"),
            np.array(data.first),
            np.array([*switch_times(problem.network, math.inf), math.inf]),
            problem.default_state,
            span / 100 if varies_in_time(problem.network) else math.inf,
        )
        self.change = problem.change.astype(float)
        self.cells = np.flatnonzero(~np.isnan(data.counts) & ~data.first[:, None])
        self.seen = data.counts.ravel()[self.cells]
        self.room = np.empty(min(2000 + 300 * len(data.time), 10**7))
        self.sizes, self.tries, self.best = self.room, 0, -math.inf

    def moments(self, point: np.ndarray, *, replay: bool = False) -> tuple[np.ndarray, np.ndarray]:
        extra = dict(zip(self.extra, np.exp(point[len(self.problem.free) :]), strict=True))
        noise = float(extra.get("noise", self.problem.noise or 0)) ** 2
        tape, dispersion = tuple(self.problem.tape(point)), float(extra.get("dispersion", 1))
        moments, relaxed, self.tries = predict(
            tape, self.change, self.series, noise, dispersion, self.sizes, replay
        )
        return moments, relaxed

    def value(self, point: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return self._value(self._pass(point))

    def screen(self, point: np.ndarray) -> float:
        """As `value`, but quick to give up, since most trial points are far off."""
        full, self.sizes = self.sizes, self.sizes[: len(self.sizes) // 3]
        best, value = self.best, self.value(point)
        self.sizes = self.sizes if value > best else full
        return value

    def __call__(self, point: np.ndarray) -> Local:
        here = self._pass(point)
        if not math.isfinite(value := self._value(here)):
            return undefined(len(point))
        nudged = [self._pass(each, replay=True) for each in point + _NUDGE * np.eye(len(point))]
        errors, variances, _, penalties = map(np.array, zip(*nudged, strict=True))
        spread = np.sqrt(here.variances)
        residuals, by_mean = here.errors / spread, (here.errors - errors) / spread / _NUDGE
        by_variance = (variances / here.variances - 1) / _NUDGE
        by_penalty = (penalties - here.penalties) / _NUDGE
        scores = by_mean * residuals + by_variance * (residuals**2 - 1) / 2
        return Local(
            value,
            scores.sum(axis=1) - by_penalty.sum(axis=1),
            by_mean @ by_mean.T + by_variance @ by_variance.T / 2 + by_penalty @ by_penalty.T,
            Details(value + here.penalties.sum(), scores, residuals, here.freedom),
        )

    def _pass(self, point: np.ndarray, *, replay: bool = False) -> _Pass:
        moments, relaxed = self.moments(point, replay=replay)
        means, raw = moments.reshape(2, -1).take(self.cells, axis=1)
        variances = np.hypot(raw, _GRAIN)
        penalties = np.log1p((relaxed / (FORGETFUL * len(self.series.time))) ** 4) / 8
        return _Pass(self.seen - means, variances, raw / variances, penalties)

    def _value(self, own: _Pass) -> float:
        terms = np.log(2 * math.pi * own.variances) + own.errors**2 / own.variances
        value = -float(terms.sum() / 2 + own.penalties.sum())
        if value > self.best:  # a point that needs far more steps than the best is not worth them
            self.best, self.sizes = value, self.room[: 5 * self.tries + 15 * len(self.series.time)]
        return value if math.isfinite(value) else -math.inf
