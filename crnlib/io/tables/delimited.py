"""Delimited text, read block by block: by pyarrow where it is regular, else by the csv module."""

import csv
import io
import re
import statistics
from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from crnlib.errors import InputError
from crnlib.io.tables.blocks import NumberedRow, RowBlock, block_from_rows
from crnlib.io.tables.header import HEAD_ROWS, find_header

BLOCK_CHARACTERS = 1 << 22  # about this much of a file is in memory as text at one time
MAX_LINE = 1 << 17  # in characters; the csv module takes no longer cell than this
_ARROW_BLOCK_BYTES = 1 << 26  # more than any block, so that pyarrow parses it in one piece

_DELIMITERS = "\t;|, "  # as tried; the comma comes late because it may be a decimal mark
_DELIMITER_LINES = 40  # taken from the end of the head, because titles stand at its start
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\W*')  # Excel's convention for a first line


def read_delimited(
    file: IO[str], source: str, heading: str
) -> tuple[list[str], Iterator[RowBlock], str]:
    """Give the column names, the blocks of text cells, and the delimiter."""
    texts = _text_blocks(file, source)
    *head, after_head = next(texts, "").split("\n", HEAD_ROWS)
    # The names are plain words, where the cells below them may hold lists and formulas.
    headers = [line for line in head if heading and heading.casefold() in line.casefold()]
    delimiter = _find_delimiter(headers[:1] or head)
    names, data_start = find_header([_split(line, delimiter) for line in head], source, heading)

    def blocks() -> Iterator[RowBlock]:
        first_text = "\n".join([*head[data_start:], after_head])
        first_line = data_start + 1  # lines are numbered from 1
        for text in chain([first_text], texts):
            lines = range(first_line, first_line + text.count("\n"))
            yield _parse_block(text, delimiter, len(names), lines, source)
            first_line = lines.stop

    return names, blocks(), delimiter


def _text_blocks(file: IO[str], source: str) -> Iterator[str]:
    """Yield pieces of the file that end with a line, and not inside a quoted cell."""
    while text := file.read(BLOCK_CHARACTERS):
        text += file.readline(MAX_LINE)
        # An odd number of quotation marks leaves a cell open. A stray one may never be closed.
        while text.count('"') % 2 and len(text) < 2 * BLOCK_CHARACTERS:
            more = "".join(file.readlines(MAX_LINE))
            if not more:
                break
            text += more
        is_binary = "\0" in text
        line_too_long = not text.endswith("\n") and file.read(1) != ""
        if is_binary or line_too_long:
            raise InputError(
                f"{source}: this is not a table of text. Give CSV, TSV, Excel or Parquet."
            )
        # Files that were joined can have byte order marks anywhere.
        yield text.replace("\ufeff", "").removesuffix("\n") + "\n"


def _find_delimiter(head: list[str]) -> str:
    """Take the one that the file declares, or else the first that splits half the lines."""
    declared = _DECLARED_DELIMITER.fullmatch(head[0]) if head else None
    if declared:
        return declared[1]
    lines = [line for line in head if line.strip()][-_DELIMITER_LINES:]
    for delimiter in _DELIMITERS:
        widths = [len(_split(line, delimiter)) for line in lines]
        if widths and statistics.median_high(widths) > 1:
            return delimiter
    return ","


def _split(line: str, delimiter: str) -> list[str]:
    line = line[:MAX_LINE]
    if delimiter == " ":
        line = line.strip("# ")  # or the sign in '# time A B' would count as a cell
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _parse_block(text: str, delimiter: str, width: int, lines: range, source: str) -> RowBlock:
    block = _parse_with_arrow(text, delimiter, width, lines)
    if block is not None:
        return block
    rows = _parse_with_csv(text, delimiter, lines.start, source)
    return block_from_rows(rows, width, f"{source}, line")


def _parse_with_arrow(text: str, delimiter: str, width: int, lines: range) -> RowBlock | None:
    """Quickly split text that has one row of `width` cells on each line, or else give None."""
    # pyarrow cannot skip spaces, whether before a quoted cell or as padding between columns.
    if f'{delimiter} "' in text:
        return None
    if delimiter == " " and re.search(r"^ |  | $", text, re.MULTILINE):
        return None
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=_ARROW_BLOCK_BYTES
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(lines):  # a cell spans lines
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return RowBlock(columns, np.arange(lines.start, lines.stop, dtype=np.int32))


def _parse_with_csv(text: str, delimiter: str, first_line: int, source: str) -> list[NumberedRow]:
    """Slowly split rows of any length. Each comes with the line on which it begins."""
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[NumberedRow] = []
    row_start = first_line
    try:
        for row in reader:
            rows.append((row_start, row))
            row_start = first_line + reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}, line {row_start}: a quotation mark is unmatched. Close or remove it."
        ) from None
    return rows
