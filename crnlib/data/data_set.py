"""Counts over time. An event path is the case with one event between two rows."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from crnlib.errors import InputError


@dataclass
class DataSet:
    source: str
    species: tuple[str, ...]  # the network's, seen or not
    time: np.ndarray
    counts: np.ndarray  # rows by species; NaN where nothing was seen
    first: np.ndarray  # whether the row begins a run
    ends: np.ndarray | float | None = None  # when the watch on an event path stopped
    lines: np.ndarray | None = None
    unit: str = "row"
    origin: float | None = None  # for dates, time 0 in days since 1970
    warnings: list[str] = field(default_factory=list)

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.counts).all(axis=0)

    @property
    def later(self) -> np.ndarray:
        """The rows that end an interval."""
        return np.flatnonzero(~self.first)

    def error(self, row: int, problem: str) -> InputError:
        line = row if self.lines is None else self.lines[row]
        return InputError(f"{self.source}, {self.unit} {line}: {problem}")

    def from_complete_rows(self) -> Self:
        """Start each run at its first complete row, if that is among its first three."""
        run, row = np.cumsum(self.first) - 1, np.arange(len(self.time))
        place = row - np.flatnonzero(self.first)[run]
        complete = ~np.isnan(self.counts[:, self.seen]).any(axis=1) & ~np.roll(self.first, -1)
        start = np.full(run[-1] + 1, 3)
        np.minimum.at(start, run[complete], place[complete])
        if not (start := start[run] % 3).any():
            return self
        kept, note = place >= start, "rows before a run's first complete one were left out."
        return replace(
            self,
            time=self.time[kept],
            counts=self.counts[kept],
            first=(place == start)[kept],
            lines=None if self.lines is None else self.lines[kept],
            warnings=[*self.warnings, note],
        )

    def names(self, chosen: np.ndarray) -> str:
        return ", ".join(np.array(self.species)[chosen])
