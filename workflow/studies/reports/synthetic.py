"""How often intervals hold the truth, and forecast bands the reports that came next."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import crnlib
from crnlib import Network
from crnlib.study import far_guesses, replicate_seed

from .scores import BANDS, share_within


def fit_and_forecast(
    network: Network, setting: str, plan: Mapping[str, Any], datasets: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate reports `every` so often up to `until`, and fit them with `auto` from far off.

    The first table has a row per data set and parameter, as `accuracy` takes it. For the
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
        guesses = far_guesses(network, runs, own_seed)
        guess = crnlib.load_network(network, values=guesses)

        fit = crnlib.fit(guess, reports, rng=own_seed)
        outcome = {
            "method": fit.method,
            "outcome": "converged" if fit.converged else "not converged",
        }
        table = fit.to_frame()
        for name in guesses:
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
    return pd.DataFrame(estimates), pd.DataFrame(forecasts)
