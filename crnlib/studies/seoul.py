"""Choi, Kang and Rempala: synthetic outbreaks like Seoul's, and how often the intervals hold."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from crnlib.data.outbreak_record import OutbreakRecord, make_record
from crnlib.dynamics.stochastic.ssa import simulate_paths
from crnlib.fitting.uncertainty.intervals import from_draws
from crnlib.io.draws_file import draw_columns
from crnlib.io.network_file import load_network
from crnlib.io.tables.dates import parse_dates
from crnlib.model.network import Network
from crnlib.outbreaks.sir_model import Demography
from crnlib.studies.findings import NOMINAL_COVERAGE, Claim
from crnlib.studies.replicates import replicate_seed

if TYPE_CHECKING:
    from crnlib.api.outbreak import Outbreak

PAPER_R0 = 1.288
R0_TOLERANCE = 2  # per cent of mean bias, which is about the width of the paper's quartiles
COVERAGE_LEVEL = 0.001  # a coverage is too low if 95% would give so few this rarely


class Outbreaks:
    """Synthetic outbreaks at the study's true values, and their fits.

    A *method* is an entry of `settings["methods"]`: one of the `estimators`, its options, and
    whether the times are rounded to whole days. A replicate's seed does not depend on the method,
    so all methods see the same outbreaks.
    """

    def __init__(
        self,
        network: Network,
        settings: Mapping[str, Any],
        estimators: Mapping[str, Callable[..., "Outbreak"]],
    ) -> None:
        self.settings = settings
        self.estimators = estimators
        truth = dict(settings["truth"])
        n = round(truth["n"])
        initial = round(truth.pop("rho") * truth["n"])
        mu, nu = Demography(**settings["demography"]).rates(n)
        values = truth | {"S": n, "I": initial, "mu": mu, "nu": nu}
        self.network = load_network(network, values=values)
        self.truth = truth | {"rho": initial / n, "r0": truth["beta"] / truth["gamma"]}

    def fit(self, method: str, replicate: int, chains: int) -> tuple[OutbreakRecord, "Outbreak"]:
        """Simulate this replicate's outbreak, and fit it."""
        settings = self.settings
        plan = settings["methods"][method]
        rng = np.random.default_rng(replicate_seed(settings["seed"], "seoul", replicate))
        record = self.simulate(rng, in_whole_days=plan["rounded"])
        options = plan["options"] | {"iterations": settings["iterations"], "chains": chains}
        estimator = self.estimators[plan["estimator"]]
        return record, estimator(record, rng=rng, **settings["demography"], **options)

    def simulate(self, rng: np.random.Generator, *, in_whole_days: bool) -> OutbreakRecord:
        """One outbreak, as the dates of its onsets and removals."""
        until = self.settings["until"]
        run = simulate_paths(self.network, until=until, rng=rng)
        prevalence = run.counts[:, run.species.index("I")]
        steps = np.diff(prevalence)
        [start] = parse_dates([self.settings["first_day"]])
        time = start + (np.floor(run.time[1:]) if in_whole_days else run.time[1:])
        initial_cases = np.full(prevalence[0], -np.inf)  # their onsets precede the record
        onsets = np.append(initial_cases, time[steps > 0])
        removals = time[steps < 0]
        end = start + (until - 1 if in_whole_days else until)  # a date stands for its whole day
        return make_record("synthetic outbreak", onsets, removals, start, end, dated=True)

    def intervals(self, method: str) -> Iterator[dict[str, Any]]:
        """A row per outbreak and parameter: the truth, posterior mean and credible interval."""
        for replicate in range(self.settings["outbreaks"]):
            record, fit = self.fit(method, replicate, chains=1)
            # A record of whole days starts a day later, when more are infectious.
            truth = self.truth | {"rho": record.initial / self.truth["n"]}
            for name, draws in (fit.draws or {}).items():
                interval = from_draws(draws)
                yield {
                    "method": method,
                    "replicate": replicate,
                    "parameter": name,
                    "true": truth[name],
                    "mean": draws.mean(),
                    "low": interval.low,
                    "high": interval.high,
                }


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


def draws_table(fit: "Outbreak") -> pd.DataFrame:
    return pd.DataFrame(draw_columns(fit.draws or {}))


def claims(summary: pd.DataFrame, covered: pd.DataFrame) -> Iterator[Claim]:
    table = covered.set_index(["method", "parameter"])
    if "logistic" in table.index:
        r0 = summary.set_index(["source", "statistic"]).r0["logistic", "mean"]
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
    """`rows` are the method's part of the `coverage` table, by parameter."""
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
