"""The one way in for every table: CSV, TSV, Excel, Parquet or a DataFrame."""

import gzip
import io
import re
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
import python_calamine

from crnlib.data.reading import cells
from crnlib.data.reading.delimited import Block, pad_rows, read_delimited
from crnlib.data.reading.header import find_header
from crnlib.data.reading.table import Table
from crnlib.errors import InputError, quote
from crnlib.files import LEGACY_ENCODING, MAX_BYTES, FilePath, detect_encoding, reading
from crnlib.progress import progress

TableLike: TypeAlias = FilePath | pd.DataFrame

MAX_WORKBOOK_BYTES = 50 * 10**6
MAX_CELLS = 15 * 10**7
MAX_COLUMNS = 1100
_INDEX_NAME = re.compile(r"|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__|[Ii]ndex")


def read_table(source: TableLike, columns: Mapping[str, str] | None = None) -> Table:
    """Read a file by its content, not its extension. `-` is standard input."""
    if isinstance(source, pd.DataFrame):
        table = _read_frame(source)
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        table = _read_file(source)
    else:
        raise InputError(f"cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    table.rename(columns or {})
    return table


def _read_file(path: FilePath) -> Table:
    source = "standard input" if path == "-" else str(path)
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(reading(path))
        if not file.seekable():
            file = _spool(file, stack, source)
        if _magic(file).startswith(b"\x1f\x8b"):
            file = _spool(gzip.GzipFile(fileobj=file), stack, source)  # type: ignore[arg-type]
        size, magic = file.seek(0, io.SEEK_END), _magic(file)
        is_workbook = magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        if size > (limit := MAX_WORKBOOK_BYTES if is_workbook else MAX_BYTES):
            remedy = "Save it as CSV or Parquet." if is_workbook else "Use fewer rows."
            raise InputError(f"{source}: the file is over {limit // 10**6:,} MB. {remedy}")
        try:
            if magic == b"PAR1":
                return _read_parquet(file, source)
            return _read_workbook(file, source) if is_workbook else _read_text(file, source)
        except (pa.ArrowException, python_calamine.CalamineError) as error:
            raise InputError(
                f"{source}: the file is damaged or of another kind ({quote(error)}). "
                "Save it again as CSV, Excel or Parquet."
            ) from None


def _magic(file: IO[bytes]) -> bytes:
    file.seek(0)
    magic = file.read(4)
    file.seek(0)
    return magic


def _spool(stream: IO[bytes], stack: ExitStack, source: str) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        while copy.tell() <= MAX_BYTES and (block := stream.read(1 << 20)):
            copy.write(block)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{source}: the archive is damaged. Compress the table again.") from None
    return copy


def _read_text(file: IO[bytes], source: str) -> Table:
    encoding = detect_encoding(file)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    names, blocks, delimiter = read_delimited(text, source)
    table = _assemble(source, names, blocks, "line", decimal_point=delimiter in ", ")
    if encoding == LEGACY_ENCODING:
        table.warnings.append(
            f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, save it "
            "as UTF-8."
        )
    return table


def _read_workbook(file: IO[bytes], source: str) -> Table:
    book = python_calamine.CalamineWorkbook.from_filelike(file)
    sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    sheet = max(sheets, key=lambda each: each.height * each.width)
    _check_size(source, sheet.total_height, sheet.total_width)
    rows = [[_as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    names, start = find_header(rows, source)
    block = pad_rows(list(enumerate(rows, 1))[start:], len(names), f"{source}, row")
    table = _assemble(source, names, [block], "row")
    if sum(each.height > 0 for each in sheets) > 1:
        table.warnings.append(
            f"{source} has several sheets; the largest, '{sheet.name}', was read."
        )
    return table


def _read_parquet(file: IO[bytes], source: str) -> Table:
    parquet = pyarrow.parquet.ParquetFile(file)
    names = parquet.schema_arrow.names
    _check_size(source, parquet.metadata.num_rows, len(names))

    def blocks() -> Iterator[Block]:
        start = 1
        for batch in parquet.iter_batches(1 << 18):
            yield Block(batch.columns, np.arange(start, start + len(batch), dtype=np.int32))
            start += len(batch)

    return _assemble(source, names, blocks(), "row")


def _read_frame(frame: pd.DataFrame) -> Table:
    _check_size("DataFrame", *frame.shape)
    if named := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(named)
    columns = []
    for _, column in frame.items():
        try:
            columns.append(pa.chunked_array([pa.array(column, from_pandas=True)]).combine_chunks())
        except (pa.ArrowException, OverflowError):  # numbers and text in one column
            columns.append(pa.array([_as_text(cell) for cell in column], pa.string()))
    block = Block(columns, np.arange(len(frame), dtype=np.int32))
    return _assemble("DataFrame", [str(name).strip() for name in frame], [block], "row")


def _as_text(cell: Any) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _check_size(source: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{source}: the table is over the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} "
            "columns. Use fewer rows or columns."
        )


def _assemble(
    source: str, names: list[str], blocks: Iterable[Block], unit: str, decimal_point: bool = True
) -> Table:
    _check_size(source, 0, len(names))
    kept = [i for i, name in enumerate(names) if not _INDEX_NAME.fullmatch(name)]
    columns: dict[str, list[pa.Array]] = {names[i]: [] for i in kept}
    if len(columns) < len(kept):
        twice = next(names[i] for i in kept if names.count(names[i]) > 1)
        raise InputError(f"{source}: two columns are named {quote(twice)}. Rename one.")
    lines, rows, unnamed = [], 0, set()
    with progress("reading", None, "row", unit_scale=True) as bar:
        for block in blocks if columns else []:
            cleaned = [_clean(column) for column in block.columns]
            unnamed |= {i for i, c in enumerate(cleaned) if not names[i] and c.null_count < len(c)}
            is_data = _is_data([cleaned[i] for i in kept], list(columns))
            if is_data.any():
                for i in kept:
                    column = cleaned[i] if is_data.all() else cleaned[i].filter(is_data)
                    if pa.types.is_string(column.type):
                        column = cells.compact(column, decimal_point=decimal_point)
                    columns[names[i]].append(column)
                lines.append(block.lines[is_data])
            rows += len(block.lines)
            _check_size(source, rows, len(names))
            bar.update(len(block.lines))
    if not lines:
        raise InputError(f"{source}: there are no rows of data. Check the file or its export.")
    table = Table(source, columns, np.concatenate(lines), unit)
    for i in sorted(unnamed - {0}):  # an unnamed first column is the index of R or pandas
        table.warnings.append(f"{source}: column {i + 1} has no name and was left out.")
    return table


def _clean(column: pa.Array) -> pa.Array:
    """Numbers, or trimmed text, with null for every spelling of an empty cell."""
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_integer(column.type):
        return column
    if pa.types.is_boolean(column.type):
        return column.cast(pa.int32())
    if pa.types.is_duration(column.type):
        return pc.divide(column.cast(pa.duration("us"), safe=False).cast(pa.int64()), 864e8)
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    missing = pc.is_in(text, cells.MISSING)
    return pc.if_else(missing, None, text) if pc.any(missing).as_py() else text


def _is_data(columns: list[pa.Array], names: list[str]) -> np.ndarray:
    """False for blank rows, and for the header again where files were joined."""
    is_data = np.zeros(len(columns[0]), bool)
    for column, name in zip(columns, names, strict=True):
        filled = (
            pc.not_equal(column, name) if pa.types.is_string(column.type) else column.is_valid()
        )
        is_data |= filled.fill_null(False).to_numpy(zero_copy_only=False)
    return is_data
