"""Fits and rolling forecasts of a region's real daily cases.

`series` is the region's entry in the study's settings, and `design` is their section `real`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import crnlib
from crnlib import Fit, InputError, Network
from crnlib.study import replicate_seed

from .scores import BASELINE_DAYS, QUANTILES, baseline_forecast

Settings = Mapping[str, Any]

WEEK = 7
CHANGE_MARGIN = WEEK  # transmission cannot be estimated from fewer days on one side of its change
WEEKDAY_LIMIT = 2  # either term may scale the reports by up to exp(2), or about 7 times


def daily_cases(table: pd.DataFrame, series: Settings) -> pd.Series:
    """The region's new cases by date, on its first `days`. A correction, below 0, becomes NaN."""
    cases = table[table.region == series["region"]].set_index("time").cases.sort_index()
    if cases.empty or cases.index.has_duplicates:
        raise InputError(f"{series['data']}: give {series['region']!r} one row a day.")
    daily = cases.asfreq("D").iloc[: series["days"]]
    return daily.where(daily >= 0)


def seir_network(cases: pd.Series, population: int, design: Settings) -> Network:
    """SEIR for these days. Its starting guess is a steady epidemic at the first week's level.

    Nobody is immune at the start, so the transmission rate absorbs any earlier immunity.
    """
    recovery_rate = 1 / design["infectious"]
    daily_onsets = max(1, cases.iloc[:WEEK].mean()) / design["share_reported"]
    weekday_term = {"value": 0, "min": -WEEKDAY_LIMIT, "max": WEEKDAY_LIMIT}
    sections = {
        # In a steady epidemic, the numbers in the two stages are as the stages' lengths.
        "species": {"S": "n - i0 - i0 * gamma / sigma", "E": "i0 * gamma / sigma", "I": "i0"},
        "parameters": {
            "beta": recovery_rate,
            "after": recovery_rate,
            "tc": {
                "value": len(cases) / 2,
                "min": CHANGE_MARGIN,
                "max": len(cases) - CHANGE_MARGIN,
            },
            "i0": float(daily_onsets * design["infectious"]),
            "k": 10,
            "a": weekday_term,
            "b": weekday_term,
            "n": {"value": population, "fixed": True},
            "sigma": {"value": 1 / design["latent"], "fixed": True},
            "gamma": {"value": recovery_rate, "fixed": True},
            "rho": {"value": design["share_reported"], "fixed": True},
        },
        "inputs": {"transmission": "beta + (after - beta) * step(t - tc)"},
        "infected": ["E", "I"],
        "reactions": [
            "infection: S + I -> E + I @ transmission / n",
            "onset: E -> I @ sigma",
            "recovery: I -> 0 @ gamma",
        ],
        "observations": {
            "cases": "negative_binomial("
            "rho * exp(a * sin(2 * pi * t / 7) + b * cos(2 * pi * t / 7)) * new(onset), k)"
        },
    }
    return crnlib.load_network(sections)


def fit_cases(
    cases: pd.Series, population: int, design: Settings, seed: int, forecast: int | None = None
) -> Fit:
    """The first report is that of day 1, and counts the onsets since the start at 0."""
    reports = pd.DataFrame({"time": np.arange(1, len(cases) + 1), "cases": cases.to_numpy()})
    network = seir_network(cases, population, design)
    return crnlib.fit(network, reports, forecast=forecast, rng=seed)


def first_fit(
    cases: pd.Series, series: Settings, design: Settings, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimates from the `first_days`, and the curves for `plot_fit`. A refusal has neither."""
    first = cases.iloc[: design["first_days"]]
    own_seed = replicate_seed(seed, series["region"], "first")
    try:
        fit = fit_cases(first, series["population"], design, own_seed)
        curves = fit.tables["curves"]
    except InputError as error:
        return pd.DataFrame([_refusal(error)]), pd.DataFrame()
    estimates = fit.to_frame().rename_axis("parameter").reset_index()
    start = first.index[0] - pd.Timedelta(days=1)
    return estimates.assign(**_outcome(fit)), curves.assign(clock=f"days since {start:%Y-%m-%d}")


def forecast_origins(days: int, every: int, design: Settings) -> range:
    """For each forecast, how many of the series' days are known by then."""
    shortest_window = max(BASELINE_DAYS + design["horizon"], 2 * CHANGE_MARGIN + 1)
    if design["window"] < shortest_window:
        raise InputError(f"config: give reports.real.window at least {shortest_window} days.")
    origins = range(design["window"], days - design["horizon"] + 1, every)
    if not origins:
        raise InputError(f"{days} days are too few to fit and forecast. Give a longer series.")
    return origins[: design["origins"]]


def rolling_forecasts(
    cases: pd.Series, series: Settings, design: Settings, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per origin, forecaster and day ahead; and a row per origin on how its fit ended."""
    horizon = design["horizon"]
    forecasts, fits = [], []
    for known in forecast_origins(len(cases), series["origin_every"], design):
        window = cases.iloc[known - design["window"] : known]
        later = cases.iloc[known : known + horizon]
        origin = f"{window.index[-1]:%Y-%m-%d}"
        days = pd.DataFrame(
            {
                "origin": origin,
                "ahead": np.arange(1, horizon + 1),
                "date": later.index,
                "reported": later.to_numpy(),
            }
        )
        baseline = baseline_forecast(window, horizon)
        forecasts.append(days.assign(forecaster="baseline").join(baseline))

        own_seed = replicate_seed(seed, series["region"], origin)
        try:
            fit = fit_cases(window, series["population"], design, own_seed, horizon)
        except InputError as error:
            fits.append({"origin": origin, **_refusal(error)})
            continue
        assert fit.forecast is not None
        fits.append({"origin": origin, **_outcome(fit)})
        forecasts.append(days.assign(forecaster="model").join(fit.forecast[list(QUANTILES)]))
        print(f"{series['region']}: forecast from {origin}", flush=True)
    return pd.concat(forecasts, ignore_index=True), pd.DataFrame(fits)


def _outcome(fit: Fit) -> dict[str, str]:
    outcome = "converged" if fit.converged else "not converged"
    return {"method": fit.method, "outcome": outcome, "messages": " ".join(fit.warnings)}


def _refusal(error: InputError) -> dict[str, str]:
    return {"method": "", "outcome": "refused", "messages": str(error)}
