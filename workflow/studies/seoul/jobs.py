"""Choi, Kang and Rempala: synthetic outbreaks like Seoul's, and how often the intervals hold."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
from scipy import stats

from crnlib import Outbreak
from crnlib.study import Claim, Job, Statistic, metrics

from .outbreaks import Outbreaks

PARAMETERS = ["beta", "gamma", "rho", "n", "r0"]
NOMINAL_COVERAGE = 0.95
PAPER_R0 = 1.288
R0_TOLERANCE = 2  # per cent of mean bias, which is about the width of the paper's quartiles
COVERAGE_LEVEL = 0.001  # a coverage is too low if 95% would give so few this rarely


def intervals(job: Job) -> None:
    """Fit every outbreak by this part's method."""
    [method] = job.settings["methods"]
    job.write("intervals.csv", pd.DataFrame(_outbreaks(job).intervals(method)))


def first_outbreak(job: Job) -> None:
    """Fit the outbreak that the figures show, with several chains."""
    settings, outbreaks = job.settings, _outbreaks(job)
    unrounded = [name for name, plan in settings["methods"].items() if not plan["rounded"]]
    methods = unrounded or list(settings["methods"])
    fits = {name: outbreaks.fit(name, 0, settings["chains"]) for name in methods}
    job.write("posterior.csv", _beside_paper(fits))

    def dated(table: pd.DataFrame) -> pd.DataFrame:
        times = pd.Timestamp(settings["first_day"]) + pd.to_timedelta(table.time, unit="D")
        return table.assign(time=times.dt.round("s"))

    first = fits[methods[0]]
    job.write("prevalence.csv", dated(first.tables["prevalence"]))
    truth = {f"true_{name}": value for name, value in outbreaks.truth.items()}
    job.write("draws.csv", first.tables["draws"].assign(method=methods[0], **truth))
    curves = [dated(fit.tables["curves"]).assign(method=name) for name, fit in fits.items()]
    job.write("curves.csv", pd.concat(curves))


def summary(job: Job) -> None:
    posterior = job.read("posterior.csv")
    covered = coverage(job.read("intervals.csv"))
    job.write("coverage.csv", covered)
    means = posterior[(posterior.data == "synthetic") & (posterior.statistic == "mean")]
    means = means.melt("source", PARAMETERS, "parameter", "posterior_mean")
    keys = ["method", "parameter"]
    job.conclude(
        [
            metrics(covered, keys, ["covered"], Statistic.COUNT, "outbreaks"),
            metrics(covered, keys, ["bias"], Statistic.MEAN, "outbreaks"),
            metrics(means, ["source", "parameter"], ["posterior_mean"], Statistic.DRAW),
        ],
        claims(posterior, covered),
    )


def _outbreaks(job: Job) -> Outbreaks:
    return Outbreaks(job.network(job.settings), job.settings, job.estimators("outbreak"))


def _beside_paper(fits: Mapping[str, Outbreak]) -> pd.DataFrame:
    """The statistics of the paper's table 4, for its own posterior and for each of ours."""
    paper = pd.read_csv(Path(__file__).with_name("paper_table_4.csv"), index_col=0)
    tables = {"paper, real data": paper.assign(data="real")}
    for name, fit in fits.items():
        described = fit.tables["draws"][PARAMETERS].describe().loc[paper.index]
        mixing = fit.to_frame()[["r_hat", "ess"]].T
        tables[name] = pd.concat([described, mixing]).assign(data="synthetic")
    return pd.concat(tables, names=["source", "statistic"])[[*PARAMETERS, "data"]].reset_index()


def coverage(intervals: pd.DataFrame) -> pd.DataFrame:
    """Per method and parameter: the intervals' coverage and the mean bias, both in per cent."""
    scored = intervals.assign(
        covered=intervals.true.between(intervals.low, intervals.high),
        bias=100 * (intervals["mean"] / intervals.true - 1),
    )
    table = scored.groupby(["method", "parameter"], sort=False).agg(
        outbreaks=("covered", "size"), covered=("covered", "sum"), bias=("bias", "mean")
    )
    errors = scored.groupby(["method", "parameter"]).bias.sem()
    table = table.assign(coverage=100 * table.covered / table.outbreaks, bias_se=errors)
    return table.reset_index()


def claims(posterior: pd.DataFrame, covered: pd.DataFrame) -> Iterator[Claim]:
    table = covered.set_index(["method", "parameter"])
    if "logistic" in table.index:
        r0 = posterior.set_index(["source", "statistic"]).r0["logistic", "mean"]
        bias = table.bias["logistic", "r0"]
        yield Claim(
            "R0",
            "table 4",
            f"The posterior mean of R0 is {PAPER_R0}.",
            f"{r0:.3f} on the outbreak drawn here, and off by {bias:+.1f}% on average.",
            bool(abs(bias) < R0_TOLERANCE),
        )
    for method in table.index.unique("method"):
        yield _coverage_claim(method, table.loc[method])


def _coverage_claim(method: str, rows: pd.DataFrame) -> Claim:
    """Test a method's rows of the `coverage` table, of which each is a parameter."""
    if method == "logistic":
        source = "figure 5"
        says = "The intervals are 95% intervals."
        why = "The ODE offset ignores the outbreak's random timing."
    else:
        source = "not in the paper"
        says = "Ours: the intervals are 95% intervals."
        why = ""
    coverages = ", ".join(f"{name} {value:.1f}%" for name, value in rows.coverage.items())
    fewest_covered = stats.binom.ppf(COVERAGE_LEVEL, rows.outbreaks, NOMINAL_COVERAGE)
    return Claim(
        f"coverage of {method}",
        source,
        says,
        f"{coverages} over {rows.outbreaks.iloc[0]} outbreaks.",
        bool((rows.covered >= fewest_covered).all()),
        why,
    )
