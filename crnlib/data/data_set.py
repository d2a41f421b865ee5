"""Counts over time, as `fit` takes them. An event path is the case with one event between rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from crnlib.errors import Diagnostic, InputError

# A run may start at its second or third row if that is its first complete one. Leaving out more
# would waste data, so then its empty cells start at the network's counts.
LATEST_START = 3


class Run(NamedTuple):
    """One experiment, cell or region: a stretch of consecutive rows."""

    label: str | int  # as the user's run column has it, or else 0, 1, 2 and so on
    start: float  # the time of its first row
    rows: slice


@dataclass(frozen=True)
class DataSet:
    """The rows of all runs, one run after the other, and in order of time within each.

    A *gap* is the time between two rows of one run.
    """

    source: str
    species: tuple[str, ...]  # the network's, seen or not
    time: np.ndarray
    counts: np.ndarray  # rows by species; NaN where nothing was seen
    first: np.ndarray  # whether the row begins a run
    ends: np.ndarray | float | None = None  # when the watch on an event path stopped
    lines: np.ndarray | None = None  # where each row stands in the source
    unit: str = "row"  # what messages call such a place
    origin: float | None = None  # for dates, time 0 in days since 1970
    labels: Sequence[str | int] | None = None  # of the runs
    warnings: list[Diagnostic] = field(default_factory=list)
    column_roles: dict[str, str] = field(default_factory=dict)  # by heading, for every column
    # By name, each with a value for every row:
    reports: dict[str, np.ndarray] = field(default_factory=dict)  # of observations and outputs
    censoring: dict[str, np.ndarray] = field(default_factory=dict)  # codes of cells.LIMIT_SIGNS
    covariates: dict[str, np.ndarray] = field(default_factory=dict)  # of parameters and inputs
    concentrations: tuple[str, ...] = ()  # the measurements whose columns were written as [A]
    stepped: tuple[str, ...] = ()  # the inputs among those that keep their value between rows
    clock: str = ""  # the unit of time, such as weeks, if anything names it
    period: str = ""  # week or month, if each date is the last day of one
    has_start: bool = False  # whether each run's first row is an empty one, put at its start
    are_cells: bool = False  # whether each run is one individual, which was measured once
    is_steady: bool = False  # whether the cells were measured at steady state, and not at a time

    def column(self, name: str) -> np.ndarray:
        """The measurements of an observation, an output or a species."""
        if name in self.reports:
            return self.reports[name]
        return self.counts[:, self.species.index(name)]

    @cached_property
    def usual_gap(self) -> float:
        gaps = self.gaps[self.gaps > 0]
        return float(np.median(gaps)) if len(gaps) else 1.0

    @cached_property
    def seen(self) -> np.ndarray:
        """For each species, whether any row has a count of it."""
        return ~np.isnan(self.counts).all(axis=0)

    @cached_property
    def later(self) -> np.ndarray:
        """The rows that end a gap."""
        return np.flatnonzero(~self.first)

    @cached_property
    def run_of(self) -> np.ndarray:
        """For each row, its run's place among the runs."""
        return np.cumsum(self.first) - 1

    @cached_property
    def gaps(self) -> np.ndarray:
        return self.time[self.later] - self.time[self.later - 1]

    @cached_property
    def repeats(self) -> np.ndarray:
        """For each gap, whether it lies between two measurements at one time."""
        follows_start = self.has_start & self.first[self.later - 1]
        return (self.gaps == 0) & ~follows_start

    @cached_property
    def increments(self) -> np.ndarray:
        """Gaps by species: the change in each count."""
        return self.counts[self.later] - self.counts[self.later - 1]

    @cached_property
    def runs(self) -> list[Run]:
        starts = np.flatnonzero(self.first).tolist()
        stops = [*starts[1:], len(self.time)]
        labels = self.labels or range(len(starts))
        return [
            Run(label, self.time[start], slice(start, stop))
            for label, start, stop in zip(labels, starts, stops, strict=True)
        ]

    def labels_of(self, rows: np.ndarray) -> np.ndarray:
        """Give the label of each of these rows' runs."""
        return np.array([run.label for run in self.runs])[self.run_of[rows]]

    def names(self, chosen: np.ndarray) -> str:
        """List the chosen species for a message."""
        return ", ".join(np.array(self.species)[chosen])

    def error(self, row: int, problem: str) -> InputError:
        line = row if self.lines is None else self.lines[row]
        return InputError(f"{self.source}, {self.unit} {line}: {problem}")

    def select(self, species: Sequence[str]) -> Self:
        """Keep the columns of these species alone."""
        if tuple(species) == self.species:
            return self
        columns = [self.species.index(name) for name in species]
        return replace(self, species=tuple(species), counts=self.counts.take(columns, axis=1))

    def take(self, rows: np.ndarray) -> Self:
        """Copy these rows, which are in order. A run begins with the first that it keeps."""
        runs = self.run_of[rows]
        first = np.diff(runs, prepend=-1) > 0
        return replace(
            self,
            time=self.time[rows],
            counts=self.counts[rows],
            first=first,
            ends=self.ends[runs[first]] if isinstance(self.ends, np.ndarray) else self.ends,
            lines=None if self.lines is None else self.lines[rows],
            labels=[self.runs[run].label for run in runs[first]],
            reports={name: each[rows] for name, each in self.reports.items()},
            censoring={name: each[rows] for name, each in self.censoring.items()},
            covariates={name: each[rows] for name, each in self.covariates.items()},
        )

    def without_limits(self, rows: np.ndarray | bool = True) -> Self:
        """Empty the species' censored cells, in the rows that are marked or in all."""
        censored = self.censoring.keys() & set(self.species)
        if not censored:
            return self
        counts = self.counts.copy()
        for name in censored:
            counts[rows & (self.censoring[name] != 0), self.species.index(name)] = np.nan
        return replace(self, counts=counts)

    def from_complete_rows(self) -> Self:
        """Start each run at its first complete row, if that comes early enough."""
        is_complete = ~np.isnan(self.counts[:, self.seen]).any(axis=1)
        if self.has_start or is_complete[self.first].all():
            return self
        place = np.arange(len(self.time)) - np.flatnonzero(self.first)[self.run_of]
        can_start = is_complete & ~np.roll(self.first, -1)  # a run's last row cannot
        starts = np.full(len(self.runs), LATEST_START)
        np.minimum.at(starts, self.run_of[can_start], place[can_start])
        starts[starts == LATEST_START] = 0
        if not starts.any():
            return self
        kept = place >= starts[self.run_of]
        note = Diagnostic("rows-left-out", "rows before a run's first complete one were left out.")
        return replace(self.take(np.flatnonzero(kept)), warnings=[*self.warnings, note])
