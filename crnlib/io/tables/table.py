"""A table whose cells are converted on request, with messages that name the cell."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError, quote, suggest
from crnlib.io.tables import cells, dates
from crnlib.io.tables.clock_times import are_clock_times

MAX_INT32_COUNT = 2**31 - 1  # the counts of events and of cases are kept as 32-bit integers

# The plain names that a column of times or of runs may have, in order of preference.
TIME_NAMES = (
    "time", "times", "t", "date", "datetime", "timestamp", "day", "days", "hour", "hours",
    "week", "weeks", "month", "months", "year", "years", "minutes", "seconds",
    "isoweek", "epiweek", "mmwrweek", "yearweek", "weekending", "yearmonth",
    "elapsed", "elapsedtime", "timepoint",
)  # fmt: skip
RUN_NAMES = ("run", "runid", "trajectory", "replicate", "rep", "simulation", "sim")

_UNIT_SUFFIX = re.compile(r"(?<=\w)(\s*[(\[].*[)\]]|_(s|ms|sec|min|h|hr|d|days?|hours?))$")
_SAMPLE_CELLS = 100  # each is matched in Python, so a column is judged by its first cells
# A date or a week without its marks has six digits or more. A spreadsheet's own day numbers stay
# below this until 2173.
FIRST_PACKED_DATE = 100_000
MISSING_VALUE = "the value is missing. Fill it in."


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Strip a column name of its case, punctuation and unit: `Time (s)` gives `time`."""
    without_unit = _UNIT_SUFFIX.sub("", name)
    return re.sub(r"[\W_]", "", without_unit).casefold()


@lru_cache(maxsize=4096)
def bare_name(name: str) -> str:
    """Give `S` for libroadrunner's `[S]` and for COPASI's `S.ParticleNumber`."""
    return re.sub(r"^\[(.*)\]$|\.ParticleNumber$", r"\1", name)


class TimeScale(NamedTuple):
    """What the numbers in a column of times mean."""

    unit: str = ""  # such as "days", if anything names it
    is_dated: bool = False  # whether they are days since 1970
    period: str = ""  # "week" or "month", if each date is the last day of one


class Labels(NamedTuple):
    """A column as its distinct cells, in order of first appearance, and which each row has."""

    codes: np.ndarray  # (rows,) an index into `texts`, or -1 for an empty cell
    texts: list[str]

    def by_row(self, numbers: np.ndarray) -> np.ndarray:
        """Spread a number for each text over the rows, with NaN for an empty cell."""
        return np.append(numbers, np.nan)[self.codes]  # the code -1 picks the NaN


@dataclass(frozen=True)
class Table:
    """Named columns as they were read, before it is known what each one means.

    A column is looked up by `find`, `require` or `find_any`, and then read as `numbers`, `counts`
    or `labels`, with an entry per row. times.py reads times:

        table = read_table("counts.csv")
        times = read_times(table, table.require("day"))
        infectious = table.counts("I")

    A cell that does not fit raises an InputError with its file, line and column. `error` and
    `refuse` do the same for the caller's own checks.

    A column is a list of Arrow arrays, one for each block of the file. Such a chunk holds numbers
    if all its cells plainly are numbers, and text otherwise, so one column can have both. An empty
    cell is null.

    The cells never change. A rewrite gives another table, which shares the cells that it keeps.
    Only `warnings` grows: it is the one list of doubts about the file, which all of them share.
    """

    source: str  # the file's name, for messages
    columns: Mapping[str, list[pa.Array]]
    lines: np.ndarray  # (rows,) where each row stands in the source
    unit: str = "line"  # what `lines` counts, such as "line" or "row"
    headings: tuple[str, ...] = ()  # as the file has them, whatever became of their columns
    warnings: list[Diagnostic] = field(default_factory=list)
    sheet: str | None = None  # if one was asked for
    prefers_dates: bool = False  # also for the weeks of one year, which could be plain numbers
    # The columns that already hold their times as numbers:
    time_scales: Mapping[str, TimeScale] = field(default_factory=dict)
    # For a column that was renamed or made, the headings that take their role from it:
    origins: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # By heading, the roles of the columns that a rewrite has used up:
    spent: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Say where the user finds a row, as in 'line 12'."""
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
        """Find the column of this name, in any letter case if only one fits."""
        name = unicodedata.normalize("NFC", name)
        if name in self.columns:
            return name
        matches = [column for column in self.columns if column.casefold() == name.casefold()]
        return matches[0] if len(matches) == 1 else None

    def require(self, name: str) -> str:
        if column := self.find(name):
            return column
        raise InputError(f"{self.source}: no column {quote(name)}. {suggest(name, self.columns)}")

    def find_any(self, names: Iterable[str], *, besides: Collection[str | None] = ()) -> str | None:
        """Find the leftmost column that goes by the first of these plain names that any goes by."""
        by_plain_name: dict[str, str] = {}
        for column in self.columns:
            if column not in besides:
                by_plain_name.setdefault(plain_name(column), column)
        return next((by_plain_name[name] for name in names if name in by_plain_name), None)

    def headings_of(self, *names: str) -> tuple[str, ...]:
        """The headings in the file that these columns come from."""
        headings = [each for name in names for each in self.origins.get(name, (name,))]
        return tuple(dict.fromkeys(headings))

    def heading(self, name: str) -> str:
        """The column's heading in the file, or its name if it was not simply renamed."""
        headings = self.headings_of(name)
        return headings[0] if len(headings) == 1 else name

    def renamed(self, names: Mapping[str, str]) -> Self:
        """`names` maps each new name to the present one. A column whose name is taken goes."""
        if not names:
            return self
        new_names = {self.require(present): new for new, present in names.items()}
        if len(new_names) < len(names):
            raise InputError(
                f"{self.source}: {option('columns')} uses one column twice. Map each once."
            )
        kept = {each: each for each in self.columns if each not in names} | new_names
        scales = self.time_scales
        origins = {new: self.headings_of(present) for present, new in new_names.items()}
        return replace(
            self,
            columns={kept[each]: cells for each, cells in self.columns.items() if each in kept},
            time_scales={kept[each]: scale for each, scale in scales.items() if each in kept},
            origins={**self.origins, **origins},
        )

    def with_times(
        self, name: str, times: np.ndarray, scale: TimeScale, *, parts: Sequence[str]
    ) -> Self:
        """Put a first column of times in place of the columns that they were made from."""
        others = {each: cells for each, cells in self.columns.items() if each not in (name, *parts)}
        return replace(
            self,
            columns={name: [pa.array(times)], **others},
            time_scales={**self.time_scales, name: scale},
            origins={**self.origins, name: self.headings_of(*parts)},
        )

    def places(self, rows: np.ndarray | slice) -> Self:
        """These rows without their cells, to name them in messages once they are reordered."""
        return replace(self, columns={}, lines=self.lines[rows])

    def whole_column(self, name: str) -> pa.Array:
        """Join a column's chunks, as text if they differ in their type."""
        chunks = self.columns[name]
        if len(chunks) == 1:
            return chunks[0]
        if len({chunk.type for chunk in chunks}) > 1:
            chunks = [chunk.cast(pa.string()) for chunk in chunks]
        return pa.concat_arrays(chunks)

    def is_empty(self, name: str) -> bool:
        return all(chunk.null_count == len(chunk) for chunk in self.columns[name])

    def is_text(self, name: str) -> bool:
        """Whether the column is mostly words or dates, rather than numbers with a typo or two."""
        if name in self.time_scales:
            return self.time_scales[name].is_dated
        first_chunk = self.columns[name][0]
        return _is_text(first_chunk) and cells.share_numeric(first_chunk) < 0.5

    def time_sample(self, name: str) -> list[str]:
        """The first filled cells as text, or none if they are numbers too small to be dates."""
        chunk = self.columns[name][0]
        sample = (chunk.drop_null() if chunk.null_count else chunk).slice(0, _SAMPLE_CELLS)
        if not _is_text(sample) and (sample.to_numpy() < FIRST_PACKED_DATE).all():
            return []
        return sample.cast(pa.string()).to_pylist()

    def has_dates(self, name: str, *, named_date: bool = False) -> bool:
        """Whether the column is mostly dates. With `named_date`, 20201231 counts as one."""
        if name in self.time_scales:
            return self.time_scales[name].is_dated
        sample = self.time_sample(name)
        return dates.are_dates(sample, named_date=named_date) and not are_clock_times(sample)

    def has_words(self, name: str, words: re.Pattern[str]) -> np.ndarray:
        """For each row, whether its cell is one of these words."""
        found = [
            cells.are_words(chunk, words) if _is_text(chunk) else np.zeros(len(chunk), bool)
            for chunk in self.columns[name]
        ]
        return np.concatenate(found)

    def without_words(self, name: str, words: re.Pattern[str]) -> Self:
        """The table with those cells of a column emptied that are one of these words."""
        if not any(map(_is_text, self.columns[name])):
            return self
        chunks = [
            pc.if_else(cells.are_words(chunk, words), None, chunk) if _is_text(chunk) else chunk
            for chunk in self.columns[name]
        ]
        return replace(self, columns={**self.columns, name: chunks})

    def limits(self, name: str) -> np.ndarray:
        """For each row, the code in `cells.LIMIT_SIGNS` of a cell such as <5, or else 0."""
        codes = [
            cells.limit_codes(chunk) if _is_text(chunk) else np.zeros(len(chunk), np.int8)
            for chunk in self.columns[name]
        ]
        return np.concatenate(codes)

    def without_limit_signs(self, names: Iterable[str]) -> Self:
        """The table with 5 in place of <5 in these columns."""
        stripped = {
            name: [
                cells.without_limit_signs(chunk) if _is_text(chunk) else chunk
                for chunk in self.columns[name]
            ]
            for name in names
        }
        return replace(self, columns={**self.columns, **stripped})

    def numbers(
        self, name: str, *, allow_empty: bool = False, like: Iterable[str] = ()
    ) -> np.ndarray:
        """Read finite numbers, with NaN for an empty cell where that is allowed.

        `like` names columns of counts that are written in the same way as this one.
        """
        chunks = self.without_words(name, cells.UNKNOWN).columns[name]
        mark = self._decimal_mark(name, like) if any(map(_is_text, chunks)) else None
        values = np.empty(len(self))
        start = 0
        for chunk in chunks:
            if _is_text(chunk):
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

    def counts(self, name: str, *, like: Iterable[str] = ()) -> np.ndarray:
        """Read whole numbers from 0 up, as 32-bit integers. `like` is as for `numbers`."""
        values = self.numbers(name, like=[name, *(each for each in like if each != name)])

        def refuse_count(wrong: np.ndarray, problem: str) -> None:
            if wrong.any():
                row = int(wrong.argmax())
                raise self.error(row, name, f"the count {values[row]:.12g} {problem}")

        refuse_count(values < 0, "is negative. Counts are whole numbers from 0 up.")
        refuse_count(
            values != np.floor(values),
            "is not a whole number. Give counts, not concentrations, or if this column "
            f"is no species, list those that are with {option('species')}.",
        )
        refuse_count(values > MAX_INT32_COUNT, f"is over the limit of {MAX_INT32_COUNT:,}.")
        return values.astype(np.int32)

    def labels(self, name: str, *, allow_empty: bool = False) -> Labels:
        """Read the cells as text, of which each distinct one is kept once."""
        encoded = self.whole_column(name).dictionary_encode()
        indices = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
        codes = indices.to_numpy(zero_copy_only=False, writable=True)
        if not allow_empty:
            self.refuse(codes < 0, name, MISSING_VALUE)
        return Labels(codes, encoded.dictionary.cast(pa.string()).to_pylist())

    def _decimal_mark(self, name: str, like: Iterable[str]) -> str | None:
        """Take the mark that this column shows, or else any other, or else the counts `like`."""
        as_typed = [column for column in self.columns if column not in self.time_scales]
        for column in [name, *as_typed]:
            if mark := cells.decimal_mark(self.columns[column][0]):
                return mark
        return cells.decimal_mark_of_counts([self.columns[column][0] for column in like])


def _is_text(chunk: pa.Array) -> bool:
    return pa.types.is_string(chunk.type)
