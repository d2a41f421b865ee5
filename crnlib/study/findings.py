"""What every study ends in: its numbers in one shape, and the paper's claims beside our results."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

METRIC_COLUMNS = ("metric", "setting", "value", "data", "se", "replicates", "statistic")
SYNTHETIC = "synthetic"  # in the column `data`, where another table names its file


class Statistic(StrEnum):
    """How a number depends on chance, which decides how `check --statistical` tests it."""

    EXACT = "exact"  # not at all
    MEAN = "mean"  # over replicates
    MEDIAN = "median"
    COUNT = "count"  # the replicates in which something happened
    SHARE = "share"  # the same, over the number of replicates
    DRAW = "draw"  # it comes from one random data set, so it has no Monte Carlo error


class Claim(NamedTuple):
    """A statement of a paper, or one of ours, and whether this run's results bear it out."""

    claim: str  # a short name that stays the same from run to run
    source: str  # where the paper says it, such as 'figure 3'
    paper_says: str
    we_get: str
    agrees: bool
    why: str = ""  # shown where we differ
    timed: bool = False  # it rests on timings, so it cannot fail a check


def metrics(
    table: pd.DataFrame,
    keys: Sequence[str],
    values: Sequence[str],
    statistic: Statistic = Statistic.EXACT,
    replicates: str | None = None,
) -> pd.DataFrame:
    """A row per number in the columns `values`, named by the columns `keys`.

    `replicates` is the column that says how many replicates lie behind each number. A mean or a
    median has its Monte Carlo error in a column of the same name, followed by _se.
    """
    settings = _setting_names(table, keys)
    size = table[replicates].to_numpy(float) if replicates else np.nan
    trials = np.maximum(size, 1)
    rows = []
    for name in values:
        value = table[name].to_numpy(float)
        se: np.ndarray | float = np.nan
        if statistic in (Statistic.MEAN, Statistic.MEDIAN):
            se = table[f"{name}_se"].to_numpy(float)
        elif statistic == Statistic.SHARE:
            se = _binomial_error(value, trials)
        elif statistic == Statistic.COUNT:
            se = _binomial_error(value / trials, trials) * trials
        columns = {"setting": settings, "value": value, "se": se, "replicates": size}
        rows.append(pd.DataFrame(columns).assign(metric=name, statistic=statistic.value))
    return pd.concat(rows, ignore_index=True)


def _binomial_error(share: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The standard error of a share of so many independent trials."""
    return np.sqrt(share * (1 - share) / trials)


def _setting_names(table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Name each row, as in 'TK 1, runs 10'. A number follows its column's name."""
    parts = []
    for key in keys:
        if pd.api.types.is_numeric_dtype(table[key]):
            parts.append([f"{key} {value:.10g}" for value in table[key]])
        else:
            parts.append([str(value) for value in table[key]])
    return [", ".join(row) for row in zip(*parts, strict=True)]
