"""The distributions of a parameter, written as in gamma(2, 10): its prior, or where to search.

scipy.stats is slow to import, so import this module only where a distribution is to be read.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from scipy import stats

from crnlib.errors import InputError, quote
from crnlib.model.expression import parse_number

Distribution = Any  # a frozen distribution of scipy.stats


class _Prior(NamedTuple):
    """A family of distributions with two parameters, in the order in which users write them."""

    usage: str  # how to write it, then ", with" and what makes it valid
    is_valid: Callable[[float, float], bool]
    make: Callable[[float, float], Distribution]


def _both_positive(a: float, b: float) -> bool:
    return a > 0 and b > 0


_PRIORS = {
    "uniform": _Prior(
        "uniform(low, high), with low below high",
        lambda low, high: low < high,
        lambda low, high: stats.uniform(low, high - low),
    ),
    "loguniform": _Prior(
        "loguniform(low, high), with low above 0 and below high",
        lambda low, high: 0 < low < high,
        stats.loguniform,
    ),
    "normal": _Prior("normal(mean, sd), with sd above 0", lambda _, sd: sd > 0, stats.norm),
    "lognormal": _Prior(
        "lognormal(median, sd of log), with positive numbers",
        _both_positive,
        lambda median, sd: stats.lognorm(sd, scale=median),
    ),
    "gamma": _Prior(
        "gamma(shape, rate), with positive numbers",
        _both_positive,
        lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    ),
    "beta": _Prior("beta(a, b), with positive numbers", _both_positive, stats.beta),
}


_CALL = re.compile(r"\s*(?P<family>\w+)\s*\((?P<first>.+),(?P<second>.+)\)\s*")


def parse_distribution(text: str) -> Distribution:
    call = _CALL.fullmatch(str(text).lower())
    if not call or call["family"] not in _PRIORS:
        choices = ", ".join(family.usage.partition(", with")[0] for family in _PRIORS.values())
        raise InputError(f"cannot read the distribution {quote(text)}. Write one of {choices}.")
    name = call["family"]
    family = _PRIORS[name]
    first = parse_number(name, call["first"])
    second = parse_number(name, call["second"])
    if not family.is_valid(first, second):
        raise InputError(f"cannot use the distribution {quote(text)}. Write {family.usage}.")
    return family.make(first, second)
