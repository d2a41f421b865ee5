"""What a network file can say about a parameter besides its value."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from crnlib.errors import InputError
from crnlib.model.expression import parse_number
from crnlib.model.yaml_document import check_keys, parse_flag

KEYS = ("value", "min", "max", "prior", "fixed", "per_run", "search")


@dataclass(frozen=True)
class Settings:
    """How a parameter is estimated. Without bounds it keeps the sign of its value."""

    min: float | None = None
    max: float | None = None
    prior: str | None = None
    fixed: bool = False
    per_run: bool = False
    search: str | None = None  # the distribution of the starts, if not about the value

    def bounds(self, value: float) -> tuple[float, float]:
        """The lower and the upper bound. One that is not given is that of the value's sign."""
        low, high = (-math.inf, 0.0) if value < 0 else (0.0, math.inf)
        if self.min is not None and self.min < 0 and self.max is None:
            high = math.inf  # such a bound is given so that the sign may change
        if self.max is not None and self.max <= 0 and self.min is None:
            low = -math.inf
        return low if self.min is None else self.min, high if self.max is None else self.max

    def check(self, name: str, value: float) -> None:
        low, high = self.bounds(value)
        if not low <= value <= high:
            raise InputError(
                f"{name} is {value:g}, which is outside its bounds, {low:g} to {high:g}. Give a "
                "value between them, or change its min or max."
            )

    def written(self, value: float) -> dict[str, Any]:
        """Its entry in a file, which `parse_parameter` reads back."""
        given = {key: each for key, each in vars(self).items() if each is not None}
        return {"value": value} | {key: each for key, each in given.items() if each is not False}


def parse_parameter(name: str, entry: Any) -> tuple[float, Settings | None]:
    """Read a number, or a mapping such as {value: 0.3, min: 0, max: 1}."""
    given = entry.values() if isinstance(entry, Mapping) else [entry]
    if any(isinstance(each, datetime.date) for each in given):
        raise InputError(f"{name} cannot be a date. Give it in days since the start.")
    if not isinstance(entry, Mapping):
        return parse_number(name, entry), None
    check_keys(entry, KEYS, name)
    if "value" not in entry:
        raise InputError(f"{name} needs a value, as in '{name}: {{value: 1, min: 0}}'.")
    value = parse_number(name, entry["value"])
    low, high = _bound(name, entry.get("min")), _bound(name, entry.get("max"))
    if low is not None and high is not None and low >= high:
        raise InputError(f"the min of {name} is not below its max. To hold it, write fixed: true.")
    settings = Settings(
        min=low,
        max=high,
        prior=_distribution(entry.get("prior")),
        fixed=parse_flag(name, "fixed", entry.get("fixed", False)),
        per_run=parse_flag(name, "per_run", entry.get("per_run", False)),
        search=_distribution(entry.get("search")),
    )
    settings.check(name, value)
    return value, settings


def _bound(name: str, value: Any) -> float | None:
    if value is None:
        return None
    infinities = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
    return infinities.get(str(value).lower()) or parse_number(f"a bound of {name}", value)


def _distribution(value: Any) -> str | None:
    """Check a distribution's text, if there is any."""
    if value is None:
        return None
    from crnlib.model.prior_distributions import parse_distribution  # which is slow to import

    parse_distribution(str(value))
    return str(value)
