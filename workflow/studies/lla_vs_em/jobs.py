"""Framba, Vinciotti and Wit, figure 3: the estimators' medians, and the claims about them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import crnlib
from crnlib.study import Claim, Job, Statistic, fit_replicates, median_error, metrics, outcomes

_FEW = "With few data sets, two medians can fall in either order."
MOST_SETTINGS = 0.9  # a share below 1, since chance can reverse two close medians
DRAWN_EVENTS = 1500  # those of the longest data set: 50 intervals of 30


def fits(job: Job) -> None:
    """Fit the data sets of every length and spacing by this part's estimator."""
    settings, network, estimators = job.settings, job.network(job.settings), job.estimators()
    datasets, seed = settings["datasets"], settings["seed"]
    tables = []
    for intervals in settings["intervals"]:
        for name, sampling in settings["catalogue"]["sampling"].items():
            setting, plan = f"N = {intervals}, {name}", sampling | {"intervals": intervals}
            table = fit_replicates(network, setting, plan, estimators, datasets, seed)
            tables.append(table.assign(intervals=intervals, sampling=name))
    job.write("fits.csv", pd.concat(tables))


def path(job: Job) -> None:
    """Simulate the run that stands beside the network's diagram."""
    network = job.network(job.settings)
    run = crnlib.simulate(network, events=DRAWN_EVENTS, rng=job.settings["seed"])
    table, [end] = run.to_frame(), run.tables["runs"].end
    counts = table[list(network.species)].add_prefix("count of ")
    job.write("path.csv", table[["run", "time"]].assign(end=end).join(counts))


def summary(job: Job) -> None:
    fits = job.read("fits.csv")
    parameter = job.settings["parameter"]
    table = medians(fits, parameter)
    job.write("medians.csv", table)
    job.write("estimates.csv", fits[fits.parameter == parameter])
    keys = ["setting", "estimator"]
    table = table.assign(fitted=table.datasets - table.refused)
    numbers = [
        metrics(table, keys, ["kl", "beta"], Statistic.MEDIAN, "fitted"),
        metrics(table, keys, ["refused", "not_finite"], Statistic.COUNT, "datasets"),
    ]
    job.conclude(numbers, claims(table))


def medians(fits: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """Per setting and estimator: the `outcomes`, and the medians of beta and its absolute error.

    beta is the log of the rate `parameter`.
    """
    rows = fits[fits.parameter == parameter]
    rows = rows.assign(
        beta=np.log(rows.estimate), beta_error=np.log(rows.estimate / rows.true).abs()
    )
    betas = rows.groupby(["setting", "estimator"]).agg(
        beta=("beta", "median"), beta_error=("beta_error", "median"), beta_se=("beta", median_error)
    )
    table = outcomes(fits).drop(columns="refusal").join(betas, on=["setting", "estimator"])
    # Bring each setting's rows together, in the order in which the settings first appear.
    setting_number, _ = pd.factorize(table.setting)
    return table.iloc[np.argsort(setting_number, kind="stable")]


def claims(table: pd.DataFrame) -> Iterator[Claim]:
    """The claims for which the table of `medians` has the estimators and settings."""
    kl = table.pivot(index="setting", columns="estimator", values="kl")
    error = table.pivot(index="setting", columns="estimator", values="beta_error")
    if {"lla", "em"} <= set(kl):
        yield _em_beats_lla("KL", "The EM's KL is below LLA's.", kl)
        yield _em_beats_lla("beta_1", "The EM's beta_1 is closer to the truth than LLA's.", error)
        yield from _gap_claim(error)
    if {"poisson_em", "em"} <= set(kl):
        better = kl.poisson_em <= kl.em
        yield Claim(
            "Poisson EM",
            "not in the paper",
            "Ours: exact Poisson counts give a KL no higher than the EM's.",
            _share(better),
            bool(better.mean() >= MOST_SETTINGS),
            _FEW,
        )


def _em_beats_lla(name: str, says: str, losses: pd.DataFrame) -> Claim:
    """Compare the two in `losses`, which is settings by estimators. Lower is better."""
    better = losses.em < losses.lla
    return Claim(name, "figure 3", says, _share(better), bool(better.all()), _FEW)


def _gap_claim(error: pd.DataFrame) -> Iterator[Claim]:
    settings = ["N = 50, jump_10", "N = 50, jump_30"]
    if not set(settings) <= set(error.index):
        return
    gap_at_10, gap_at_30 = (error.lla - error.em)[settings]
    yield Claim(
        "gap closes",
        "figure 3d",
        "The two methods come closer as the jumps grow.",
        f"At N = 50, LLA's median error in beta_1 exceeds the EM's by {gap_at_10:.2f} at jump "
        f"10 and by {gap_at_30:.2f} at jump 30.",
        bool(gap_at_30 < gap_at_10),
        _FEW,
    )


def _share(better: pd.Series) -> str:
    return f"True of the medians in {better.sum()} of {len(better)} settings."
