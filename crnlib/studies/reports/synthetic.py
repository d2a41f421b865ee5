"""How often intervals hold the truth, and forecast bands the reports that came next."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import crnlib
from crnlib.api.load_data import load_data_set
from crnlib.fitting.problem import make_problem
from crnlib.model.network import Network, with_values
from crnlib.studies.recovery import fits_table, guesses
from crnlib.studies.replicates import replicate_seed

BANDS = {50: ("low_50", "high_50"), 95: ("low", "high")}


def fit_and_forecast(
    network: Network, setting: str, plan: Mapping[str, Any], datasets: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate reports `every` so often up to `until`, and fit them with `auto` from far off.

    The first table has a row per data set and parameter, as `recovery.accuracy` takes it. For the
    second, only the reports up to `forecast_from` are fitted. It has a row per data set and band,
    with the share of the reports in the next `horizon` that lie in the band.
    """
    estimates, forecasts = [], []
    for replicate in range(datasets):
        own_seed = replicate_seed(seed, setting, replicate)
        keys = {"setting": setting, "estimator": "auto", "replicate": replicate}
        runs = crnlib.simulate(
            network, until=plan["until"], every=plan["every"], observe=True, rng=own_seed
        )
        reports = runs.to_frame()
        truth = make_problem(network, load_data_set(runs, [network]))
        guess = with_values(network, guesses(truth, own_seed))

        fit = crnlib.fit(guess, reports, rng=own_seed)
        outcome = {
            "method": fit.method,
            "outcome": "converged" if fit.converged else "not converged",
        }
        table = fit.to_frame()
        for name in truth.names:
            found = {"parameter": name, "true": network.parameters[name], **table.loc[name]}
            estimates.append(keys | outcome | found)

        so_far = reports[reports.time <= plan["forecast_from"]]
        forecast = crnlib.fit(guess, so_far, forecast=plan["horizon"], rng=own_seed).forecast
        assert forecast is not None
        later = forecast.merge(reports.melt("time", var_name="name"), on=["time", "name"])
        for level, (low, high) in BANDS.items():
            covered = share_within(later.value, later[low], later[high])
            forecasts.append(keys | {"band": level, "covered": covered})
    print(f"{setting}: {datasets} data sets", flush=True)
    return fits_table(estimates), pd.DataFrame(forecasts)


def share_within(values: pd.Series, low: pd.Series, high: pd.Series) -> float:
    """A count on a band's very end counts half, since that end stands for a fraction beside it."""
    inside = (low < values) & (values < high)
    inside_or_on_end = (low <= values) & (values <= high)
    return float(inside.mean() + inside_or_on_end.mean()) / 2
