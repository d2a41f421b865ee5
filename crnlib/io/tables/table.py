"""A table whose cells are converted on request, with messages that name the cell."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crnlib.errors import InputError, quote, suggest
from crnlib.io.tables import cells, dates
from crnlib.io.tables.clock_times import are_clock_times

MAX_COUNT = 2**31 - 1  # counts are kept as 32-bit integers

# The plain names that a column with each role may have, in order of preference.
TIME_NAMES = (
    "time", "times", "t", "date", "datetime", "timestamp", "day", "days", "hour", "hours",
    "week", "weeks", "month", "months", "year", "years", "minutes", "seconds",
    "isoweek", "epiweek", "mmwrweek", "yearweek", "weekending", "yearmonth",
    "elapsed", "elapsedtime", "timepoint",
)  # fmt: skip
RUN_NAMES = ("run", "runid", "trajectory", "replicate", "rep", "simulation", "sim")

_UNIT_SUFFIX = re.compile(r"(?<=\w)(\s*[(\[].*[)\]]|_(s|ms|sec|min|h|hr|d|days?|hours?))$")
_SAMPLE_CELLS = 100  # each is matched in Python, so a column is judged by its first cells
MISSING_VALUE = "the value is missing. Fill it in."


def plain_name(name: str) -> str:
    """A column name without its case, punctuation or unit: `Time (s)` gives `time`."""
    without_unit = _UNIT_SUFFIX.sub("", name)
    return re.sub(r"[\W_]", "", without_unit).casefold()


def bare_name(name: str) -> str:
    """`S` for libroadrunner's `[S]` and COPASI's `S.ParticleNumber`."""
    return re.sub(r"^\[(.*)\]$|\.ParticleNumber$", r"\1", name)


@dataclass
class Table:
    """Named columns as they were read, before it is known what each one means.

    Whoever knows the layout looks a column up (`find`, `require`, `find_role`), and then asks for
    it as `numbers`, `counts` or `labels`, each an array with an entry per row. times.py reads
    times:

        table = read_table("counts.csv")
        time, dated = read_times(table, table.require("day"))
        infectious = table.counts("I")

    A cell that does not fit raises an InputError with its file, line and column. `error` and
    `refuse` do the same for the caller's own checks.

    A column is a list of Arrow arrays, one for each block of the file. Such a chunk holds numbers
    if all its cells plainly are numbers, and text otherwise, so one column can have both. An empty
    cell is null.

    To keep the memory low, readers such as `read_events` use a table up: they delete the columns
    that they have converted, and put `lines` in their own order of rows.
    """

    source: str  # the file's name, for messages
    columns: dict[str, list[pa.Array]]
    lines: np.ndarray  # (rows,) where each row stands in the source
    unit: str = "line"  # what `lines` counts: "line" or "row"
    warnings: list[str] = field(default_factory=list)
    sheet: str | None = None  # if one was asked for
    prefers_dates: bool = False  # also for the weeks of one year, which could be plain numbers
    # By column: the unit that its cells were turned into, and the period that its dates end.
    units: dict[str, str] = field(default_factory=dict)
    periods: dict[str, str] = field(default_factory=dict)
    former_names: dict[str, str] = field(default_factory=dict)  # of those that were renamed

    def __len__(self) -> int:
        return len(self.lines)

    def copy(self) -> Self:
        """Readers use a table up, so each of several needs its own. The cells are shared."""
        return replace(
            self,
            columns=dict(self.columns),
            warnings=list(self.warnings),
            units=dict(self.units),
            periods=dict(self.periods),
        )

    def place(self, row: int) -> str:
        """Where the user finds a row, as in 'line 12'."""
        return f"{self.unit} {self.lines[row]}"

    def error(self, row: int, column: str | None, problem: str) -> InputError:
        place = self.place(row)
        if column:
            place += f", column {quote(column)}"
        return InputError(f"{self.source}, {place}: {problem}")

    def refuse(self, wrong: np.ndarray, column: str | None, problem: str) -> None:
        """Raise an error for the first row, if any, at which `wrong` is true."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), column, problem)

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
        """The leftmost column that goes by the first of these plain names that any goes by."""
        by_plain_name: dict[str, str] = {}
        for column in self.columns:
            if column not in besides:
                by_plain_name.setdefault(plain_name(column), column)
        for name in names:
            if name in by_plain_name:
                return by_plain_name[name]
        return None

    def rename(self, names: Mapping[str, str]) -> None:
        """`names` maps each new name to the present one. A column whose name is taken goes."""
        new_names = {self.require(present): new for new, present in names.items()}
        if len(new_names) < len(names):
            raise InputError(f"{self.source}: --columns uses one column twice. Map each once.")
        renamed = {}
        for column, chunks in self.columns.items():
            if column in new_names:
                renamed[new_names[column]] = chunks
            elif column not in names:
                renamed[column] = chunks
        self.columns = renamed
        self.former_names = self.former_names | dict(names)
        self.units = {new_names.get(name, name): unit for name, unit in self.units.items()}

    def heading(self, name: str) -> str:
        """As the file has it, before any renaming."""
        return self.former_names.get(name, name)

    def is_empty(self, name: str) -> bool:
        return all(chunk.null_count == len(chunk) for chunk in self.columns[name])

    def is_text(self, name: str) -> bool:
        """Whether the column is mostly words, rather than numbers with a typo or two."""
        first_chunk = self.columns[name][0]
        return pa.types.is_string(first_chunk.type) and cells.share_numeric(first_chunk) < 0.5

    def sample(self, name: str) -> list[str]:
        """The first filled cells, as text."""
        return self.columns[name][0].drop_null()[:_SAMPLE_CELLS].cast(pa.string()).to_pylist()

    def has_dates(self, name: str, *, named_date: bool = False) -> bool:
        """Whether the column is mostly dates. With `named_date`, 20201231 counts as one."""
        sample = self.sample(name)
        return dates.are_dates(sample, named_date=named_date) and not are_clock_times(sample)

    def take_words(self, name: str, words: re.Pattern[str]) -> np.ndarray:
        """Empty the cells that hold one of these. Returns which rows had one."""
        found, chunks = [], []
        for chunk in self.columns[name]:
            if pa.types.is_string(chunk.type):
                is_word = cells.are_words(chunk, words)
                chunk = pc.if_else(is_word, None, chunk)
            else:
                is_word = pa.repeat(False, len(chunk))
            found.append(is_word.to_numpy(zero_copy_only=False))
            chunks.append(chunk)
        self.columns[name] = chunks
        return np.concatenate(found)

    def numbers(
        self, name: str, *, allow_empty: bool = False, like: Iterable[str] = ()
    ) -> np.ndarray:
        """Finite numbers, with NaN for an empty cell where that is allowed.

        `like` names columns of counts that are written in the same way as this one.
        """
        mark = None
        if any(pa.types.is_string(chunk.type) for chunk in self.columns[name]):
            self.take_words(name, cells.UNKNOWN)
            mark = self._decimal_mark(name, like)
        values = np.empty(len(self))
        start = 0
        for chunk in self.columns[name]:
            if pa.types.is_string(chunk.type):
                try:
                    chunk = cells.parse_numbers(chunk, mark)
                except cells.CellError as bad:
                    raise self.error(start + bad.row, name, bad.problem) from None
            values[start : start + len(chunk)] = chunk.to_numpy(zero_copy_only=False)
            start += len(chunk)
        self.refuse(np.isinf(values), name, "the value is infinite. Give a finite number.")
        if not allow_empty:
            self.refuse(np.isnan(values), name, MISSING_VALUE)
        return values

    def take_limits(self, name: str) -> np.ndarray:
        """Strip the signs from cells such as <5. Returns each row's code in `cells.LIMIT_SIGNS`."""
        parts = [
            cells.split_limits(chunk)
            if pa.types.is_string(chunk.type)
            else (chunk, np.zeros(len(chunk), np.int8))
            for chunk in self.columns[name]
        ]
        self.columns[name] = [chunk for chunk, _ in parts]
        return np.concatenate([codes for _, codes in parts])

    def counts(self, name: str) -> np.ndarray:
        """Whole numbers from 0 up, as 32-bit integers."""
        values = self.numbers(name, like=[name])

        def refuse_count(wrong: np.ndarray, problem: str) -> None:
            if wrong.any():
                row = int(wrong.argmax())
                raise self.error(row, name, f"the count {values[row]:.12g} {problem}")

        refuse_count(values < 0, "is negative. Counts are whole numbers from 0 up.")
        refuse_count(
            values != np.floor(values),
            "is not a whole number. Give counts, not concentrations, or if this column "
            "is no species, list those that are with --species.",
        )
        refuse_count(values > MAX_COUNT, f"is over the limit of {MAX_COUNT:,}.")
        return values.astype(np.int32)

    def labels(self, name: str, *, allow_empty: bool = False) -> tuple[np.ndarray, list[str]]:
        """A code per row (-1 if empty) and the labels, in order of first appearance."""
        text = pa.chunked_array([chunk.cast(pa.string()) for chunk in self.columns[name]])
        encoded = pc.dictionary_encode(text).combine_chunks()
        codes = encoded.indices.fill_null(-1).to_numpy(zero_copy_only=False, writable=True)
        if not allow_empty:
            self.refuse(codes < 0, name, MISSING_VALUE)
        return codes, encoded.dictionary.to_pylist()

    def _decimal_mark(self, name: str, like: Iterable[str]) -> str | None:
        """What this column shows it to be, or else any other column, or else the counts `like`."""
        for column in [name, *self.columns]:
            if mark := cells.decimal_mark(self.columns[column][0]):
                return mark
        return cells.decimal_mark_of_counts([self.columns[column][0] for column in like])
