"""Fitting many synthetic data sets, and scoring the fits against the truth."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crnlib.errors import InputError
from crnlib.model.network import Network, with_values
from crnlib.replicates import median_error, replicate_seed

if TYPE_CHECKING:
    from crnlib.api.fit_result import Fit
    from crnlib.api.simulate import Trajectories
    from crnlib.fitting.problem import Problem

Estimators = Mapping[str, Callable[..., "Fit"]]  # each is `crnlib.fit` with some options

GUESS_FACTOR = 3.0  # every starting value is this far off, up or down at random
COLUMNS = (
    *("setting", "estimator", "replicate", "outcome", "method", "kl", "poisson_kl"),
    *("parameter", "true", "estimate", "low", "high", "status", "refusal"),
)


def fit_replicates(
    network: Network,
    setting: str,
    plan: Mapping[str, Any],
    estimators: Estimators,
    datasets: int,
    seed: int,
) -> pd.DataFrame:
    """Simulate so many data sets of a network, and fit each by each estimator from far off.

    The `plan` has the keys of `Sampling`, and may list parameters to `fix`. The name of the
    `setting` labels the rows, and decides the data sets' seeds together with `seed`.

    The result has a row per data set, estimator and parameter, with the `true` value, the
    `estimate`, its interval from `low` to `high` and its `status`, and the fit's `outcome`,
    `method` and divergence `kl` from the truth. A refusal is a row with no estimate.
    """
    rows = []
    for replicate in range(datasets):
        data_seed = replicate_seed(seed, setting, replicate)
        for row in _fit_one(network, plan, estimators, data_seed):
            rows.append({"setting": setting, "replicate": replicate, **row})
    print(f"{setting}: {datasets} data sets", flush=True)
    # The columns are the same even if there are no rows, or only refusals.
    numbers = dict.fromkeys(["kl", "poisson_kl", "true", "estimate", "low", "high"], float)
    return pd.DataFrame(rows, columns=COLUMNS).astype(numbers)


def _fit_one(
    network: Network, plan: Mapping[str, Any], estimators: Estimators, seed: int
) -> Iterator[dict[str, Any]]:
    """Simulate one data set, and give a row per estimator and parameter."""
    # The jobs that only summarise fits start faster without these.
    from crnlib.fitting.features import beyond_counts
    from crnlib.fitting.problem import make_problem
    from crnlib.study.sampling import as_table, divergences, synthetic_data_set

    data = synthetic_data_set(network, plan, seed)
    table = as_table(data)
    fixed = plan.get("fix", ())
    truth = make_problem(network, data, fixed=fixed)
    change_points = truth.free_bases & truth.kinetics.switch_parameters
    if change_points and not network.observations:  # few methods can estimate one from counts
        fixed = [*fixed, *change_points]
        truth = make_problem(network, data, fixed=fixed)
    true = {each.name: each.value for each in truth.free}
    guessed_network = replace(with_values(network, _guesses(truth, seed)), infected=())
    exact_plan = {**plan, "noise": 0, "hidden": []}
    fresh = None  # independent data without noise, on which the fits are scored
    for name, estimator in estimators.items():
        try:
            fit = estimator(guessed_network, table, fix=fixed, noise=plan.get("noise", 0), rng=seed)
        except InputError as error:
            reason = str(error).replace("DataFrame", data.source)  # its reader never saw the table
            refusal = {"estimator": name, "outcome": "refused", "refusal": reason}
            yield from (refusal | {"parameter": each} for each in true)
            continue
        # Unlike the table, the point has a value even for a parameter that is not identified.
        fitted = fit._estimate.problem
        estimates = dict(zip(fitted.names, fitted.scale.values(fit._estimate.point), strict=True))
        shared: dict[str, Any] = {
            "estimator": name,
            "method": fit.method,
            "outcome": "converged" if fit.converged else "not converged",
        }
        if not beyond_counts(truth):
            fresh = fresh or synthetic_data_set(network, exact_plan, seed + 1)
            shared |= divergences(truth, np.array([estimates[each] for each in true]), fresh)
        for parameter, value in true.items():
            found = {"parameter": parameter, "true": value, "estimate": estimates[parameter]}
            yield shared | fit._rows[parameter] | found


def far_guesses(network: Network, data: "Trajectories", seed: int) -> dict[str, float]:
    """A starting value for each parameter that `fit` would estimate from these simulated runs.

    Each is three times too high or too low, as in `fit_replicates`.
    """
    from crnlib.api.load_data import load_data_set
    from crnlib.fitting.problem import make_problem

    return _guesses(make_problem(network, load_data_set(data, [network])), seed)


def _guesses(truth: "Problem", seed: int) -> dict[str, float]:
    """Starting values that are off by `GUESS_FACTOR`, or between two bounds by those odds."""
    up_or_down = np.random.default_rng([seed, 1]).choice([-1, 1], len(truth.free))
    values = truth.scale.values(truth.guess + np.log(GUESS_FACTOR) * up_or_down)
    return {each.base: float(value) for each, value in zip(truth.free, values, strict=True)}


def outcomes(fits: pd.DataFrame) -> pd.DataFrame:
    """How the fits of `fit_replicates` ended, and their median KL, by setting and estimator."""
    once = fits.drop_duplicates(["setting", "estimator", "replicate"])
    once = once.assign(
        refused=once.outcome == "refused",
        not_converged=once.outcome == "not converged",
        not_finite=(once.outcome != "refused") & ~np.isfinite(once.kl) & once.kl.notna().any(),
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
    """How close the fits of `fit_replicates` came, by setting, estimator and parameter.

    The median `bias` and `error` are in per cent, and so is the `coverage` among the intervals
    given. A column that ends in _se holds a Monte Carlo error.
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
