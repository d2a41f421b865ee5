"""The tables of a PEtab problem, read and checked cell by cell."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from crnlib.errors import Diagnostic, InputError, quote, suggest
from crnlib.io.tables.reader import read_table
from crnlib.io.tables.table import Table

IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z_0-9]*")


@dataclass(frozen=True)
class PetabRow:
    """One row of a table. An empty cell, and one of a column that is absent, is ""."""

    table: Table
    place: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        """Find a cell in any letter case, as an optional column would be missed in silence."""
        return self.cells.get(self.table.find(column) or "", "")

    def sets(self, target: str) -> str:
        """A condition's cell for one of the model's names, whose letter case counts."""
        return self.cells.get(target, "")

    def error(self, column: str | None, problem: str) -> InputError:
        return self.table.error(self.place, column, problem)

    def required(self, column: str) -> str:
        self.table.require(column)
        if not self[column]:
            raise self.error(column, "the value is missing. Fill it in.")
        return self[column]

    def choice(self, column: str, choices: tuple[str, ...]) -> str:
        """Read a cell that has one of the choices, of which the first is the default."""
        text = self[column] or choices[0]
        if text not in choices:
            raise self.error(column, f"{quote(text)} is not supported. {suggest(text, choices)}")
        return text

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self[column]:
            return default
        value = self.entry(column, self.required(column))
        if isinstance(value, str):
            raise self.error(column, f"{quote(value)} is not a number. Correct it.")
        return value

    def entry(self, column: str, text: str) -> float | str:
        """Read a number, or else an identifier. `text` is the cell or a part of it."""
        text = text.strip().replace("−", "-")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            raise self.error(column, f"{quote(text)} is ambiguous. Write it without the comma.")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            if IDENTIFIER.fullmatch(text):
                return text
        raise self.error(column, f"{quote(text)} is neither a number nor a name. Correct it.")

    def entries(self, column: str) -> list[float | str]:
        """Read a list such as `0.5;offset`."""
        return [self.entry(column, each) for each in self[column].split(";") if self[column]]


class PetabTables(NamedTuple):
    model: Path
    parameters: dict[str, PetabRow]
    observables: dict[str, PetabRow]
    conditions: dict[str, PetabRow]
    measurements: list[PetabRow]
    warnings: list[Diagnostic]


def read_tables(document: Mapping[str, Any], path: Path) -> PetabTables:
    """Read the tables that are listed in `document`, the problem's YAML file at `path`."""
    version = str(document.get("format_version", 1))
    if version.partition(".")[0] != "1":
        raise InputError(
            f"{path}: this is PEtab version {version}, and crnlib reads version 1. Export the "
            "problem in that."
        )
    problems = document.get("problems")
    if not (isinstance(problems, list) and len(problems) == 1 and isinstance(problems[0], Mapping)):
        raise InputError(f"{path}: 'problems' needs exactly one entry, with the problem's files.")
    if document.get("extensions"):
        raise InputError(f"{path}: PEtab's extensions are not supported. Remove them.")
    listed = {**problems[0], "parameter_file": document.get("parameter_file")}
    warnings: list[Diagnostic] = []

    def files(key: str) -> list[Path]:
        names = listed.get(key)
        names = [names] if isinstance(names, str) else names
        if not (names and isinstance(names, list) and all(isinstance(each, str) for each in names)):
            raise InputError(f"{path}: '{key}' is missing, or names no file. Add it.")
        return [path.parent / name for name in names]

    def rows(key: str, heading: str) -> Iterator[PetabRow]:
        for file in files(key):
            table = read_table(file, heading=heading)
            warnings.extend(table.warnings)
            yield from _rows(table)

    def by_identifier(key: str, column: str) -> dict[str, PetabRow]:
        found: dict[str, PetabRow] = {}
        for row in rows(key, column):
            if found.setdefault(row.required(column), row) is not row:
                raise row.error(column, f"{quote(row[column])} is there twice. Keep one.")
        return found

    model, *others = files("sbml_files")
    if others:
        raise InputError(f"{path}: it has several SBML files, and crnlib takes one. Keep one.")
    return PetabTables(
        model,
        by_identifier("parameter_file", "parameterId"),
        by_identifier("observable_files", "observableId"),
        by_identifier("condition_files", "conditionId"),
        list(rows("measurement_files", "observableId")),
        warnings,
    )


def _rows(table: Table) -> Iterator[PetabRow]:
    columns = {}
    for name in table.columns:
        codes, labels = table.labels(name, allow_empty=True)
        texts = ["" if each.casefold() == "nan" else each for each in (*labels, "")]
        columns[name] = [texts[code] for code in codes]
    for place, cells in enumerate(zip(*columns.values(), strict=True)):
        yield PetabRow(table, place, dict(zip(columns, cells, strict=True)))
