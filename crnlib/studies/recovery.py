"""Fitting many synthetic data sets, and scoring the fits against the truth."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crnlib.errors import InputError
from crnlib.fitting.intervals import summarise
from crnlib.fitting.problem import Estimate, Problem
from crnlib.model.network import Network
from crnlib.studies.replicates import median_error, replicate_seed
from crnlib.studies.sampling import divergences, observe

Estimator = Callable[[Problem], Estimate]
GUESS_FACTOR = 3.0  # every starting value is this far off, up or down at random
COLUMNS = (
    *("setting", "estimator", "replicate", "outcome", "method", "kl", "poisson_kl"),
    *("parameter", "true", "estimate", "low", "high", "status", "refusal"),
)


def fit_replicates(
    network: Network,
    setting: str,
    plan: Mapping[str, Any],
    estimators: Mapping[str, Estimator],
    datasets: int,
    seed: int,
) -> pd.DataFrame:
    """A row per data set, estimator and parameter. A refusal is a row with no estimate."""
    rows = [
        {"setting": setting, "replicate": replicate, **row}
        for replicate in range(datasets)
        for row in _fit_one(network, plan, estimators, replicate_seed(seed, setting, replicate))
    ]
    print(f"{setting}: {datasets} data sets", flush=True)
    return fits_table(rows)


def fits_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    numbers = dict.fromkeys(["kl", "poisson_kl", "true", "estimate", "low", "high"], float)
    return pd.DataFrame(rows, columns=COLUMNS).astype(numbers)


def _fit_one(
    network: Network, plan: Mapping[str, Any], estimators: Mapping[str, Estimator], seed: int
) -> Iterator[dict[str, Any]]:
    data, fresh = observe(network, plan, seed), None
    truth = Problem(network, data, fixed=plan.get("fix", ()))
    off = GUESS_FACTOR ** np.random.default_rng([seed, 1]).choice([-1, 1], len(truth.free))
    true = {name: network.parameters[name] for name in truth.free}
    guess = network.parameters | dict(zip(true, truth.values(truth.guess) * off, strict=True))
    started = replace(network, parameters=guess, infected=())
    for name, estimator in estimators.items():
        problem = Problem(
            started, data, fixed=plan.get("fix", ()), noise=plan.get("noise", 0), rng=seed
        )
        try:
            estimate = estimator(problem)
        except InputError as error:
            refusal = {"estimator": name, "outcome": "refused", "refusal": str(error)}
            yield from (refusal | {"parameter": each} for each in true)
            continue
        fresh = fresh or observe(network, {**plan, "noise": 0, "hidden": []}, seed + 1)
        fit = {"estimator": name, "method": estimate.method}
        fit |= {"outcome": "converged" if estimate.converged else "not converged"}
        distance = divergences(truth, estimate.point, fresh)
        intervals = summarise(problem, estimate).parameters
        for parameter, value in zip(true, problem.values(estimate.point), strict=True):
            own = {"parameter": parameter, "true": true[parameter], "estimate": value}
            yield fit | distance | intervals[parameter]._asdict() | own


def outcomes(fits: pd.DataFrame) -> pd.DataFrame:
    """Per setting and estimator: how the fits ended, and their median KL."""
    once = fits.drop_duplicates(["setting", "estimator", "replicate"])
    once = once.assign(
        refused=once.outcome == "refused",
        not_converged=once.outcome == "not converged",
        not_finite=(once.outcome != "refused") & ~np.isfinite(once.kl),
    )
    groups = once.groupby(["setting", "estimator"], sort=False)
    table = groups.agg(
        datasets=("outcome", "size"),
        refused=("refused", "sum"),
        not_converged=("not_converged", "sum"),
        not_finite=("not_finite", "sum"),
        kl=("kl", "median"),
        poisson_kl=("poisson_kl", "median"),
        refusal=("refusal", "first"),
        kl_se=("kl", median_error),
    )
    return table.reset_index()


def accuracy(fits: pd.DataFrame) -> pd.DataFrame:
    """Per parameter: median bias and error in per cent, and coverage among the intervals given.

    A column that ends in _se holds a Monte Carlo error.
    """
    fitted = fits[fits.outcome != "refused"]
    error = 100 * (fitted.estimate / fitted.true - 1)
    scored = fitted.assign(
        bias=error,
        error=error.abs(),
        identified=fitted.status == "ok",
        covered=(fitted.low <= fitted.true) & (fitted.true <= fitted.high),
    )
    table = scored.groupby(["setting", "estimator", "parameter"], sort=False).agg(
        fits=("bias", "size"),
        bias=("bias", "median"),
        error=("error", "median"),
        identified=("identified", "sum"),
        intervals=("low", "count"),
        covered=("covered", "sum"),
        true=("true", "first"),
        median_estimate=("estimate", "median"),
        median_estimate_se=("estimate", median_error),
        bias_se=("bias", median_error),
        error_se=("error", median_error),
    )
    table.insert(table.columns.get_loc("true"), "coverage", 100 * table.covered / table.intervals)
    return table.reset_index()
