"""Whether two estimates of a number, from independent replicates, differ by more than chance."""

import numpy as np
import pandas as pd
from scipy import stats

from crnlib.study.findings import Statistic

# The chance that a check fails although only the random stream has changed. It is shared among
# all the comparisons (Bonferroni), which holds however these are correlated.
FALSE_ALARMS = 0.01


def p_values(pairs: pd.DataFrame) -> pd.Series:
    """Test each row's `value`, `se` and `replicates` against the same with `_was` appended.

    The p-values are two-sided. They are NaN where no test applies: for an exact number, a single
    draw, or an average without spread.
    """
    p = pd.Series(np.nan, pairs.index)
    defined = np.isfinite(pairs.value) & np.isfinite(pairs.value_was)
    counted = defined & pairs.statistic.isin([Statistic.COUNT, Statistic.SHARE])
    averaged = defined & pairs.statistic.isin([Statistic.MEAN, Statistic.MEDIAN])
    p[counted] = _fisher(pairs[counted])
    p[averaged] = _welch(pairs[averaged])
    return p


def _fisher(pairs: pd.DataFrame) -> np.ndarray:
    """Fisher's exact test, which needs no large numbers and holds for shares near 0 and 1."""
    is_share = pairs.statistic == Statistic.SHARE
    hits = pairs.value.mask(is_share, pairs.value * pairs.replicates).round()
    hits_was = pairs.value_was.mask(is_share, pairs.value_was * pairs.replicates_was).round()
    if not len(pairs):
        return np.empty(0)
    null = stats.hypergeom(
        pairs.replicates + pairs.replicates_was, hits + hits_was, pairs.replicates
    )
    return np.minimum(2 * np.minimum(null.cdf(hits), null.sf(hits - 1)), 1)


def _welch(pairs: pd.DataFrame) -> np.ndarray:
    """Welch's t test, which allows for the uncertainty of the two standard errors."""
    is_median = pairs.statistic == Statistic.MEDIAN
    variance = pairs.se**2 + pairs.se_was**2
    uncertainty = 0.0
    for se, replicates in ((pairs.se, pairs.replicates), (pairs.se_was, pairs.replicates_was)):
        # A median's error rests on the 2 sqrt(n) gaps between the sorted values around it, and two
        # gaps tell as much as one degree of freedom does.
        freedom = np.where(is_median, np.sqrt(replicates), replicates - 1)
        uncertainty = uncertainty + se**4 / freedom
    t = (pairs.value - pairs.value_was).abs() / np.sqrt(variance)
    return 2 * stats.t.sf(t, variance**2 / uncertainty)
