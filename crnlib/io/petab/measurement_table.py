"""PEtab's measurements as runs of rows, and the further columns that tell those apart."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from crnlib.errors import quote, suggest
from crnlib.io.petab.petab_files import PetabRow, PetabTables
from crnlib.io.sbml.symbols import Symbols
from crnlib.model.expression import long_sum
from crnlib.model.network import claim_name

NumberOrText = float | str  # a number, or a formula


class Experiment(NamedTuple):
    """The conditions of one run."""

    before: str  # the condition of the steady state that it starts from, or ""
    condition: str
    is_at_rest: bool  # whether it is only measured in that steady state

    @property
    def label(self) -> str:
        if self.is_at_rest:
            return f"{self.condition} at steady state"
        return f"{self.condition} after {self.before}" if self.before else self.condition


class DataRow(NamedTuple):
    """A row of the data: at most one measurement of each observable, by its identifier."""

    run: Experiment
    time: float
    measured: dict[str, PetabRow]

    @property
    def row(self) -> PetabRow:
        """The row of its first measurement, at which messages point."""
        return next(iter(self.measured.values()))


def data_rows(tables: PetabTables) -> list[DataRow]:
    """Gather the measurements into rows, by run and time. Replicates pair up in their order."""
    lines: dict[tuple[int, float, int], DataRow] = {}
    places: dict[Experiment, int] = {}
    seen: Counter[tuple[Experiment, float, str]] = Counter()
    for row in tables.measurements:
        observable = _known(row, "observableId", tables.observables)
        condition = _known(row, "simulationConditionId", tables.conditions)
        column = "preequilibrationConditionId"
        before = _known(row, column, tables.conditions) if row[column] else ""
        run = Experiment(before, condition, is_at_rest=False)
        time = row.number("time")
        if time < 0:
            raise row.error("time", "this is before the start, which is time 0. Correct it.")
        if time == math.inf and run.before not in ("", condition):
            problem = "inf after a pre-equilibration is not supported. Give a late time."
            raise row.error("time", problem)
        if time == math.inf:
            run, time = Experiment(condition, condition, is_at_rest=True), 0.0
        key = places.setdefault(run, len(places)), time, seen[run, time, observable]
        seen[run, time, observable] += 1
        lines.setdefault(key, DataRow(run, time, {})).measured[observable] = row
    return [lines[key] for key in sorted(lines)]


def _known(row: PetabRow, column: str, known: Mapping[str, PetabRow]) -> str:
    text = row.required(column)
    if text not in known:
        raise row.error(column, f"{quote(text)} is not in its table. {suggest(text, known)}")
    return text


class Covariates:
    """What differs between runs is a parameter, and what differs between lines an input.

    Attributes
    ----------
    values
        For each such name, its column of the data.
    parameters, inputs, cases
        Their entries in those sections of the network. Each run is a case.
    """

    def __init__(self, lines: list[DataRow], symbols: Symbols) -> None:
        self.lines = lines
        self.runs = list(dict.fromkeys(line.run for line in lines))
        self.symbols = symbols
        self.values: dict[str, list[float]] = {}
        self.parameters: dict[str, Any] = {}
        self.inputs: dict[str, Any] = {}
        self.cases: dict[str, dict[str, float]] = {run.label: {} for run in self.runs}

    def checked(self, row: PetabRow, column: str, entry: NumberOrText) -> NumberOrText:
        """Check an entry, and put a parameter's name in place of its identifier."""
        if isinstance(entry, float) and not math.isfinite(entry):
            raise row.error(column, "this needs a finite number or a parameter's name.")
        if isinstance(entry, str) and not self.symbols.model.getParameter(entry):
            remedy = suggest(entry, [each.getId() for each in self.symbols.model.parameters])
            raise row.error(column, f"{quote(entry)} is not among the parameters. {remedy}")
        return self.symbols.value(entry) if isinstance(entry, str) else entry

    def choice(self, name: str, entries: Sequence[NumberOrText], *, per_run: bool) -> str:
        """One formula that is each of the entries in turn, by columns with weights of 0 or 1."""
        if len(set(entries)) == 1:
            return f"({entries[0]})"
        terms = []
        numbers = [0.0 if isinstance(each, str) else each for each in entries]
        if any(numbers):
            terms.append(self.add(f"{name}_given", numbers, per_run=per_run))
        for text in dict.fromkeys(each for each in entries if isinstance(each, str)):
            weights = [float(each == text) for each in entries]
            terms.append(f"{self.add(f'{name}_is_{text}', weights, per_run=per_run)} * {text}")
        return f"({long_sum(terms)})"

    def add(self, wanted: str, values: list[float], *, per_run: bool) -> str:
        """Add a column of the data, and return the name that it got."""
        name = claim_name(wanted, self.symbols.taken)
        if not per_run:
            self.inputs[name] = {"value": values[0], "interpolate": "step"}
            self.values[name] = values
            return name
        by_run = dict(zip(self.runs, values, strict=True))
        for run, value in by_run.items():
            self.cases[run.label][name] = value
        self.parameters[name] = {"value": values[0], "fixed": True}
        self.values[name] = [by_run[line.run] for line in self.lines]
        return name
