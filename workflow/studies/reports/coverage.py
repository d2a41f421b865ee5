"""Coverage on the synthetic reports, in per cent, and our claims about it.

One data set's intervals, or its forecast's days, tend to miss together. So the independent unit of
every Monte Carlo error here is the data set.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from crnlib.study import Claim

OVERALL = "overall"  # in place of a setting's name, for all of them together
IDENTIFIED = 0.5  # a setting identifies a parameter if this share of the fits does

# The targets are for 200 data sets a setting, where a coverage of 95% has an error of 1.5 points.
AVERAGE_COVERAGE = (93, 97)  # an average is surer than that, so it may be 2 points off
LOWEST_COVERAGE = 89  # four errors below 95, which chance alone should not reach
BAND_POINTS = 5  # wider, since a forecast's days miss together

_SOURCE = "not in the papers"
_WHY = "The target is for 200 data sets a setting. With fewer, chance alone can miss it."


def interval_coverage(fits: pd.DataFrame) -> pd.DataFrame:
    """Per setting and overall: the share of the intervals given that hold the truth."""
    marked = fits.assign(covered=(fits.low <= fits.true) & (fits.true <= fits.high))
    datasets = marked.groupby(["setting", "replicate"], sort=False, as_index=False).agg(
        covered=("covered", "sum"), intervals=("low", "count")
    )
    rows = []
    for setting, group in _with_overall(datasets).groupby("setting", sort=False):
        share = group.covered.mean() / group.intervals.mean()
        # The standard error of a ratio of two means, by the delta method.
        residuals = group.covered - share * group.intervals
        error = residuals.sem() / group.intervals.mean()
        rows.append(
            {
                "setting": setting,
                "datasets": len(group),
                "intervals": group.intervals.sum(),
                "interval_coverage": 100 * share,
                "interval_coverage_se": 100 * error,
            }
        )
    return pd.DataFrame(rows)


def band_coverage(forecasts: pd.DataFrame) -> pd.DataFrame:
    """For each band, per setting and overall: the share of the later reports that lie in it."""
    in_percent = _with_overall(forecasts.assign(covered=100 * forecasts.covered))
    covered = in_percent.groupby(["setting", "band"], sort=False).covered
    return covered.agg(datasets="count", band_coverage="mean", band_coverage_se="sem").reset_index()


def _with_overall(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.assign(setting=OVERALL)], ignore_index=True)


def is_identified(accuracy: pd.DataFrame) -> pd.Series:
    """For each row of an `accuracy` table, whether its setting identifies its parameter."""
    return accuracy.identified >= IDENTIFIED * accuracy.fits


def claims(accuracy: pd.DataFrame, intervals: pd.DataFrame, bands: pd.DataFrame) -> Iterator[Claim]:
    """Test our claims on the tables of `accuracy`, `interval_coverage` and `band_coverage`."""
    yield _average_claim(intervals[intervals.setting == OVERALL].iloc[0])
    identified = accuracy[is_identified(accuracy)].dropna(subset="coverage")
    if len(identified):
        yield _lowest_claim(identified)
    for level, rows in bands.groupby("band"):
        yield _band_claim(level, "overall", rows[rows.setting == OVERALL])
        yield _band_claim(level, "in each setting", rows[rows.setting != OVERALL])


def _average_claim(overall: pd.Series) -> Claim:
    low, high = AVERAGE_COVERAGE
    return Claim(
        "average coverage",
        _SOURCE,
        f"Ours: on average, the 95% intervals cover {low} to {high}%.",
        f"{overall.interval_coverage:.1f}% ± {overall.interval_coverage_se:.1f}, over "
        f"{overall.intervals:,} intervals.",
        bool(low <= overall.interval_coverage <= high),
        _WHY,
    )


def _lowest_claim(identified: pd.DataFrame) -> Claim:
    worst = identified.loc[identified.coverage.idxmin()]
    return Claim(
        "lowest coverage",
        _SOURCE,
        f"Ours: no identified parameter is covered under {LOWEST_COVERAGE}% of the time.",
        f"{worst.coverage:.1f}% for {worst.parameter} in {worst.setting}, the lowest of "
        f"{len(identified)} pairs of setting and parameter.",
        bool(worst.coverage >= LOWEST_COVERAGE),
        _WHY,
    )


def _band_claim(level: int, where: str, rows: pd.DataFrame) -> Claim:
    found = [
        f"{row.setting} {row.band_coverage:.1f}% ± {row.band_coverage_se:.1f}"
        for row in rows.itertuples()
    ]
    return Claim(
        f"{level}% band {where}",
        _SOURCE,
        f"Ours: the {level}% forecast band covers within {BAND_POINTS} points of that, {where}.",
        ", ".join(found) + ".",
        bool((np.abs(rows.band_coverage - level) <= BAND_POINTS).all()),
        _WHY,
    )
