"""An input that is given by its values at some times, as in {file: mobility.csv}."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from crnlib.errors import InputError, quote
from crnlib.model.clock import Start
from crnlib.model.expression import Expression, long_sum, parse_number, tidy
from crnlib.model.yaml_document import check_keys

MAX_ROWS = 2000  # each is a term of the input's formula
KEYS = ("file", "sheet", "interpolate", "value", "times", "values")

# From an input's name, a file, any sheet and the network's start, to the times and the values.
FileReader = Callable[[str, Path, str | None, Start | None], tuple[list[float], list[float]]]


@dataclass(frozen=True)
class InputTable:
    """Between its times the input is a straight line, or keeps its value if `is_stepped`."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    is_stepped: bool
    file: Path | None = field(default=None, compare=False)

    @property
    def span(self) -> tuple[float, float]:
        """The times that it covers. A lone value always holds. A last step lasts as the others."""
        if len(self.times) == 1:
            return -math.inf, math.inf
        last_step = self.times[-1] - self.times[-2] if self.is_stepped else 0
        return self.times[0], self.times[-1] + last_step

    @cached_property
    def formula(self) -> Expression:
        """The input as a formula in t. Beyond the table it keeps its first or last value."""
        terms = [repr(self.values[0])]
        for (before, old), (time, new) in pairwise(zip(self.times, self.values, strict=True)):
            if new != old and self.is_stepped:
                terms.append(f"{new - old!r} * step(t - {time!r})")
            elif new != old:
                slope = (new - old) / (time - before)
                terms.append(f"{slope!r} * min(max(t - {before!r}, 0), {time - before!r})")
        if len(terms) == 1:
            return tidy(terms[0])
        # Rounding must not take an input that falls to 0 below that.
        return tidy(f"max({long_sum(terms)}, {min(self.values)!r})")

    def written(self) -> dict[str, Any]:
        """Its entry in a file, with its values, so that a saved network needs no other file."""
        interpolation = {"interpolate": "step" if self.is_stepped else "linear"}
        if len(self.times) == 1:
            return {"value": self.values[0]} | interpolation
        return {"times": list(self.times), "values": list(self.values)} | interpolation


def parse_input_table(
    name: str,
    entry: Mapping[str, Any],
    folder: Path,
    start: Start | None,
    read_file: FileReader | None,
) -> InputTable:
    """Read an entry of `inputs`. A `file` lies in `folder`, and dates count from `start`."""
    check_keys(entry, KEYS, name)
    interpolation = entry.get("interpolate", "linear")
    if interpolation not in ("linear", "step"):
        raise InputError(f"interpolate is {quote(interpolation)} for {name}. Write linear or step.")
    path = folder / str(entry["file"]) if "file" in entry else None
    if path and read_file:
        times, values = read_file(name, path, entry.get("sheet"), start)
    elif "value" in entry:
        times, values = [0.0], [parse_number(name, entry["value"])]
    else:
        times, values = (_numbers(name, entry.get(key)) for key in ("times", "values"))
    if len(times) != len(values) or len(set(times)) < len(times):
        raise InputError(f"{name} needs one value for each time, and each time once.")
    if not 0 < len(times) <= MAX_ROWS:
        raise InputError(
            f"the table of {name} has {len(times):,} rows. Give 1 to {MAX_ROWS:,}, or for a fit "
            "put it in a column of the data."
        )
    in_order = tuple(values[row] for row in np.argsort(times))
    return InputTable(tuple(sorted(times)), in_order, interpolation == "step", path)


def _numbers(name: str, entry: Any) -> list[float]:
    if not isinstance(entry, list):
        raise InputError(f"write it as in '{name}: {{file: {name}.csv, interpolate: linear}}'.")
    return [parse_number(name, each) for each in entry]
