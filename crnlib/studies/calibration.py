"""Which method when, and whether the intervals of `auto` hold."""

from collections.abc import Iterator

import pandas as pd
from scipy import stats

from crnlib.studies.findings import Claim

IDENTIFIED = 0.9  # a setting identifies a parameter if this share of the fits does


def identified(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.identified >= IDENTIFIED * table.fits]


def which_method(fits: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Per setting: what auto mostly chose, and each estimator's worst error and coverage."""
    worst = table.groupby(["setting", "estimator"], sort=False).agg(
        error=("error", "max"), coverage=("coverage", "min")
    )
    cells = worst.error.map("{:.0f} / ".format) + worst.coverage.map("{:.0f}".format).replace(
        "nan", "-"
    )
    wide = cells.unstack().reindex(fits.setting.unique(), columns=fits.estimator.unique())
    chosen = fits[fits.estimator == "auto"].dropna(subset="method").groupby("setting").method
    wide.insert(0, "auto_chose", chosen.agg(lambda methods: methods.mode().iloc[0]))
    return wide.rename_axis("setting", columns=None).reset_index()


def claims(table: pd.DataFrame) -> Iterator[Claim]:
    own = identified(table[table.estimator == "auto"])
    if len(own):
        # Too low means below what 95% would give once in 20 runs of the whole study.
        fewest = stats.binom.ppf(0.05 / len(own), own.intervals, 0.95)
        yield Claim(
            "coverage of auto",
            "not in the papers",
            "Ours: the 95% intervals of auto hold wherever the parameter is identified.",
            f"From {own.coverage.min():.1f}% to {own.coverage.max():.1f}%, with a mean of "
            f"{own.coverage.mean():.1f}%, over {len(own)} pairs of setting and parameter. "
            f"{own.coverage.between(90, 98).sum()} of them lie between 90% and 98%.",
            bool((own.covered >= fewest).all()),
        )
    for setting, limit in (("lv_noisy", 10), ("lv_noisy_hidden", 20)):
        if len(errors := table[(table.estimator == "auto") & (table.setting == setting)].error):
            yield Claim(
                setting,
                "not in the papers",
                f"Ours: each Lotka-Volterra rate has a median error under {limit}%.",
                ", ".join(f"{error:.1f}%" for error in errors) + ".",
                bool((errors < limit).all()),
                "A median of few data sets is itself uncertain.",
            )
