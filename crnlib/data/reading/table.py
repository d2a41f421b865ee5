"""A table whose cells are converted on request, with messages that name the cell."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crnlib.data.reading import cells, dates
from crnlib.errors import InputError, quote, suggest

MAX_COUNT = 2**31 - 1
TIME_NAMES = (
    *("time", "times", "t", "date", "datetime", "timestamp", "day", "days", "hour", "hours"),
    *("week", "weeks", "month", "months", "year", "years", "minutes", "seconds"),
)
RUN_NAMES = ("run", "runid", "trajectory", "replicate", "rep", "simulation", "sim")


def plain_name(name: str) -> str:
    """A column name without its case, punctuation or unit: `Time (s)` gives `time`."""
    name = re.sub(r"(?<=\w)(\s*[(\[].*[)\]]|_(s|ms|sec|min|h|hr|d|days?|hours?))$", "", name)
    return re.sub(r"[\W_]", "", name).casefold()


def bare_name(name: str) -> str:
    """`S` for libroadrunner's `[S]` and COPASI's `S.ParticleNumber`."""
    return re.sub(r"^\[(.*)\]$|\.ParticleNumber$", r"\1", name)


@dataclass
class Table:
    source: str
    columns: dict[str, list[pa.Array]]  # chunks of numbers, or of text; empty cells are null
    lines: np.ndarray  # where each row stands in the source
    unit: str = "line"
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def copy(self) -> Self:
        """Readers use a table up, so each of several needs its own."""
        return replace(self, columns=dict(self.columns), warnings=list(self.warnings))

    def error(self, row: int, column: str | None, problem: str) -> InputError:
        place = f"{self.source}, {self.unit} {self.lines[row]}"
        return InputError(f"{place}{f', column {quote(column)}' if column else ''}: {problem}")

    def find(self, name: str) -> str | None:
        """The column of this name, in any letter case if only one fits."""
        name = unicodedata.normalize("NFC", name)
        if name in self.columns:
            return name
        matches = [column for column in self.columns if column.casefold() == name.casefold()]
        return matches[0] if len(matches) == 1 else None

    def require(self, name: str) -> str:
        if column := self.find(name):
            return column
        raise InputError(f"{self.source}: no column {quote(name)}. {suggest(name, self.columns)}")

    def find_role(self, names: Iterable[str], *, besides: Iterable[str] = ()) -> str | None:
        """The column that goes by the first of these plain names."""
        plain = {
            plain_name(column): column for column in reversed(self.columns) if column not in besides
        }
        return next((plain[name] for name in names if name in plain), None)

    def rename(self, names: Mapping[str, str]) -> None:
        """Apply a mapping from crnlib's name to the user's."""
        new = {self.require(theirs): ours for ours, theirs in names.items()}
        if len(new) < len(names):
            raise InputError(f"{self.source}: --columns uses one column twice. Map each once.")
        self.columns = {
            new.get(name, name): chunks
            for name, chunks in self.columns.items()
            if name in new or name not in names
        }

    def is_text(self, name: str) -> bool:
        """Whether the column is mostly words, rather than numbers with a typo or two."""
        chunk = self.columns[name][0]
        return pa.types.is_string(chunk.type) and cells.share_numeric(chunk) < 0.5

    def numbers(
        self, name: str, *, allow_empty: bool = False, like: Iterable[str] = ()
    ) -> np.ndarray:
        """Finite numbers, with NaN for an empty cell where that is allowed.

        `like` names columns of counts that are written in the same way as this one.
        """
        mark = None
        if any(pa.types.is_string(chunk.type) for chunk in self.columns[name]):
            heads = [self.columns[other][0] for other in like]
            mark = self._decimal_mark(name) or cells.mark_of_whole(heads)
        values, start = np.empty(len(self)), 0
        for chunk in self.columns[name]:
            try:
                if pa.types.is_string(chunk.type):
                    chunk = cells.parse_numbers(chunk, mark)
            except cells.CellError as bad:
                raise self.error(start + bad.row, name, bad.problem) from None
            values[start : start + len(chunk)] = chunk.to_numpy(zero_copy_only=False)
            start += len(chunk)
        self.refuse(np.isinf(values), name, "the value is infinite. Give a finite number.")
        if not allow_empty:
            self.refuse(np.isnan(values), name, "the value is missing. Fill it in.")
        return values

    def counts(self, name: str) -> np.ndarray:
        values = self.numbers(name, like=[name])
        for wrong, problem in (
            (values < 0, "is negative. Counts are whole numbers from 0 up."),
            (
                values != np.floor(values),
                "is not a whole number. Give counts, not concentrations, or if this column "
                "is no species, list those that are with --species.",
            ),
            (values > MAX_COUNT, f"is over the limit of {MAX_COUNT:,}."),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                raise self.error(row, name, f"the count {values[row]:.12g} {problem}")
        return values.astype(np.int32)

    def times(self, name: str) -> tuple[np.ndarray, bool]:
        """The column's numbers, or its dates as days since 1970, and whether they were dates."""
        [(values, dated)] = self.times_together([name])
        self.refuse(np.isnan(values), name, "the value is missing. Fill it in.")
        return values, dated

    def times_together(self, names: list[str]) -> list[tuple[np.ndarray, bool]]:
        """As `times`, but empty cells are NaN. Any column may settle whether the day is first."""
        coded = {
            name: self.labels(name, allow_empty=True)
            for name in names
            if dates.are_dates(self.columns[name][0], named_date="date" in plain_name(name))
        }
        context = [spelling for _, spellings in coded.values() for spelling in spellings]
        found = []
        for name in names:
            if name not in coded:
                found.append((self.numbers(name, allow_empty=True), False))
                continue
            codes, spellings = coded[name]
            try:
                days = dates.parse_dates(spellings, context)
            except cells.CellError as bad:
                raise self.error(int((codes == bad.row).argmax()), name, bad.problem) from None
            found.append((np.append(days, np.nan)[codes], True))
        return found

    def labels(self, name: str, *, allow_empty: bool = False) -> tuple[np.ndarray, list[str]]:
        """A code per row (-1 if empty) and the labels, in order of first appearance."""
        text = pa.chunked_array([chunk.cast(pa.string()) for chunk in self.columns[name]])
        encoded = pc.dictionary_encode(text).combine_chunks()
        codes = encoded.indices.fill_null(-1).to_numpy(zero_copy_only=False, writable=True)
        if not allow_empty:
            self.refuse(codes < 0, name, "the value is missing. Fill it in.")
        return codes, encoded.dictionary.to_pylist()

    def refuse(self, wrong: np.ndarray, column: str | None, problem: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), column, problem)

    def _decimal_mark(self, name: str) -> str | None:
        """What this column shows to be the decimal mark, or else what another one does."""
        heads = [chunks[0] for chunks in [self.columns[name], *self.columns.values()]]
        return next(filter(None, map(cells.decimal_mark, heads)), None)
