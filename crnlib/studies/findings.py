"""What every study ends in: its numbers in one shape, and the paper's claims beside our results."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd


class Claim(NamedTuple):
    claim: str  # a short name that stays the same from run to run
    source: str
    paper_says: str
    we_get: str
    agrees: bool
    why: str = ""  # shown where we differ
    timed: bool = False  # it rests on timings, so it cannot fail a check


def metrics(table: pd.DataFrame, keys: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """The columns metric, setting and value."""
    numeric = {key: pd.api.types.is_numeric_dtype(table[key]) for key in keys}
    settings = [
        ", ".join(f"{key} {row[key]:g}" if numeric[key] else str(row[key]) for key in keys)
        for row in table.to_dict("records")
    ]
    long = table[list(values)].astype(float).assign(setting=settings)
    return long.melt("setting", var_name="metric")[["metric", "setting", "value"]]
