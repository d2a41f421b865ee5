"""The data with the fitted model's predictive band, and the residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme

_NORMAL_95 = 1.96  # 95% of a standard normal lies within this of 0
_MANY_POINTS = 200  # from here on, markers of full size would hide the band
_MAX_HEADROOM = 2.5  # times the highest count, so that an exploding band cannot flatten the data


@theme()
def plot_fit(curves: pd.DataFrame, title: str) -> Figure:
    """A row per series, with the residuals in a second column. `curves` is from `fit_curves`."""
    data = curves[curves.kind == "data"]
    bands = curves[curves.kind.isin(["band", "forecast"])]
    residuals = curves[curves.kind == "residual"]
    species = pd.concat([data, bands]).name.unique()
    residual_names = residuals.name.unique()
    rows = max(len(species), len(residual_names))
    columns = 2 if len(residual_names) else 1
    figure, axes = panels(rows, columns, (4.9, 2.2), sharex=True)

    for ax, name in zip(axes[:, 0], species, strict=False):
        _draw_runs(ax, data[data.name == name], bands[bands.name == name])
        ax.set_ylabel(literal(name))
    for ax, name in zip(axes[:, -1], residual_names, strict=False):
        _draw_residuals(ax, residuals[residuals.name == name])
        ax.set_ylabel(literal(name))
    _hide_empty_panels(axes, xlabel=curves.clock.iloc[0])

    axes[0, 0].set_title(_prediction_title(curves, data.run.nunique()))
    if len(residual_names):
        axes[0, 1].set_title("Standardised residuals; 95% should lie in the grey")
    figure.suptitle(literal(title))
    legend_below(figure)
    return figure


def _draw_runs(ax: Axes, data: pd.DataFrame, bands: pd.DataFrame) -> None:
    runs = pd.concat([data, bands]).run.unique()
    for colour, run in zip(COLOURS, runs, strict=False):
        for kind, band in bands[bands.run == run].groupby("kind"):
            is_forecast = kind == "forecast"
            shade = COLOURS[1] if is_forecast and len(runs) == 1 else colour
            label = "95% forecast band" if is_forecast else "95% predictive band"
            ax.fill_between(
                band.time, band.low, band.high, color=shade, alpha=0.22, lw=0, label=label
            )
            style, label = ("--", "forecast median") if is_forecast else ("-", "fitted median")
            ax.plot(band.time, band.value, style, color=shade, label=label)
        points = data[data.run == run]
        if len(points):
            size = 4 if len(points) < _MANY_POINTS else 1.2
            point_colour = "black" if len(runs) == 1 else colour
            ax.plot(points.time, points.value, "o", ms=size, color=point_colour, label="data")
    top = (
        _MAX_HEADROOM * np.nanmax(np.append(data.value, bands.value), initial=0) if len(data) else 0
    )
    if 0 < top < ax.get_ylim()[1]:
        margin = top / 50
        ax.set_ylim(np.nanmin(data.value, initial=0) - margin, top)


def _draw_residuals(ax: Axes, residuals: pd.DataFrame) -> None:
    ax.axhspan(-_NORMAL_95, _NORMAL_95, color="0.93")
    ax.axhline(0, color=GREY, lw=0.7)
    ax.plot(residuals.time, residuals.value, "o", ms=3, color="black")


def _hide_empty_panels(axes: np.ndarray, xlabel: str) -> None:
    """The columns can differ in length, so each one's lowest panel in use gets the time axis."""
    for ax in axes.flat:
        ax.set_visible(ax.has_data())
    for column in axes.T:
        lowest = [ax for ax in column if ax.has_data()][-1]
        lowest.set_xlabel(xlabel)
        lowest.tick_params(labelbottom=True)


def _prediction_title(curves: pd.DataFrame, runs_shown: int) -> str:
    runs = curves.runs.iloc[0]
    given = (
        curves.given.iloc[0] if "given" in curves else "the first row"
    )  # in an older run's table
    title = f"Prediction from {given}"
    if runs > runs_shown:
        title += f", {runs_shown} of {runs:,} runs"
    return title
