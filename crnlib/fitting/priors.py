"""The parameters' priors, as a log density of the point that a sampler moves."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.fitting.parameters import Parameter, Scale
from crnlib.formulas.jit import compiled

DEFAULT_SD = 1.5  # of the default prior's log: within a factor of 20 of the guess, 95% of the time
UNBOUNDED_WIDTH = 10  # the default prior's SD for a parameter of either sign, in units of its guess

# A call of scipy's logpdf takes longer than most likelihoods do, so it is called once, on a grid.
# Between so many points, a straight line is right to about a millionth.
GRID_POINTS = 2**14
TAIL = 1e-15  # the grid leaves out this much of the prior at each end,
FURTHEST = 40.0  # and all that is further than this from the guess, on the fitting scale
OFF_GRID_STEP = 1e-4  # of the finite differences that give derivatives beyond the grid


class DefaultPrior(NamedTuple):
    """The prior of a parameter that has none: uniform, normal or lognormal.

    It has the methods of a distribution of scipy.stats, whose import would take a quarter of the
    time of a whole forecast.
    """

    family: str
    first: float  # the lower bound, the mean or the median
    second: float  # the upper bound, the SD or that of the log

    @classmethod
    def of(cls, parameter: Parameter, centre: float | None = None) -> "DefaultPrior":
        """The default about the parameter's own value, or about another `centre`."""
        if math.isfinite(parameter.low) and math.isfinite(parameter.high):
            return cls("uniform", parameter.low, parameter.high)
        centre = float(f"{parameter.value if centre is None else centre:g}")  # as it is shown
        if parameter.low < 0 < parameter.high:
            size = max(abs(parameter.value) or 1.0, abs(centre))
            return cls("normal", centre, float(f"{UNBOUNDED_WIDTH * size:g}"))
        return cls("lognormal", abs(centre) or 1.0, DEFAULT_SD)

    def __str__(self) -> str:
        return f"{self.family}({self.first:.15g}, {self.second:.15g})"

    def support(self) -> tuple[float, float]:
        if self.family == "uniform":
            return self.first, self.second
        return (-math.inf if self.family == "normal" else 0.0), math.inf

    def ppf(self, share: float) -> float:
        if self.family == "uniform":
            return self.first + share * (self.second - self.first)
        return self._at(NormalDist().inv_cdf(share))

    def isf(self, share: float) -> float:
        if self.family == "uniform":
            return self.ppf(1 - share)
        return self._at(-NormalDist().inv_cdf(share))

    def _at(self, z: float) -> float:
        offset = z * self.second
        return self.first + offset if self.family == "normal" else self.first * math.exp(offset)

    def logpdf(self, values: np.ndarray) -> np.ndarray:
        if self.family == "uniform":  # no point lies beyond the bounds
            return np.full(values.shape, -math.log(self.second - self.first))
        height = -math.log(self.second * math.sqrt(2 * math.pi))
        if self.family == "normal":
            return height - ((values - self.first) / self.second) ** 2 / 2
        return height - np.log(values) - (np.log(values / self.first) / self.second) ** 2 / 2


def prior_in_words(parameter: Parameter) -> str:
    """The prior under which a parameter is drawn: its own, its `search` range, or the default."""
    return parameter.prior or parameter.search or str(DefaultPrior.of(parameter))


class Parabola(NamedTuple):
    log_density: float
    slopes: np.ndarray  # by each coordinate
    curvatures: np.ndarray  # minus the second derivatives, but never below 0


class Prior:
    """Independent priors, one for each parameter, its own or the default, cut off at its bounds.

    A default prior is about the parameter's value, or about its entry in `centres`.
    """

    def __init__(
        self, parameters: Sequence[Parameter], centres: Mapping[str, float] | None = None
    ) -> None:
        # The runs' own values of a parameter have one prior, and so one table.
        self.marginals = [
            _marginal(replace(each, name=each.base, run=None), (centres or {}).get(each.name))
            for each in parameters
        ]
        self.grids = np.array([each.grid[[0, -1]] for each in self.marginals])
        self.tables = np.array([each.table for each in self.marginals])
        self.diagnostics = [
            Diagnostic(
                "mirrored-prior",
                f"{each.name} is negative and its prior is not, so the prior was taken for its "
                "size.",
            )
            for each, marginal in zip(parameters, self.marginals, strict=True)
            if marginal.is_mirrored and each.prior
        ]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log density of each row of `points`, which includes the scale's Jacobian."""
        totals = _interpolated(np.ascontiguousarray(points), self.grids, self.tables)
        if not math.isnan(totals.sum()):
            return totals
        exact = [each.exact(points[:, i]) for i, each in enumerate(self.marginals)]
        return np.where(np.isnan(totals), np.sum(exact, axis=0), totals)

    def parabola(self, point: np.ndarray) -> Parabola:
        """The log density about a point, to the second order."""
        pairs = zip(self.marginals, point, strict=True)
        slopes, curvatures = np.array([each.derivatives_at(x) for each, x in pairs]).T
        return Parabola(self.log_density(point[None])[0], slopes, np.maximum(-curvatures, 0))

    def curvatures(self, point: np.ndarray, step: float) -> np.ndarray:
        """Minus the second derivative of the log density, along each coordinate."""
        second_difference = np.array([1, -2, 1]) / step**2
        return -np.array(
            [
                marginal.exact(coordinate + np.array([-step, 0, step])) @ second_difference
                for marginal, coordinate in zip(self.marginals, point, strict=True)
            ]
        )

    @property
    def variances(self) -> np.ndarray:
        """Each prior's variance on the fitting scale."""
        chances = np.exp(self.tables - self.tables.max(axis=1, keepdims=True))
        pairs = zip(self.marginals, chances, strict=True)
        return np.array([np.cov(each.grid, aweights=weights, ddof=0) for each, weights in pairs])

    @property
    def mode(self) -> np.ndarray:
        return np.array([each.grid[each.table.argmax()] for each in self.marginals])


class _Marginal:
    def __init__(self, parameter: Parameter, centre: float | None) -> None:
        self.distribution = _distribution(parameter, centre)
        self.scale = Scale([parameter])
        self.is_mirrored = parameter.high <= 0 <= self.distribution.support()[0]
        self.sign = -1 if self.is_mirrored else 1

        ends = self.sign * np.array([self.distribution.ppf(TAIL), self.distribution.isf(TAIL)])
        ends = np.clip(ends, parameter.low, parameter.high)
        if ends[0] == ends[1]:
            raise InputError(
                f"the prior {quote(parameter.prior)} gives no chance to values of {parameter.name} "
                f"from {parameter.low:g} to {parameter.high:g}. A parameter keeps the sign of its "
                f"value in the network, so change that with {option('values')}, or change the "
                "prior."
            )
        coordinates = np.sort(self.scale.point(ends[:, None])[:, 0])
        guess = np.nan_to_num(self.scale.point(np.array([parameter.value])), posinf=0, neginf=0)[0]
        middle = np.clip(guess, *coordinates)
        low, high = np.clip(coordinates, middle - FURTHEST, middle + FURTHEST)
        self.grid = np.linspace(low, high, GRID_POINTS + 2)[1:-1]  # a density may be 0 at its ends
        self.table = self.exact(self.grid)

    @functools.cached_property
    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """The table's first and second derivatives."""
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num(np.gradient(self.table, self.grid), posinf=0, neginf=0)
        return slopes, np.gradient(slopes, self.grid)

    def derivatives_at(self, coordinate: float) -> list[float]:
        if not self.grid[0] <= coordinate <= self.grid[-1]:  # data can pull a parameter that far
            below, at, above = self.exact(coordinate + OFF_GRID_STEP * np.array([-1, 0, 1]))
            if np.isfinite([below, at, above]).all():
                return [
                    (above - below) / (2 * OFF_GRID_STEP),
                    (above - 2 * at + below) / OFF_GRID_STEP**2,
                ]
        return [np.interp(coordinate, self.grid, table) for table in self.derivatives]

    def exact(self, coordinates: np.ndarray) -> np.ndarray:
        points = coordinates[:, None]
        with np.errstate(all="ignore"):
            density = self.distribution.logpdf(self.sign * self.scale.values(points))
            jacobian = np.log(np.abs(self.scale.derivatives(points)))
            total = (density + jacobian)[:, 0]
        return np.where(np.isfinite(total), total, -math.inf)


def _distribution(parameter: Parameter, centre: float | None) -> Any:
    text = parameter.prior or parameter.search
    if not text:
        return DefaultPrior.of(parameter, centre)
    from crnlib.model.prior_distributions import parse_distribution  # slow to import

    try:
        return parse_distribution(text)
    except InputError as error:
        raise InputError(f"cannot read the prior for {parameter.name}: {error}") from None


@compiled
def _interpolated(points: np.ndarray, grids: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """For each row the sum over the tables, or NaN off their even grids, whose ends are given."""
    totals = np.zeros(len(points))
    last = tables.shape[1] - 1
    for row, i in np.ndindex(points.shape):
        place = last * (points[row, i] - grids[i, 0]) / (grids[i, 1] - grids[i, 0])
        if 0 <= place < last:
            below, above = tables[i, int(place)], tables[i, int(place) + 1]
            totals[row] += below + (place - int(place)) * (above - below)
        else:
            totals[row] = math.nan
    return totals


_marginal = functools.lru_cache(maxsize=32)(_Marginal)
