"""The weighted interval score of forecasts, and the no-change baseline that they are set against.

A forecast is a table with a row per day, and the columns of `QUANTILES`.
"""

import numpy as np
import pandas as pd

QUANTILES = {"median": 0.5, "low": 0.025, "high": 0.975, "low_50": 0.25, "high_50": 0.75}
BANDS = {50: ("low_50", "high_50"), 95: ("low", "high")}
BASELINE_DAYS = 7  # a whole week, so that the weekday pattern cancels


def weighted_interval_score(forecast: pd.DataFrame, reported: pd.Series) -> pd.Series:
    """Each day's WIS (Bracher, Ray, Gneiting and Reich 2021), in cases. Lower is better."""
    total = (reported - forecast["median"]).abs() / 2
    for level, (low, high) in BANDS.items():
        alpha = 1 - level / 100
        width = forecast[high] - forecast[low]
        below = (forecast[low] - reported).clip(lower=0)
        above = (reported - forecast[high]).clip(lower=0)
        interval_score = width + 2 / alpha * (below + above)
        total += alpha / 2 * interval_score
    return total / (len(BANDS) + 1 / 2)


def baseline_forecast(window: pd.Series, horizon: int) -> pd.DataFrame:
    """The last week's mean goes on, for each of the `horizon` days after the daily `window`.

    The bands come from this rule's errors as many days ahead, within the window. Each error is
    taken with both signs, so that the baseline has no trend.
    """
    weekly_mean = window.rolling(BASELINE_DAYS, min_periods=1).mean()
    weekly_mean = weekly_mean.iloc[BASELINE_DAYS - 1 :]  # whole weeks, though a report may be lost
    rows = []
    for ahead in range(1, horizon + 1):
        errors = (window.shift(-ahead) - weekly_mean).dropna()
        symmetrised = pd.concat([errors, -errors])
        offsets = symmetrised.quantile(list(QUANTILES.values())).to_numpy()
        rows.append(np.maximum(weekly_mean.iloc[-1] + offsets, 0))
    return pd.DataFrame(rows, columns=list(QUANTILES))


def score_forecasts(forecasts: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """A row per region, from the tables of `real.rolling_forecasts`. Coverage is in per cent.

    Model and baseline are scored on the same days: those with a report and with both forecasts.
    """
    rows = []
    for (region, source), outcomes in fits.groupby(["region", "data"], sort=False).outcome:
        days = forecasts[forecasts.region == region].dropna(subset=["reported", *QUANTILES])
        days = days[days.duplicated(["origin", "ahead"], keep=False)]
        model = _scores(days[days.forecaster == "model"])
        baseline = _scores(days[days.forecaster == "baseline"])
        rows.append(
            {
                "region": region,
                "origins": len(outcomes),
                "refused": (outcomes == "refused").sum(),
                "not_converged": (outcomes == "not converged").sum(),
                "wis_ratio": model["wis"] / baseline["wis"],
                **model,
                **{f"baseline_{name}": value for name, value in baseline.items()},
                "data": source,
            }
        )
    return pd.DataFrame(rows)


def _scores(days: pd.DataFrame) -> dict[str, float]:
    scores = {"wis": weighted_interval_score(days, days.reported).mean()}
    for level, (low, high) in BANDS.items():
        scores[f"coverage_{level}"] = 100 * share_within(days.reported, days[low], days[high])
    return scores


def share_within(values: pd.Series, low: pd.Series, high: pd.Series) -> float:
    """A count on a band's very end counts half, since that end stands for a fraction beside it."""
    inside = (low < values) & (values < high)
    inside_or_on_end = (low <= values) & (values <= high)
    return float(inside.mean() + inside_or_on_end.mean()) / 2
