"""An input that is given by its values at some times, as in {file: mobility.csv}."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from crnlib.errors import InputError, quote, suggest
from crnlib.model.clock import Start, origin_of
from crnlib.model.expression import Expression, long_sum, parse_number, tidy

MAX_ROWS = 2000  # each is a term of the input's formula
KEYS = ("file", "sheet", "interpolate", "value", "times", "values")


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

    def formula(self) -> Expression:
        """In t, so that every simulator and solver takes it. Beyond the ends it stays as there."""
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
        """With its values, so that a saved network needs no other file."""
        interpolation = {"interpolate": "step" if self.is_stepped else "linear"}
        if len(self.times) == 1:
            return {"value": self.values[0]} | interpolation
        return {"times": list(self.times), "values": list(self.values)} | interpolation


def parse_input_table(
    name: str, entry: Mapping[str, Any], folder: Path, start: Start | None
) -> InputTable:
    """A `file` is looked for in `folder`. Its dates, if it has any, count from `start`."""
    for key in entry:
        if key not in KEYS:
            raise InputError(f"unknown key {quote(key)} for {name}. {suggest(str(key), KEYS)}")
    interpolation = entry.get("interpolate", "linear")
    if interpolation not in ("linear", "step"):
        raise InputError(f"interpolate is {quote(interpolation)} for {name}. Write linear or step.")
    path = folder / str(entry["file"]) if "file" in entry else None
    if path:
        times, values = _read(name, path, entry.get("sheet"), start)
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


def _read(
    name: str, path: Path, sheet: str | None, start: Start | None
) -> tuple[list[float], list[float]]:
    from crnlib.data.runs import require_time
    from crnlib.io.tables.calendar import join_calendar
    from crnlib.io.tables.reader import read_table
    from crnlib.io.tables.times import read_times

    table = read_table(path, sheet=sheet)
    table.prefers_dates = origin_of(start) is not None
    join_calendar(table, besides=[name])
    time_column = require_time(table, besides=[name])
    others = [column for column in table.columns if column != time_column]
    times, is_dated = read_times(table, time_column)
    values = table.numbers(others[0] if len(others) == 1 else table.require(name), allow_empty=True)
    if is_dated:
        origin = origin_of(start)
        if origin is None:
            raise InputError(
                f"{path} has dates, so this file needs a start, as in 'start: 2020-03-01'."
            )
        times = times - origin
    for warning in table.warnings:
        logging.getLogger("crnlib").warning(
            "warning: %s: %s", path.name, warning.removeprefix(f"{path}: ")
        )
    is_given = ~np.isnan(values)
    return times[is_given].tolist(), values[is_given].tolist()
