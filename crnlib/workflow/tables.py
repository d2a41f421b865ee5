"""A run's CSV files. Text that a spreadsheet would run as a formula is marked with '."""

from pathlib import Path

import pandas as pd

from crnlib.files import writing

_FORMULA = r"'*[=+\-@\t\r]"


def write_result(table: pd.DataFrame, path: Path, digits: int = 8) -> None:
    with writing(path) as scratch:
        safe = table.replace(rf"^(?={_FORMULA})(?!-[\d.]+$)", "'", regex=True)
        safe.to_csv(scratch, index=False, float_format=f"%.{digits}g")


def read_result(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    return table.replace(rf"^'(?={_FORMULA})", "", regex=True)
