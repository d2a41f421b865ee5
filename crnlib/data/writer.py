"""Writing columns of numbers as CSV, TSV or Parquet."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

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
            pyarrow.parquet.write_table(table, file)


def _write_text(table: pa.Table, file: IO[bytes], delimiter: str) -> None:
    file.write(f"{delimiter.join(table.column_names)}\n".encode())  # pyarrow would quote them
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter)
    pyarrow.csv.write_csv(table, file, options)
    file.flush()
