"""Maximum likelihood under the restarted linear noise approximation."""

import math

import numpy as np

from crnlib.data.snapshots import Snapshots
from crnlib.dynamics.ode import switch_times
from crnlib.errors import InputError
from crnlib.inference.changes import check_changes, check_times
from crnlib.inference.dispersion import overdispersion
from crnlib.inference.kalman import Series, predict
from crnlib.inference.newton import Local, Maximum, maximise, undefined
from crnlib.inference.problem import Estimate, Problem, Residuals
from crnlib.inference.single_events import counted_in_bins, is_event_path
from crnlib.inference.starts import starting_points
from crnlib.model.network import varies_in_time

MAX_SPECIES = 40
MAX_CELLS = 10**7  # rows x species x parameters
_GRAIN = 1 / (2 * math.pi)  # the variance at which a Gaussian gives a certain count probability 1
_NUDGE = 1e-6


class Likelihood:
    """The point holds the logs of the free parameters and of those in `extra`."""

    def __init__(
        self, problem: Problem, extra: tuple[str, ...], data: Snapshots | None = None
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
        self.sizes = np.empty(min(2000 + 300 * len(data.time), 10**7))

    def moments(self, point: np.ndarray, *, replay: bool = False) -> np.ndarray:
        extra = dict(zip(self.extra, np.exp(point[len(self.problem.free) :]), strict=True))
        noise = float(extra.get("noise", self.problem.noise or 0)) ** 2
        tape, dispersion = tuple(self.problem.tape(point)), float(extra.get("dispersion", 1))
        return predict(tape, self.change, self.series, noise, dispersion, self.sizes, replay)

    def value(self, point: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            value = _log_density(*self._innovations(point)[:2])
        return value if math.isfinite(value) else -math.inf

    def __call__(self, point: np.ndarray) -> Local:
        errors, variances, raw = self._innovations(point)
        if not math.isfinite(value := _log_density(errors, variances)):
            return undefined(len(point))
        moved = np.array([self._innovations(p, True) for p in point + _NUDGE * np.eye(len(point))])
        residuals = errors / np.sqrt(variances)
        by_mean = (errors - moved[:, 0]) / np.sqrt(variances) / _NUDGE
        by_variance = (moved[:, 1] / variances - 1) / _NUDGE
        scores = by_mean * residuals + by_variance * (residuals**2 - 1) / 2
        information = by_mean @ by_mean.T + by_variance @ by_variance.T / 2
        return Local(value, scores.sum(axis=1), information, (scores, residuals, raw / variances))

    def _innovations(self, point: np.ndarray, replay: bool = False) -> tuple[np.ndarray, ...]:
        means, raw = self.moments(point, replay=replay).reshape(2, -1)[:, self.cells]
        exact = self.problem.noise == 0 and "noise" not in self.extra
        return self.seen - means, np.hypot(raw, _GRAIN if exact else 1e-12), raw


def fit_lna(problem: Problem, *, starts: int = 3) -> Estimate:
    """Climbs from the `starts` best of many trial points. Overdispersed data is fitted again."""
    if is_event_path(problem):
        problem = counted_in_bins(problem)
    data = problem.data
    if len(data.species) > MAX_SPECIES or data.counts.size * len(problem.free) > MAX_CELLS:
        raise InputError(
            f"{data.source}: lna takes {MAX_SPECIES} species, and {MAX_CELLS:,} for rows x species "
            "x parameters. Use less, or with complete counts --method em."
        )
    check_times(problem)
    if problem.noise == 0:
        check_changes(problem)
    likelihood = Likelihood(problem, ("noise",) * (problem.noise is None))
    maxima = _climb(likelihood, starting_points(problem, likelihood.value, starts))
    estimate = _estimate(likelihood, maxima)
    if ratio := overdispersion(estimate):
        # Rates would otherwise grow just to explain the scatter.
        wider = Likelihood(problem, (*likelihood.extra, "dispersion"))
        points = [np.append(each.point, math.log(ratio)) for each in maxima]
        estimate = _estimate(wider, _climb(wider, points))
    return estimate


def _climb(likelihood: Likelihood, points: list[np.ndarray]) -> list[Maximum]:
    maxima: list[Maximum] = []

    def known(point: np.ndarray) -> bool:
        return any(each.converged and _distance(each, point) < 1 for each in maxima)

    for point in points:
        if not known((found := maximise(likelihood, point, abandon=known)).point):
            maxima.append(found)
    return sorted(maxima, key=lambda each: -each.local.value)


def _distance(maximum: Maximum, point: np.ndarray) -> float:
    """Squared, in standard errors, but with no direction counted as flatter than 1."""
    gap = point - maximum.point
    return gap @ maximum.local.information @ gap + gap @ gap


def _estimate(likelihood: Likelihood, maxima: list[Maximum]) -> Estimate:
    (best, *others), data = maxima, likelihood.problem.data
    if best.local.details is None:
        raise InputError(
            f"{likelihood.problem.network.source}: near its parameter values the network explodes "
            "or is too stiff for lna. Give values nearer the truth, in the data's unit of time."
        )
    by_cell, residuals, freedom = best.local.details
    table = np.full(data.counts.size, np.nan)
    table[likelihood.cells] = np.where(
        (freedom > 1e-3) | (np.abs(residuals) > 0.1), residuals, np.nan
    )
    rows = likelihood.cells // len(data.species)
    scores = np.array([np.bincount(rows, each, len(data.time)) for each in by_cell]).T
    warnings = [
        "the likelihood has another peak that is nearly as high, at "
        + ", ".join(
            f"{name} = {value:.3g}"
            for name, value in zip(
                likelihood.problem.free, likelihood.problem.values(other.point), strict=True
            )
        )
        + ". The intervals cover only the highest."
        for other in others[:1]
        if other.converged
        and other.local.value > best.local.value - 2
        and (gap := other.point - best.point) @ best.local.information @ gap > 9
    ]
    return Estimate(
        "lna",
        best.point,
        best.local.information,
        best.converged,
        best.iterations,
        scores=scores[data.later],
        residuals=Residuals(
            data.time, table.reshape(data.counts.shape), data.species, freedom.sum()
        ),
        log_likelihood=best.local.value,
        extra=likelihood.extra,
        warnings=warnings,
    )


def _log_density(errors: np.ndarray, variances: np.ndarray) -> float:
    return -float((np.log(2 * math.pi * variances) + errors**2 / variances).sum()) / 2
