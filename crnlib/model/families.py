"""The table of distributions that an observation can have. Priors are in prior_distributions.py.

To add one, write a subclass of `Family` here, and `register` it. Simulation, the likelihoods,
censoring and predictions all follow from the entry, and no other file branches on a family's name.

An entry's log densities are compiled by numba when a likelihood first needs them. So they take
single numbers, and call only `math`, numpy's scalar functions and the helpers in this file.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, TypeVar

import numpy as np

_ODE_ROUNDING = 1e-6  # a difference of two of the ODE's amounts can lie this far below 0
_SAME_VALUE = 1e-9  # the share by which rounding may part an exact value from its formula
_POISSON_SIZE = 1e7  # beyond this size the gamma functions would cancel, and Poisson's law will do
_FAR_TAIL = -35.0  # below this many SDs, erfc would soon underflow
_OUTLYING = 100.0  # times the upper quartile of a column's sizes, beyond which a value is no guide


class Argument(NamedTuple):
    """One argument of a family, with the range in which it is valid."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    is_level: bool = False  # whether it sets the values' level, and not only their scatter


class Support(NamedTuple):
    """The values that a family can take."""

    low: float
    includes_low: bool
    is_whole: bool
    advice: str  # for data with other values. It follows the family's name.

    def excludes(self, values: np.ndarray, is_limit: np.ndarray) -> np.ndarray:
        """Which values are impossible. The limit of a censored one need not be whole."""
        is_too_low = values < self.low if self.includes_low else values <= self.low
        return is_too_low | (self.is_whole & (values % 1 > 0) & ~is_limit)


REAL = Support(-math.inf, includes_low=True, is_whole=False, advice="")
POSITIVE = Support(
    0.0,
    includes_low=False,
    is_whole=False,
    advice="gives values above 0. Write one below the limit of detection as in <0.05, leave the "
    "cell empty, or use normal().",
)
COUNTS = Support(
    0.0,
    includes_low=True,
    is_whole=True,
    advice="gives whole numbers from 0 up. Give the counts as they were reported, and leave the "
    "cell of a correction empty. For other values use normal().",
)


class Form(Enum):
    """What is known of a family's shape, which tells `ode` and `lna` how to predict a value."""

    # These four are predicted by a mean and a variance, which settle the distribution.
    EXACT = auto()  # the value is the first argument
    NORMAL = auto()
    LOG_NORMAL = auto()  # the arguments are the median, and the SD of the log
    KATZ = auto()  # a binomial, Poisson or negative binomial count (Katz 1965)
    # These two are predicted by the entry's own density.
    LOCATION_SCALE = auto()  # the first argument, plus the second times an error of any shape
    OTHER = auto()  # right for any family with a variance, but `lna` refuses it


class Family:
    """An entry of the table. Its functions take the family's arguments last, in their order.

    Attributes
    ----------
    log_kernel(value, ...), log_coefficient(value, shape)
        Their sum is the log density. The coefficient is optional. It is for slow terms that depend
        on no argument but any at `shape_place`, and is worked out only when that changes.
    log_tail(limit, side, ...)
        The distribution function: the log chance of a value below the limit if `side` is -1, and
        above it if that is 1. Residuals and censored values use it, so every entry needs it, but
        for those of counts, whose chances can be summed.
    mean(...), variance(...)
        In plain arithmetic, so that they take arrays and the nodes of a formula's graph too. Only
        under `Form.LOCATION_SCALE` may they branch, or be undefined.
    inflation(...)
        Under `Form.KATZ`, the variance that a value gains for each unit of its mean's variance.
    draw(rng, ...)
        Random values, from arrays of arguments.
    has_kink
        Whether the density has a corner at its first argument, which a search must round off.
    """

    name: str
    arguments: tuple[Argument, ...]
    support = REAL
    form = Form.OTHER
    has_kink = False
    shape_place: int | None = None

    log_kernel: Callable[..., float]
    log_tail: Callable[..., float] | None = None
    mean: Callable[..., Any]
    variance: Callable[..., Any]
    draw: Callable[..., np.ndarray]

    @staticmethod
    def log_coefficient(value: float, shape: float, /) -> float:
        return 0.0

    inflation: Callable[..., Any] = staticmethod(lambda *_: 1.0)

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(each.name for each in self.arguments)})"

    @property
    def is_count(self) -> bool:
        return self.support.is_whole

    @property
    def is_exact(self) -> bool:
        return self.form is Form.EXACT

    @property
    def is_log(self) -> bool:
        """Whether `ode` and `lna` predict the log of a value."""
        return self.form is Form.LOG_NORMAL

    @property
    def is_additive(self) -> bool:
        """Whether a value is the first argument, plus any error in units of the second."""
        return self.form in (Form.EXACT, Form.NORMAL, Form.LOCATION_SCALE)

    @property
    def needs_own_density(self) -> bool:
        """Whether a mean and a variance are too little to predict a value by."""
        return self.form in (Form.LOCATION_SCALE, Form.OTHER)

    @property
    def suits_lna(self) -> bool:
        return self.form is not Form.OTHER

    @property
    def allows_outliers(self) -> bool:
        return self.form is Form.LOCATION_SCALE

    def capped(self, values: np.ndarray) -> np.ndarray:
        """The values as a guide to the amounts, with any far outliers moved in. NaN stays NaN."""
        sizes = np.abs(values)
        if not (self.allows_outliers and (sizes > 0).any()):
            return values
        cap = _OUTLYING * np.quantile(sizes[sizes > 0], 0.75)
        return values.clip(-cap, cap)

    def checked_draw(self, rng: np.random.Generator, arguments: Sequence[np.ndarray]) -> np.ndarray:
        """As `draw`, but invalid arguments raise a ValueError."""
        valid = []
        for argument, values in zip(self.arguments, arguments, strict=True):
            if argument.is_level and argument.low == 0:
                values = np.where(np.abs(values) < _ODE_ROUNDING, np.abs(values), values)
            is_valid = np.isfinite(values) & (argument.low <= values) & (values <= argument.high)
            if not is_valid.all():
                raise ValueError(f"{argument.name} is out of range")
            valid.append(values)
        return self.draw(rng, *valid)

    def nearest_valid(self, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The arguments, moved into their ranges."""
        return [
            np.clip(np.nan_to_num(values), argument.low, argument.high)
            for argument, values in zip(self.arguments, arguments, strict=True)
        ]

    def __repr__(self) -> str:
        return self.usage

    def __reduce__(self) -> tuple[Callable[[str], "Family"], tuple[str]]:
        """A copy of an entry is that entry."""
        return _entry, (self.name,)


FAMILIES: dict[str, Family] = {}

Entry = TypeVar("Entry", bound=type[Family])


def register(entry: Entry) -> Entry:
    if entry.log_tail is None and not entry.support.is_whole:
        raise TypeError(f"{entry.name} gives no counts, so its entry needs a log_tail")
    FAMILIES[entry.name] = entry()
    return entry


def _entry(name: str) -> Family:
    return FAMILIES[name]


# Helpers of the log densities


def _times_log(factor: float, x: float) -> float:
    """factor * log(x), which is 0 if the factor is."""
    return 0.0 if factor == 0 else factor * math.log(x)


def _log_normal_cdf(z: float) -> float:
    if z > _FAR_TAIL:
        return math.log(math.erfc(-z / math.sqrt(2)) / 2)
    return -(z**2) / 2 - math.log(-z * math.sqrt(2 * math.pi)) + math.log1p(3 / z**4 - 1 / z**2)


# The entries


@register
class Normal(Family):
    name = "normal"
    arguments = (Argument("mean", is_level=True), Argument("sd", low=0))
    form = Form.NORMAL
    shape_place = 1

    @staticmethod
    def log_coefficient(value: float, sd: float) -> float:
        return -math.log(sd) - math.log(2 * math.pi) / 2

    @staticmethod
    def log_kernel(value: float, mean: float, sd: float) -> float:
        return -(((value - mean) / sd) ** 2) / 2

    @staticmethod
    def log_tail(limit: float, side: int, mean: float, sd: float) -> float:
        return _log_normal_cdf(side * (mean - limit) / sd)

    @staticmethod
    def mean(mean: Any, sd: Any) -> Any:
        return mean

    @staticmethod
    def variance(mean: Any, sd: Any) -> Any:
        return sd * sd

    @staticmethod
    def draw(rng: np.random.Generator, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return rng.normal(mean, sd)


@register
class Lognormal(Family):
    name = "lognormal"
    arguments = (Argument("median", low=0, is_level=True), Argument("sd", low=0))
    support = POSITIVE
    form = Form.LOG_NORMAL
    shape_place = 1

    @staticmethod
    def log_coefficient(value: float, sd: float) -> float:
        return -math.log(sd) - math.log(2 * math.pi) / 2 - math.log(value)

    @staticmethod
    def log_kernel(value: float, median: float, sd: float) -> float:
        return -((math.log(value / median) / sd) ** 2) / 2

    @staticmethod
    def log_tail(limit: float, side: int, median: float, sd: float) -> float:
        return _log_normal_cdf(side * math.log(median / limit) / sd)

    @staticmethod
    def mean(median: Any, sd: Any) -> Any:
        return median * np.exp(sd * sd / 2)

    @staticmethod
    def variance(median: Any, sd: Any) -> Any:
        return median * median * np.exp(sd * sd) * np.expm1(sd * sd)

    @staticmethod
    def draw(rng: np.random.Generator, median: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return median * np.exp(rng.normal(0, sd))


@register
class Poisson(Family):
    name = "poisson"
    arguments = (Argument("mean", low=0, is_level=True),)
    support = COUNTS
    form = Form.KATZ

    @staticmethod
    def log_coefficient(count: float, _: float) -> float:
        return -math.lgamma(count + 1)

    @staticmethod
    def log_kernel(count: float, mean: float) -> float:
        return _times_log(count, mean) - mean

    @staticmethod
    def mean(mean: Any) -> Any:
        return mean

    @staticmethod
    def variance(mean: Any) -> Any:
        return mean

    @staticmethod
    def draw(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        return rng.poisson(mean)


@register
class NegativeBinomial(Family):
    name = "negative_binomial"
    arguments = (Argument("mean", low=0, is_level=True), Argument("size", low=0))
    support = COUNTS
    form = Form.KATZ
    shape_place = 1

    @staticmethod
    def log_coefficient(count: float, size: float) -> float:
        if size > _POISSON_SIZE:
            return -math.lgamma(count + 1)
        ways = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
        return ways + size * math.log(size)

    @staticmethod
    def log_kernel(count: float, mean: float, size: float) -> float:
        if size > _POISSON_SIZE:
            return _times_log(count, mean) - mean
        return _times_log(count, mean) - _times_log(count + size, mean + size)

    @staticmethod
    def mean(mean: Any, size: Any) -> Any:
        return mean

    @staticmethod
    def variance(mean: Any, size: Any) -> Any:
        return mean + mean * mean / size

    @staticmethod
    def inflation(mean: Any, size: Any) -> Any:
        """The variance has mean^2 / size, and an uncertain mean's square is larger on average."""
        return 1.0 + 1.0 / size

    @staticmethod
    def draw(rng: np.random.Generator, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
        return rng.poisson(rng.gamma(size, mean / size))


@register
class Binomial(Family):
    name = "binomial"
    arguments = (
        Argument("trials", low=-0.5, is_level=True),  # it is rounded to a whole number
        Argument("chance", low=0, high=1, is_level=True),
    )
    support = COUNTS
    form = Form.KATZ
    shape_place = 0

    @staticmethod
    def log_coefficient(count: float, trials: float) -> float:
        trials = np.rint(trials)
        if count > trials:
            return -math.inf
        return math.lgamma(trials + 1) - math.lgamma(count + 1) - math.lgamma(trials - count + 1)

    @staticmethod
    def log_kernel(count: float, trials: float, chance: float) -> float:
        return _times_log(count, chance) + _times_log(np.rint(trials) - count, 1 - chance)

    @staticmethod
    def mean(trials: Any, chance: Any) -> Any:
        return trials * chance

    @staticmethod
    def variance(trials: Any, chance: Any) -> Any:
        return trials * chance * (1.0 - chance)

    @staticmethod
    def draw(rng: np.random.Generator, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
        return rng.binomial(trials.round().astype(np.int64), chance)


@register
class Exact(Family):
    name = "exact"
    arguments = (Argument("value", is_level=True),)
    form = Form.EXACT

    @staticmethod
    def log_kernel(seen: float, value: float) -> float:
        return 0.0 if abs(seen - value) <= _SAME_VALUE * abs(seen) else -math.inf

    @staticmethod
    def log_tail(limit: float, side: int, value: float) -> float:
        return 0.0 if side * (value - limit) > 0 else -math.inf

    @staticmethod
    def mean(value: Any) -> Any:
        return value

    @staticmethod
    def variance(value: Any) -> Any:
        return 0.0

    @staticmethod
    def draw(rng: np.random.Generator, value: np.ndarray) -> np.ndarray:
        return value if (value % 1).any() else value.astype(np.int64)


@register
class Laplace(Family):
    name = "laplace"
    arguments = (Argument("median", is_level=True), Argument("scale", low=0))
    form = Form.LOCATION_SCALE
    has_kink = True
    shape_place = 1

    @staticmethod
    def log_coefficient(value: float, scale: float) -> float:
        return -math.log(2 * scale)

    @staticmethod
    def log_kernel(value: float, median: float, scale: float) -> float:
        return -abs(value - median) / scale

    @staticmethod
    def log_tail(limit: float, side: int, median: float, scale: float) -> float:
        z = side * (median - limit) / scale
        return z - math.log(2) if z < 0 else math.log1p(-math.exp(-z) / 2)

    @staticmethod
    def mean(median: Any, scale: Any) -> Any:
        return median

    @staticmethod
    def variance(median: Any, scale: Any) -> Any:
        return 2 * scale * scale

    @staticmethod
    def draw(rng: np.random.Generator, median: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return rng.laplace(median, scale)


@register
class StudentT(Family):
    name = "student_t"
    arguments = (
        Argument("median", is_level=True),
        Argument("scale", low=0),
        Argument("df", low=0),
    )
    form = Form.LOCATION_SCALE
    shape_place = 2

    @staticmethod
    def log_coefficient(value: float, df: float) -> float:
        return _log_t_peak(df)

    @staticmethod
    def log_kernel(value: float, median: float, scale: float, df: float) -> float:
        return -math.log(scale) - (df + 1) / 2 * math.log1p(((value - median) / scale) ** 2 / df)

    @staticmethod
    def log_tail(limit: float, side: int, median: float, scale: float, df: float) -> float:
        return _log_t_cdf(side * (median - limit) / scale, df)

    @staticmethod
    def mean(median: Any, scale: Any, df: Any) -> Any:
        return np.where(df > 1, median, math.nan)

    @staticmethod
    def variance(median: Any, scale: Any, df: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.where(df > 1, scale * scale * df / np.maximum(df - 2, 0), math.nan)

    @staticmethod
    def draw(
        rng: np.random.Generator, median: np.ndarray, scale: np.ndarray, df: np.ndarray
    ) -> np.ndarray:
        return median + scale * rng.standard_t(df)


def _log_t_peak(df: float) -> float:
    """The log density of Student's t at 0."""
    if df > 1000:  # the gamma functions would cancel, and this series is right to rounding
        return -math.log(2 * math.pi) / 2 - 1 / (4 * df) + 1 / (24 * df**3)
    return math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2


def _log_t_cdf(t: float, df: float) -> float:
    """Each tail is I(df / (df + t^2); df / 2, 1 / 2) / 2, with I the incomplete beta function."""
    log_ratio = math.log1p(t * t / df)
    if df > 1e5:  # the fraction would lose digits, and Hill's (1970) first term is right to nine
        return _log_normal_cdf(math.copysign(math.sqrt((df - 0.5) * log_ratio), t))
    log_front = _log_t_peak(df) - (df + 1) / 2 * log_ratio + math.log(abs(t))
    if t * t * (df + 2) < 3 * df:  # here the fraction for the part between 0 and t is the quick one
        between = math.exp(log_front) * _beta_fraction(t * t / (df + t * t), 0.5, df / 2)
        return math.log(0.5 + math.copysign(between, t))
    log_tail = log_front + math.log(_beta_fraction(df / (df + t * t), df / 2, 0.5) / df)
    return log_tail if t < 0 else math.log1p(-math.exp(log_tail))


def _beta_fraction(x: float, a: float, b: float) -> float:
    """The incomplete beta function's continued fraction (DLMF 8.17.22), by Lentz's method."""
    numerators, denominators = 1.0, 1 / (1 - (a + b) * x / (a + 1))  # ratios of successive ones
    fraction = denominators
    for m in range(1, 1000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        for term in (even, odd):
            numerators, denominators = 1 + term / numerators, 1 / (1 + term * denominators)
            fraction *= numerators * denominators
        if not abs(numerators * denominators - 1) > 1e-15:
            break
    return fraction
