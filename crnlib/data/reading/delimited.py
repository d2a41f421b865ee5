"""Delimited text, read block by block: by pyarrow where it is regular, else by the csv module."""

import csv
import io
import re
import statistics
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from crnlib.data.reading.header import HEAD_ROWS, find_header
from crnlib.errors import InputError

BLOCK_CHARACTERS = 1 << 22
MAX_LINE = 1 << 17


class Block(NamedTuple):
    columns: list[pa.Array]
    lines: np.ndarray


def read_delimited(file: IO[str], source: str) -> tuple[list[str], Iterator[Block], str]:
    """The column names, the blocks of text cells, and the delimiter."""
    texts = _whole_lines(file, source)
    *head, rest = next(texts, "").split("\n", HEAD_ROWS)
    delimiter = _delimiter(head)
    names, start = find_header([_split(line, delimiter) for line in head], source)

    def blocks() -> Iterator[Block]:
        line = start + 1
        for text in chain(["\n".join([*head[start:], rest])], texts):
            count = text.count("\n")
            yield _parse_regular(text, delimiter, len(names), line, count) or pad_rows(
                _numbered_rows(text, delimiter, line, source), len(names), f"{source}, line"
            )
            line += count

    return names, blocks(), delimiter


def pad_rows(rows: Sequence[tuple[int, Sequence[str]]], width: int, place: str) -> Block:
    """Numbered rows as columns. Short rows are filled up and comments are dropped."""
    rows = [(line, row) for line, row in rows if not _is_comment(row, width)]
    for line, row in rows:
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{place} {line}: there are {len(row)} cells but {width} column names. Remove "
                "the extra cells, and quote any value that holds the separator."
            )
    columns = [[row[i] if i < len(row) else "" for _, row in rows] for i in range(width)]
    lines = np.array([line for line, _ in rows], np.int32)
    return Block([pa.array(column, pa.string()) for column in columns], lines)


def _is_comment(row: Sequence[str], width: int) -> bool:
    return bool(row) and len(row) != width and row[0].startswith(("#", "```", "\x1a"))


def _whole_lines(file: IO[str], source: str) -> Iterator[str]:
    """Blocks that end with a line, and not inside a quoted cell."""
    while text := file.read(BLOCK_CHARACTERS):
        text += file.readline(MAX_LINE)
        while text.count('"') % 2 and len(text) < 2 * BLOCK_CHARACTERS:
            if not (more := "".join(file.readlines(MAX_LINE))):
                break
            text += more
        if "\0" in text or (not text.endswith("\n") and file.read(1)):
            raise InputError(
                f"{source}: this is not a table of text. Give CSV, TSV, Excel or Parquet."
            )
        yield text.replace("\ufeff", "").removesuffix("\n") + "\n"


def _delimiter(head: list[str]) -> str:
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\W*', head[0])):
        return declared[1]
    lines = [line for line in head if line.strip()][-40:] or [""]
    # The comma comes late because it may be a decimal mark.
    for delimiter in "\t;|, ":
        if statistics.median_high(len(_split(line, delimiter)) for line in lines) > 1:
            return delimiter
    return ","


def _split(line: str, delimiter: str) -> list[str]:
    line = line[:MAX_LINE].strip("# ") if delimiter == " " else line[:MAX_LINE]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _parse_regular(text: str, delimiter: str, width: int, line: int, count: int) -> Block | None:
    if f'{delimiter} "' in text or (delimiter == " " and re.search(r"^ |  | $", text, re.M)):
        return None
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 26),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count:  # a cell spans lines
        return None
    lines = np.arange(line, line + count, dtype=np.int32)
    return Block([column.combine_chunks() for column in table.columns], lines)


def _numbered_rows(
    text: str, delimiter: str, line: int, source: str
) -> list[tuple[int, list[str]]]:
    lines = (each.strip(" \n") + "\n" for each in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, start = [], line
    try:
        for row in reader:
            rows.append((start, row))
            start = line + reader.line_num
    except csv.Error:
        raise InputError(
            f"{source}, line {start}: a quotation mark is unmatched. Close or remove it."
        ) from None
    return rows
