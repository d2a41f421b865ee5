"""Choi, Kang and Rempala: synthetic outbreaks like Seoul's, and how often the intervals hold."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from crnlib.data.draws import draw_columns
from crnlib.data.outbreak import Record, make_record
from crnlib.data.reading.dates import parse_dates
from crnlib.dynamics.ssa import simulate_paths
from crnlib.fitting.intervals import from_draws
from crnlib.model.network import Network
from crnlib.model.network_file import load_network
from crnlib.outbreaks.model import Demography, Posterior
from crnlib.studies.findings import Claim
from crnlib.studies.replicates import replicate_seed

PAPER_R0 = 1.288


@dataclass
class Outbreaks:
    network: Network
    settings: Mapping[str, Any]
    estimators: Mapping[str, Callable[..., Posterior]]

    def __post_init__(self) -> None:
        truth, self.demography = (
            dict(self.settings["truth"]),
            Demography(**self.settings["demography"]),
        )
        n, initial = round(truth["n"]), round(truth.pop("rho") * truth["n"])
        mu, nu = self.demography.rates(n)
        values = truth | {"S": n, "I": initial, "mu": mu, "nu": nu}
        self.network = load_network(self.network, values=values)
        self.truth = truth | {"rho": initial / n, "r0": truth["beta"] / truth["gamma"]}

    def fit(self, method: str, replicate: int, chains: int) -> tuple[Record, Posterior]:
        settings, plan = self.settings, self.settings["methods"][method]
        rng = np.random.default_rng(replicate_seed(settings["seed"], "seoul", replicate))
        run = simulate_paths(self.network, until=settings["until"], rng=rng)
        prevalence, rounded = run.counts[:, run.species.index("I")], plan.get("rounded", False)
        start, steps = parse_dates([settings["first_day"]])[0], np.diff(prevalence)
        time = start + (np.floor(run.time[1:]) if rounded else run.time[1:])
        onsets = np.append(np.full(prevalence[0], -np.inf), time[steps > 0])
        end = start + settings["until"] - rounded
        record = make_record("synthetic outbreak", onsets, time[steps < 0], start, end, dated=True)
        options = plan.get("options", {}) | {"iterations": settings["iterations"], "chains": chains}
        return record, self.estimators[plan["estimator"]](record, self.demography, rng, **options)

    def intervals(self, method: str) -> Iterator[dict[str, Any]]:
        for replicate in range(self.settings["outbreaks"]):
            record, posterior = self.fit(method, replicate, 1)
            # A record of whole days starts a day later, when more are infectious.
            truth = self.truth | {"rho": record.initial / self.truth["n"]}
            for name, draws in posterior.draws.items():
                row = {"method": method, "replicate": replicate, "parameter": name}
                found = {"true": truth[name], "mean": draws.mean()} | from_draws(draws)._asdict()
                yield row | {key: found[key] for key in ("true", "mean", "low", "high")}


def coverage(intervals: pd.DataFrame) -> pd.DataFrame:
    scored = intervals.assign(
        covered=intervals.true.between(intervals.low, intervals.high),
        bias=100 * (intervals["mean"] / intervals.true - 1),
    )
    table = scored.groupby(["method", "parameter"], sort=False).agg(
        outbreaks=("covered", "size"), covered=("covered", "sum"), bias=("bias", "mean")
    )
    errors = scored.groupby(["method", "parameter"]).bias.sem()
    return table.assign(
        coverage=100 * table.covered / table.outbreaks, bias_se=errors
    ).reset_index()


def draws_table(posterior: Posterior) -> pd.DataFrame:
    return pd.DataFrame(draw_columns(posterior.draws))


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
            bool(abs(bias) < 2),
        )
    for method in table.index.unique("method"):
        own = table.loc[method]
        # Too low means below what 95% would give once in 1000 tries.
        fewest = stats.binom.ppf(0.001, own.outbreaks, 0.95)
        yield Claim(
            f"coverage of {method}",
            "figure 5" if method == "logistic" else "not in the paper",
            f"{'The' if method == 'logistic' else 'Ours: the'} intervals are 95% intervals.",
            ", ".join(f"{name} {value:.1f}%" for name, value in own.coverage.items())
            + f" over {own.outbreaks.iloc[0]} outbreaks.",
            bool((own.covered >= fewest).all()),
            "The ODE offset ignores the outbreak's random timing." * (method == "logistic"),
        )
