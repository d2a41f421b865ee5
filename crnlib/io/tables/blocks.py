"""Joining blocks of rows into a Table. Every format is read as such blocks."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crnlib.errors import Diagnostic, InputError, quote
from crnlib.io.tables import cells
from crnlib.io.tables.table import Table, TimeScale

NumberedRow: TypeAlias = tuple[int, Sequence[str]]  # its line in the source, and its cells

MAX_TABLE_CELLS = 15 * 10**7  # 1.2 GB as floats
MAX_COLUMNS = 1100  # a network's 1,000 species, with room for other columns

# No name at all, or one that pandas or R makes up for a column of row numbers.
_INDEX_NAME = re.compile(r"|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__|[Ii]ndex")
_COMMENT_STARTS = ("#", "```", "\x1a")  # also Markdown's fence, and the end-of-file mark of DOS
_MICROSECONDS_PER_DAY = 864e8


class RowBlock(NamedTuple):
    """Consecutive rows, stored by column."""

    columns: list[pa.Array]
    lines: np.ndarray  # (rows,) where each stands in the source


def block_from_rows(rows: Sequence[NumberedRow], width: int, place: str) -> RowBlock:
    """Short rows are filled up and comments are dropped. `place` is as in 'data.csv, line'."""
    rows = [(line, row) for line, row in rows if not _is_comment(row, width)]
    for line, row in rows:
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{place} {line}: there are {len(row)} cells but {width} column names. Remove "
                "the extra cells, and quote any value that holds the separator."
            )
    columns = [[row[i] if i < len(row) else "" for _, row in rows] for i in range(width)]
    lines = np.array([line for line, _ in rows], np.int32)
    return RowBlock([pa.array(column, pa.string()) for column in columns], lines)


def as_text(cell: object) -> str:
    """Excel stores whole numbers as floats, so 3.0 is written 3."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _is_comment(row: Sequence[str], width: int) -> bool:
    return bool(row) and len(row) != width and row[0].startswith(_COMMENT_STARTS)


def check_size(source: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"{source}: the table is over the limit of {MAX_TABLE_CELLS:,} cells or "
            f"{MAX_COLUMNS:,} columns. Use fewer rows or columns."
        )


def join_blocks(
    source: str, names: list[str], blocks: Iterable[RowBlock], unit: str, decimal_point: bool = True
) -> Table:
    """Join the blocks into one table, without index columns, blank rows or repeats of the header.

    Each block's text becomes numbers before the next block is read, so a large file is never in
    memory as text. `decimal_point` says that a point is known to be the decimal mark.
    """
    check_size(source, 0, len(names))
    positions = _data_columns(source, names)
    columns: dict[str, list[pa.Array]] = {name: [] for name in positions}
    lines = []
    unnamed_with_values: set[int] = set()
    rows_read = 0
    for block in blocks:
        durations = [
            name for name, i in positions.items() if pa.types.is_duration(block.columns[i].type)
        ]
        cleaned = [_clean(column) for column in block.columns]
        unnamed_with_values.update(_unnamed_with_values(names, cleaned))
        named = {name: cleaned[i] for name, i in positions.items()}
        is_data = _is_data(named, len(block.lines))
        if is_data.any():
            for name, column in named.items():
                columns[name].append(_to_chunk(column, is_data, decimal_point))
            lines.append(block.lines[is_data])
        rows_read += len(block.lines)
        check_size(source, rows_read, len(names))
    if not lines:
        raise _no_data_error(source)

    unnamed_with_values.discard(0)  # an unnamed first column is the index of R or pandas
    warnings = [
        Diagnostic("unused-column", f"{source}: column {i + 1} has no name and was left out.")
        for i in sorted(unnamed_with_values)
    ]
    return Table(
        source,
        columns,
        np.concatenate(lines),
        unit,
        headings=tuple(filter(None, names)),
        warnings=warnings,
        time_scales=dict.fromkeys(durations, TimeScale("days")),
    )


def _data_columns(source: str, names: list[str]) -> dict[str, int]:
    """The position of each column that is no index, by name."""
    positions = {name: i for i, name in enumerate(names) if not _INDEX_NAME.fullmatch(name)}
    if not positions:
        raise _no_data_error(source)
    for name in positions:
        if names.count(name) > 1:
            raise InputError(f"{source}: two columns are named {quote(name)}. Rename one.")
    return positions


def _no_data_error(source: str) -> InputError:
    return InputError(f"{source}: there are no rows of data. Check the file or its export.")


def _clean(column: pa.Array) -> pa.Array:
    """Give numbers, or trimmed text, with null for every spelling of an empty cell."""
    if pa.types.is_floating(column.type):
        has_nan = np.isnan(column.to_numpy(zero_copy_only=False)).any()
        return pc.if_else(pc.is_nan(column), None, column) if has_nan else column
    if pa.types.is_integer(column.type):
        return column
    if pa.types.is_boolean(column.type):
        return column.cast(pa.int32())
    if pa.types.is_duration(column.type):
        microseconds = column.cast(pa.duration("us"), safe=False).cast(pa.int64())
        return pc.divide(microseconds, _MICROSECONDS_PER_DAY)
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    missing = pc.is_in(text, cells.MISSING)
    if pc.any(missing).as_py():
        return pc.if_else(missing, None, text)
    return text


def _unnamed_with_values(names: list[str], columns: list[pa.Array]) -> list[int]:
    return [i for i, each in enumerate(columns) if not names[i] and each.null_count < len(each)]


def _is_data(columns: dict[str, pa.Array], rows: int) -> np.ndarray:
    """Mark the rows that are neither blank, nor the header again where files were joined."""
    is_data = np.zeros(rows, bool)
    for name, column in columns.items():
        if pa.types.is_string(column.type):
            has_value = pc.not_equal(column, name).fill_null(False)
        elif column.null_count:
            has_value = column.is_valid()
        else:
            return np.ones(rows, bool)
        is_data |= has_value.to_numpy(zero_copy_only=False)
    return is_data


def _to_chunk(column: pa.Array, is_data: np.ndarray, decimal_point: bool) -> pa.Array:
    """Turn one block's column into what the Table stores."""
    if not is_data.all():  # filtering makes a copy
        column = column.filter(is_data)
    if pa.types.is_string(column.type):
        return cells.compact(column, decimal_point=decimal_point)
    return column
