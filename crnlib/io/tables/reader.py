"""The one way in for every table: CSV, TSV, Excel, Parquet or a DataFrame."""

import gzip
import io
import sys
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.files import LEGACY_ENCODING, MAX_BYTES, FilePath, detect_encoding, reading
from crnlib.io.tables.blocks import RowBlock, as_text, block_from_rows, check_size, join_blocks
from crnlib.io.tables.calendar import join_calendar
from crnlib.io.tables.delimited import read_delimited
from crnlib.io.tables.table import Table
from crnlib.io.tables.times import no_time_error, read_times, time_column
from crnlib.progress import progress

TableLike: TypeAlias = FilePath | pd.DataFrame

MAX_WORKBOOK_BYTES = 50 * 10**6  # lower than for other files, because a sheet is loaded whole
_COPY_BYTES = 1 << 20
_PARQUET_BLOCK_ROWS = 1 << 18

# The first bytes of a file in each format.
_GZIP_SIGNATURE = b"\x1f\x8b"
_PARQUET_SIGNATURE = b"PAR1"
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .xls


class TimeSeries(NamedTuple):
    """One quantity over time, without the rows in which it is empty."""

    times: np.ndarray
    values: np.ndarray
    is_dated: bool  # whether the times are days since 1970
    warnings: list[Diagnostic]


def read_table(
    source: TableLike,
    columns: Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    heading: str = "",
) -> Table:
    """Read a file by its content, not its extension. `-` is standard input.

    `columns` maps crnlib's name for a column to the name that it has in the source. A `heading`
    is a column's name that marks the header, for a table that may have no numbers.
    """
    if isinstance(source, pd.DataFrame):
        table = _read_frame(source)
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        table = _read_file(source, sheet, heading)
    else:
        raise InputError(f"cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    return table.renamed(columns or {})


def read_series(
    source: TableLike, name: str, *, sheet: str | None = None, prefers_dates: bool = False
) -> TimeSeries:
    """Read the times of a table, and the values in its column `name` or in its only other one."""
    table = replace(read_table(source, sheet=sheet), prefers_dates=prefers_dates)
    table = join_calendar(table, besides=[name])
    time = time_column(table, besides=[name])
    if time is None:
        raise no_time_error(table)
    times, scale = read_times(table, time)
    others = [column for column in table.columns if column != time]
    values = table.numbers(others[0] if len(others) == 1 else table.require(name), allow_empty=True)
    is_given = ~np.isnan(values)
    return TimeSeries(times[is_given], values[is_given], scale.is_dated, table.warnings)


def _read_file(path: FilePath, sheet: str | None, heading: str) -> Table:
    source = "standard input" if path == "-" else str(path)
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(reading(path))
        if not file.seekable():
            file = _temporary_copy(file, stack, source)
        if _signature(file).startswith(_GZIP_SIGNATURE):
            unzipped = gzip.GzipFile(fileobj=file)
            file = _temporary_copy(unzipped, stack, source)  # type: ignore[arg-type]
        try:
            return _read_by_signature(file, source, sheet, heading)
        except pa.ArrowException as error:
            raise _damaged_error(source, error) from None


def _read_by_signature(file: IO[bytes], source: str, sheet: str | None, heading: str) -> Table:
    signature = _signature(file)
    if signature in _WORKBOOK_SIGNATURES:
        _check_bytes(file, source, MAX_WORKBOOK_BYTES, "Save it as CSV or Parquet.")
        return _read_workbook(file, source, sheet, heading)
    if sheet is not None:
        raise InputError(
            f"{source}: this is no workbook, and so has no sheets. Drop {option('sheet')}."
        )
    _check_bytes(file, source, MAX_BYTES, "Use fewer rows.")
    if signature == _PARQUET_SIGNATURE:
        return _read_parquet(file, source)
    return _read_text(file, source, heading)


def _signature(file: IO[bytes]) -> bytes:
    file.seek(0)
    signature = file.read(4)
    file.seek(0)
    return signature


def _check_bytes(file: IO[bytes], source: str, limit: int, remedy: str) -> None:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size > limit:
        raise InputError(f"{source}: the file is over {limit // 10**6:,} MB. {remedy}")


def _temporary_copy(stream: IO[bytes], stack: ExitStack, source: str) -> IO[bytes]:
    """Copy a pipe or an archive to a plain file, but stop once that is too large to be read."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        while copy.tell() <= MAX_BYTES:
            piece = stream.read(_COPY_BYTES)
            if not piece:
                break
            copy.write(piece)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{source}: the archive is damaged. Compress the table again.") from None
    return copy


def _damaged_error(source: str, cause: Exception) -> InputError:
    return InputError(
        f"{source}: the file is damaged or of another kind ({quote(cause)}). "
        "Save it again as CSV, Excel or Parquet."
    )


def _read_text(file: IO[bytes], source: str, heading: str) -> Table:
    encoding = detect_encoding(file)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    names, blocks, delimiter = read_delimited(text, source, heading)
    # Spreadsheets that write decimal commas separate their cells by semicolons or tabs.
    decimal_point = delimiter in (",", " ")
    table = join_blocks(source, names, _with_progress(blocks), "line", decimal_point)
    if encoding == LEGACY_ENCODING:
        message = (
            f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, save it "
            "as UTF-8."
        )
        table.warnings.append(Diagnostic("legacy-encoding", message))
    return table


def _read_workbook(file: IO[bytes], source: str, wanted: str | None, heading: str) -> Table:
    from python_calamine import CalamineError

    from crnlib.io.tables.workbook import read_sheet

    try:
        sheet, warnings = read_sheet(file, source, wanted, heading)
    except CalamineError as error:
        raise _damaged_error(source, error) from None
    rows = list(enumerate(sheet.rows, 1))[sheet.data_start :]
    block = block_from_rows(rows, len(sheet.names), f"{source}, row")
    table = join_blocks(source, sheet.names, [block], "row")
    table.warnings.extend(warnings)
    return replace(table, sheet=wanted and str(wanted))


def _read_parquet(file: IO[bytes], source: str) -> Table:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(file)
    names = parquet.schema_arrow.names
    check_size(source, parquet.metadata.num_rows, len(names))

    def blocks() -> Iterator[RowBlock]:
        start = 1
        for batch in parquet.iter_batches(_PARQUET_BLOCK_ROWS):
            yield RowBlock(batch.columns, np.arange(start, start + len(batch), dtype=np.int32))
            start += len(batch)

    return join_blocks(source, names, _with_progress(blocks()), "row")


def _with_progress(blocks: Iterator[RowBlock]) -> Iterator[RowBlock]:
    with progress("reading", None, "row", unit_scale=True) as bar:
        for block in blocks:
            yield block
            bar.update(len(block.lines))


def _read_frame(frame: pd.DataFrame) -> Table:
    check_size("DataFrame", len(frame), len(frame.columns))
    # An index with a name, such as time, is data.
    named_levels = [name for name in frame.index.names if name is not None and name not in frame]
    if named_levels:
        frame = frame.reset_index(named_levels)
    names = [str(name).strip() for name in frame]
    columns = [_as_arrow(column) for _, column in frame.items()]
    block = RowBlock(columns, np.arange(len(frame), dtype=np.int32))
    return join_blocks("DataFrame", names, [block], "row")


def _as_arrow(column: pd.Series) -> pa.Array:
    try:
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
            return pa.array(column.values)  # which spares pyarrow's slow look at a Series
        # A column that pandas itself keeps in Arrow may come in several chunks.
        return pa.chunked_array([pa.array(column, from_pandas=True)]).combine_chunks()
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        return pa.array([as_text(cell) for cell in column], pa.string())
