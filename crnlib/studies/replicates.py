"""Seeds for replicates, and shares over them."""

import zlib

import numpy as np
import pandas as pd
from scipy import special


def replicate_seed(seed: int, *key: object) -> int:
    """A seed that depends on what the replicate is, never on the order in which jobs run."""
    spawn_key = [zlib.crc32(str(part).encode()) for part in key]
    return int(
        np.random.SeedSequence(seed, spawn_key=spawn_key).generate_state(1, np.uint64)[0] >> 16
    )


def share_with_interval(hits: pd.Series, trials: pd.Series) -> dict[str, pd.Series]:
    """The share, with Clopper and Pearson's 95% interval."""
    return {
        "share": hits / trials,
        "low": special.betaincinv(hits.clip(lower=1), trials - hits + 1, 0.025).where(hits > 0, 0),
        "high": special.betaincinv(hits + 1, (trials - hits).clip(lower=1), 0.975).where(
            hits < trials, 1
        ),
    }
