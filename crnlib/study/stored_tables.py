"""A run's CSV files. Text that a spreadsheet would run as a formula is marked with '."""

from pathlib import Path

import pandas as pd

from crnlib.files import writing

DIGITS = 8

_FORMULA = r"'*[=+\-@\t\r]"
# These columns hold users' names, which must stay text even if they look like 1, nan or True.
_NAMES = ("data", "setting", "summary", "species", "name", "parameter", "region", "system", "case")


def write_result(table: pd.DataFrame, path: Path, digits: int = DIGITS) -> None:
    # A lone + or - is no formula, and nor is a negative number.
    safe = table.replace(rf"^(?={_FORMULA})(?!-[\d.]+$|[+-]$)", "'", regex=True)
    with writing(path) as scratch:
        safe.to_csv(scratch, index=False, float_format=f"%.{digits}g")


def read_result(path: Path) -> pd.DataFrame:
    table = pd.read_csv(
        path,
        keep_default_na=False,
        na_values=[""],
        dtype=dict.fromkeys(_NAMES, str),
        low_memory=False,
    )
    return table.replace(rf"^'(?={_FORMULA})", "", regex=True)
