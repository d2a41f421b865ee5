"""From a scan's batches to its table, its Sobol' indices and its warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from crnlib.errors import Diagnostic
from crnlib.scans.design import COLUMNS, Design, column_names

SOBOL_COLUMNS = ("summary", "name", "first", "first_se", "total", "total_se", "points")
CONSTANT = 1e-8  # a summary with a smaller relative range varies by rounding alone
RESAMPLES = 200  # a bootstrap standard error is then itself known to 5%


def scan_table(design: Design, batches: pd.DataFrame) -> pd.DataFrame:
    """Make a row per point and summary: the scanned values, then the summary's statistics."""
    own = batches[batches.row < design.points].sort_values("row", kind="stable")
    values = pd.DataFrame(design.values[own.row], columns=column_names(design.names))
    return values.join(own[[*COLUMNS, "variance_se"]].reset_index(drop=True))


def sobol_table(design: Design, batches: pd.DataFrame) -> pd.DataFrame:
    """Find the share of the variance of each summary's mean that is due to each name.

    `first` is due to the name alone, and `total` includes its interactions. A summary that lacks
    a value somewhere gets no indices, since those of the other points would mislead.
    """
    rows = []
    for summary, own in batches.groupby("summary", sort=False) if design.base else []:
        means = own.sort_values("row")["mean"].to_numpy()
        blocks = np.vstack([means[: design.base], means[design.points :].reshape(-1, design.base)])
        indices = errors = np.full((2, len(design.names)), np.nan)
        if np.isfinite(blocks).all() and np.ptp(blocks) > CONSTANT * np.abs(blocks).max():
            indices = _indices(blocks)
            picks = np.random.default_rng(0)
            resampled = [
                _indices(blocks[:, picks.integers(design.base, size=design.base)])
                for _ in range(RESAMPLES)
            ]
            errors = np.std(resampled, axis=0, ddof=1)
        for i, name in enumerate(design.names):
            first, total = ((indices[k, i], errors[k, i]) for k in (0, 1))
            rows.append((summary, name, *first, *total, design.base))
    return pd.DataFrame(rows, columns=SOBOL_COLUMNS)


def _indices(blocks: np.ndarray) -> np.ndarray:
    """Estimate the first-order and total indices, from the rows A, B and one for each name."""
    # scipy mishandles a lone output with a lone name, so the output is given twice.
    twice = np.repeat(blocks[:, None, :], 2, axis=1)
    outputs = {"f_A": twice[0], "f_B": twice[1], "f_AB": twice[2:]}
    found = stats.sobol_indices(func=outputs, n=blocks.shape[1])
    return np.array([np.atleast_1d(found.first_order[0]), np.atleast_1d(found.total_order[0])])


def scan_warnings(
    design: Design, batches: pd.DataFrame, sobol: pd.DataFrame
) -> Iterator[Diagnostic]:
    def where(row: int) -> str:
        pairs = zip(design.names, design.values[row], strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)

    own = batches[batches.row < design.points].sort_values("row", kind="stable")
    for status in ("exploded", "failed"):
        marked = own[own.status == status].drop_duplicates("row")
        if len(marked):
            yield Diagnostic(
                "scan-points-failed",
                f"{len(marked):,} of the scan's {design.points:,} points {status} and have no "
                f"values. At the first, {where(marked.row.iloc[0])}, {marked.cause.iloc[0]}",
            )
    for summary, marked in own[own.status == "undefined"].groupby("summary", sort=False):
        yield Diagnostic(
            "undefined-values",
            f"{summary} is undefined in some runs at {len(marked):,} of the scan's points, "
            f"first at {where(marked.row.iloc[0])}, as after a division by zero. Its statistics "
            "there are over the other runs.",
        )
    for summary in sobol.summary[sobol["first"].isna()].unique():
        has_gaps = batches["mean"][batches.summary == summary].isna().any()
        reason = "some points have no value. Narrow the ranges" if has_gaps else "it never changes"
        yield Diagnostic("no-sobol-indices", f"{summary} has no Sobol' indices, because {reason}.")
