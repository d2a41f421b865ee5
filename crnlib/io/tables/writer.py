"""Writing columns of numbers as CSV, TSV or Parquet."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from crnlib.errors import InputError
from crnlib.files import FilePath, check_writable, writing

_DELIMITERS = {"": ",", ".csv": ",", ".txt": ",", ".tsv": "\t", ".parquet": None}


def check_table_path(path: FilePath) -> None:
    check_writable(path)
    if Path(path).suffix.lower() not in _DELIMITERS:
        raise InputError(f"{path}: cannot write this kind of file. Use .csv, .tsv or .parquet.")


def write_table(columns: Mapping[str, np.ndarray], path: FilePath) -> None:
    table = pa.table(dict(columns))
    if path == "-":
        return _write_text(table, sys.stdout.buffer, ",")
    check_table_path(path)
    with writing(path) as scratch, scratch.open("wb") as file:
        if delimiter := _DELIMITERS[Path(path).suffix.lower()]:
            _write_text(table, file, delimiter)
        else:
            from pyarrow import parquet

            parquet.write_table(table, file)


def _write_text(table: pa.Table, file: IO[bytes], delimiter: str) -> None:
    file.write(f"{delimiter.join(table.column_names)}\n".encode())  # pyarrow would quote them
    for i, column in enumerate(table.columns):
        if column.type in (pa.string(), pa.large_string()):
            # A user's label must not run as a formula in a spreadsheet.
            marked = pc.replace_substring_regex(column, r"^([=+\-@\t\r])", r"'\1")
            table = table.set_column(i, table.column_names[i], marked)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter)
    pyarrow.csv.write_csv(table, file, options)
    file.flush()
