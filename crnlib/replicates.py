"""Seeds for replicates, and the Monte Carlo errors of averages over them."""

import math
import zlib

import numpy as np
import pandas as pd
from scipy import special


def replicate_seed(seed: int, *key: object) -> int:
    """A seed that depends on what the replicate is, never on the order in which jobs run."""
    spawn_key = [zlib.crc32(str(part).encode()) for part in key]
    sequence = np.random.SeedSequence(seed, spawn_key=spawn_key)
    state = sequence.generate_state(1, np.uint64)[0]
    return int(state >> 16)  # 48 bits, which a float holds exactly


def share_with_interval(hits: pd.Series, trials: pd.Series) -> dict[str, pd.Series]:
    """The share, with Clopper and Pearson's 95% interval."""
    misses = trials - hits
    # The beta quantile needs shapes above 0. With no hits or no misses, the limit is 0 or 1.
    low = special.betaincinv(hits.clip(lower=1), misses + 1, 0.025)
    high = special.betaincinv(hits + 1, misses.clip(lower=1), 0.975)
    return {
        "share": hits / trials,
        "low": low.where(hits > 0, 0),
        "high": high.where(hits < trials, 1),
    }


def median_error(values: pd.Series) -> float:
    """The standard error of a median, for any distribution (McKean and Schrader 1984).

    The number of values below the true median is binomial with an SD of sqrt(n) / 2. The sorted
    values that lie two such SDs either side of the middle are therefore about four errors apart.
    """
    ordered = np.sort(values.dropna().to_numpy(float))
    n = len(ordered)
    if n < 2:
        return math.nan
    low = max(round((n - 1) / 2 - math.sqrt(n)), 0)
    high = n - 1 - low
    errors_apart = (high - low) / (math.sqrt(n) / 2)
    return (float(ordered[high]) - float(ordered[low])) / errors_apart
