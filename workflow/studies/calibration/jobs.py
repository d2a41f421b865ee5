"""Which method when, and whether the intervals of `auto` hold."""

from collections.abc import Iterator

import pandas as pd
from scipy import stats

from crnlib.study import Claim, Job, Statistic, accuracy, fit_replicates, metrics, outcomes

NOMINAL_COVERAGE = 0.95
IDENTIFIED = 0.9  # a setting identifies a parameter if this share of the fits does
FALSE_ALARM = 0.05  # correct intervals fail the claim in at most 1 of 20 runs of the whole study

# The median error in per cent that we claim to stay under. A hidden species leaves less to go on.
ERROR_LIMITS = {"lv_noisy": 10, "lv_noisy_hidden": 20}

LOW_COUNTS = "low_"  # how the names of those settings begin
LOW_COUNT_COVERAGE = (93, 97)  # per cent, on average


def fits(job: Job) -> None:
    """Fit every setting's data sets by this part's estimator."""
    datasets, seed = job.settings["datasets"], job.settings["seed"]
    tables = []
    for name in job.settings["settings"]:
        with job.section("settings", name) as plan:
            network = job.network(plan)
            tables.append(fit_replicates(network, name, plan, job.estimators(), datasets, seed))
    job.write("fits.csv", pd.concat(tables))


def summary(job: Job) -> None:
    fits = job.read("fits.csv")
    table = accuracy(fits)
    job.write("accuracy.csv", table)
    job.write("outcomes.csv", outcomes(fits))
    job.write("which_method.csv", which_method(fits, table))
    keys = ["setting", "estimator", "parameter"]
    numbers = [
        metrics(table, keys, ["error"], Statistic.MEDIAN, "fits"),
        metrics(table, keys, ["covered"], Statistic.COUNT, "intervals"),
    ]
    job.conclude(numbers, claims(table))


def identified(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of an `accuracy` table whose setting identifies their parameter."""
    return table[table.identified >= IDENTIFIED * table.fits]


def which_method(fits: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Per setting: what auto mostly chose, and each estimator's worst error and coverage."""
    worst = table.groupby(["setting", "estimator"], sort=False).agg(
        error=("error", "max"), coverage=("coverage", "min")
    )
    errors = worst.error.map("{:.0f}".format)
    coverages = worst.coverage.map("{:.0f}".format).replace("nan", "-")
    cells = errors + " / " + coverages
    wide = cells.unstack().reindex(fits.setting.unique(), columns=fits.estimator.unique())
    chosen = fits[fits.estimator == "auto"].dropna(subset="method").groupby("setting").method
    wide.insert(0, "auto_chose", chosen.agg(lambda methods: methods.mode().iloc[0]))
    return wide.rename_axis("setting", columns=None).reset_index()


def claims(table: pd.DataFrame) -> Iterator[Claim]:
    """Our claims about `auto`, from an `accuracy` table."""
    auto = table[table.estimator == "auto"]
    identified_rows = identified(auto)
    if len(identified_rows):
        yield _coverage_claim(identified_rows)
    low = table[table.setting.str.startswith(LOW_COUNTS)]
    if (low.estimator == "auto").any():
        yield _low_count_claim(low)
    for setting, limit in ERROR_LIMITS.items():
        errors = auto[auto.setting == setting].error
        if len(errors):
            yield Claim(
                setting,
                "not in the papers",
                f"Ours: each Lotka-Volterra rate has a median error under {limit}%.",
                ", ".join(f"{error:.1f}%" for error in errors) + ".",
                bool((errors < limit).all()),
                "A median of few data sets is itself uncertain.",
            )


def _coverage_claim(rows: pd.DataFrame) -> Claim:
    """A one-sided binomial test of each row's coverage, with Bonferroni's correction."""
    fewest_covered = stats.binom.ppf(FALSE_ALARM / len(rows), rows.intervals, NOMINAL_COVERAGE)
    return Claim(
        "coverage of auto",
        "not in the papers",
        "Ours: the 95% intervals of auto hold wherever the parameter is identified.",
        f"From {rows.coverage.min():.1f}% to {rows.coverage.max():.1f}%, with a mean of "
        f"{rows.coverage.mean():.1f}%, over {len(rows)} pairs of setting and parameter. "
        f"{rows.coverage.between(90, 98).sum()} of them lie between 90% and 98%.",
        bool((rows.covered >= fewest_covered).all()),
    )


def _low_count_claim(rows: pd.DataFrame) -> Claim:
    coverages = rows.groupby("estimator").coverage.mean()
    lowest, highest = LOW_COUNT_COVERAGE
    by_lna = f" That of lna is {coverages['lna']:.1f}%." if "lna" in coverages else ""
    return Claim(
        "low counts",
        "not in the papers",
        f"Ours: where counts are low, the coverage of auto averages {lowest} to {highest}%.",
        f"It is {coverages['auto']:.1f}%.{by_lna}",
        bool(lowest <= coverages["auto"] <= highest),
        "An average over few data sets is itself uncertain.",
    )
