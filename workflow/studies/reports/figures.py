"""The coverage of intervals and forecast bands, and rolling forecasts over the reports."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from crnlib.study import Job, legend_below, panels, plot_fit

from .coverage import AVERAGE_COVERAGE, BAND_POINTS, is_identified

_LINEAR_BELOW = 10  # cases; a log axis would have no place for a band that reaches 0
_HEADROOM = 10  # times the highest report, so that an exploding band cannot flatten the data
_DOTS_BELOW = 0.25  # in rows, so that the parameters' dots do not hide their average


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    drawings = {"coverage": partial(coverage, job)}
    for name, series in job.settings["series"].items():
        if not series["data"]:
            continue
        region = series["region"]
        cases = region_rows(job, "cases.csv", region)
        curves = region_rows(job, "curves.csv", region)
        forecasts = region_rows(job, "forecasts.csv", region)
        title = f"{region}. Data: {cases.data.iloc[0]}"
        if len(curves):  # a refused fit has none
            drawings[f"fit_{name}"] = partial(plot_fit, curves, title)
        drawings[f"forecasts_{name}"] = partial(plot_forecasts, cases, forecasts, title)
    return drawings


def coverage(job: Job) -> Figure:
    parameters = job.read("accuracy.csv")
    identified = parameters[is_identified(parameters)]
    intervals = job.read("coverage.csv")
    bands = job.read("bands.csv")
    return plot_coverage(identified, intervals, bands, AVERAGE_COVERAGE, BAND_POINTS)


def region_rows(job: Job, name: str, region: str) -> pd.DataFrame:
    table = job.read(name)
    return table[table.region == region]


def plot_coverage(
    parameters: pd.DataFrame,
    intervals: pd.DataFrame,
    bands: pd.DataFrame,
    interval_target: tuple[float, float],
    band_points: float,
) -> Figure:
    """A row per setting, and a panel for the intervals and for each forecast band."""
    settings = list(intervals.setting)
    size = (3.5, 1.2 + 0.4 * len(settings))
    figure, [[first, *others]] = panels(1, 1 + bands.band.nunique(), size, sharey=True)

    _draw_coverage(first, intervals, "interval_coverage", settings, interval_target)
    rows = parameters.setting.map(settings.index) + _DOTS_BELOW
    first.plot(parameters.coverage, rows, ".", color="C1", label="an identified parameter")
    first.set_title("95% intervals of the estimates")
    for ax, (level, band) in zip(others, bands.groupby("band"), strict=True):
        target = (level - band_points, level + band_points)
        _draw_coverage(ax, band, "band_coverage", settings, target)
        ax.set_title(f"{level}% forecast bands")

    first.set_yticks(range(len(settings)), [name.replace("_", " ") for name in settings])
    first.set_ylim(len(settings) - 0.5, -0.5)
    figure.suptitle("Coverage on synthetic reports")
    legend_below(figure)
    return figure


def _draw_coverage(
    ax: Axes, table: pd.DataFrame, column: str, settings: list[str], target: tuple[float, float]
) -> None:
    ax.axvspan(*target, color="C2", alpha=0.15, lw=0, label="target")
    ax.errorbar(
        table[column],
        table.setting.map(settings.index),
        xerr=table[f"{column}_se"],
        fmt="o",
        ms=4,
        color="C0",
        label="average ± its Monte Carlo error",
    )
    ax.set_xlabel("coverage, %")


def plot_forecasts(cases: pd.DataFrame, forecasts: pd.DataFrame, title: str) -> Figure:
    """The model's forecasts above the baseline's, each over the reports up to the last one."""
    cases = cases.assign(date=pd.to_datetime(cases.date))
    forecasts = forecasts.assign(date=pd.to_datetime(forecasts.date))
    shown = cases[cases.date <= forecasts.date.max()]
    figure, axes = panels(2, 1, (10.0, 2.8), sharex=True, sharey=True)
    titles = {"model": "SEIR with a change point", "baseline": "No change from the last week"}
    for ax, (forecaster, name) in zip(axes[:, 0], titles.items(), strict=True):
        for _, forecast in forecasts[forecasts.forecaster == forecaster].groupby("origin"):
            _draw_forecast(ax, forecast)
        ax.plot(shown.date, shown.cases, "o", ms=2, color="black", label="reported")
        ax.set_yscale("symlog", linthresh=_LINEAR_BELOW)
        ax.set(title=name, ylabel="new cases a day")

    lowest = axes[-1, 0]
    lowest.set_ylim(shown.cases.min() / 2, min(lowest.get_ylim()[1], _HEADROOM * shown.cases.max()))
    locator = AutoDateLocator()
    lowest.xaxis.set_major_locator(locator)
    lowest.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    figure.suptitle(title, parse_math=False)
    legend_below(figure, columns=5)
    return figure


def _draw_forecast(ax: Axes, forecast: pd.DataFrame) -> None:
    dates = forecast.date
    shade = partial(ax.fill_between, dates, color="C0", lw=0)
    shade(forecast.low, forecast.high, alpha=0.18, label="95% band")
    shade(forecast.low_50, forecast.high_50, alpha=0.4, label="50% band")
    ax.plot(dates, forecast["median"], color="C0", lw=1, label="median")
    ax.axvline(dates.iloc[0], color="grey", lw=0.4, ls=":", label="a forecast's first day")
