"""Priors written as text, such as gamma(2, 10). Their log densities leave out constants."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np

from crnlib.errors import InputError, quote, suggest
from crnlib.model.parse import parse_number

Prior = Callable[[float], float]

_FAMILIES: dict[str, Callable[[float, float, float], float]] = {
    "gamma": lambda x, shape, rate: (shape - 1) * math.log(x) - rate * x,
    "lognormal": lambda x, median, sd: -math.log(x) - (math.log(x / median) / sd) ** 2 / 2,
    "normal": lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2,
    "beta": lambda x, a, b: (a - 1) * math.log(x) + (b - 1) * math.log1p(-x),
    "uniform": lambda x, low, high: 0.0 if low <= x <= high else -math.inf,
}


class Priors:
    """A prior for each of the names in `defaults`, in that order."""

    def __init__(self, given: Mapping[str, str], defaults: Mapping[str, str]) -> None:
        for name in given.keys() - defaults.keys():
            raise InputError(f"no prior can be set for {quote(name)}. {suggest(name, defaults)}")
        self.each = [_parse(name, given.get(name, text)) for name, text in defaults.items()]

    def __call__(self, values: np.ndarray) -> float:
        try:
            return sum(prior(x) for prior, x in zip(self.each, values.tolist(), strict=True))
        except (ValueError, OverflowError):  # outside the support
            return -math.inf


def _parse(name: str, text: str) -> Prior:
    if found := re.fullmatch(r"\s*(\w+)\s*\((.+),(.+)\)\s*", str(text).lower()):
        family, a, b = found[1], parse_number(name, found[2]), parse_number(name, found[3])
        if family in _FAMILIES and (0 <= a < b if family == "uniform" else min(a, b) > 0):
            return lambda x: _FAMILIES[family](x, a, b)
    raise InputError(
        f"cannot read the prior {quote(text)} for {name}. Write gamma(shape, rate), "
        "lognormal(median, sd of log), normal(mean, sd), beta(a, b) or uniform(low, high), with "
        "positive numbers."
    )
