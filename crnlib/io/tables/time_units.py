"""Units of time, in a heading such as `time (min)` or in cells such as `30 min` and `Day 3`."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

_SPELLINGS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
    "weeks": "wk|weeks?",
    "months": "months?",
    "years": "yr|years?",
}
# Months and years have no fixed length, so they do not mix with other units.
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_WORDED = re.compile(r"([a-z]*) ?(\d+(?:\.\d+)?) ?([a-z]*)")


@lru_cache(maxsize=4096)
def unit_in(heading: str) -> str:
    """Find the unit of time that a heading names, such as "days", or else give ""."""
    return next(filter(None, map(_unit, re.split(r"[\W_]+", heading.casefold()))), "")


def worded_times(spellings: Sequence[str]) -> tuple[np.ndarray, str] | None:
    """Read the numbers in the smallest of their units, and name that.

    The answer is None unless each cell has a unit, or is 0.
    """
    numbers, units = [], []
    for spelling in spellings:
        found = _WORDED.fullmatch(" ".join(spelling.casefold().split()))
        word = found[1] + found[3] if found else ""
        unit = "weeks" if word == "w" else _unit(word)
        if not found or not (unit or spelling == "0"):
            return None
        numbers.append(float(found[2]))
        units.append(unit)
    used = [unit for unit in _SPELLINGS if unit in units]
    if len(used) == 1:
        return np.array(numbers), used[0]
    if not used or not set(used) <= _SECONDS.keys():
        return None
    seconds = np.array(numbers) * [_SECONDS.get(unit, 0) for unit in units]
    return seconds / _SECONDS[used[0]], used[0]


def _unit(word: str) -> str:
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), "")
