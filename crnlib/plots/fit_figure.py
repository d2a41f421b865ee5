"""The data with the fitted model's predictive band, and the residuals."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from crnlib.plots.pairs import draw_pairs, pairs_size
from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, theme

_PANEL = (4.9, 2.2)  # inches
_NORMAL_95 = 1.96  # 95% of a standard normal lies within this of 0
_MANY_POINTS = 200  # from here on, markers of full size would hide the band
_MAX_HEADROOM = 2.5  # times the highest count, so that an exploding band cannot flatten the data
_FORECAST_HEADROOM = 15  # how high a forecast may go is what its reader wants to see

# The line's style, and the labels of the line and of the band.
_BANDS: dict[Any, tuple[str, str | None, str | None]] = {
    "band": ("-", "fitted median", "95% predictive band"),
    "forecast": ("--", "forecast median", "95% forecast band"),
}


@theme()
def plot_fit(
    curves: pd.DataFrame, title: str, draws: Mapping[str, np.ndarray] | None = None
) -> Figure:
    """Draw a table of `fit_curves` or `cell_histograms`, with a pair plot of any `draws` below."""
    are_cells = (curves.kind == "histogram").all()
    rows, columns = _histogram_grid(curves) if are_cells else _curve_grid(curves)
    width, height = _PANEL[0] * columns, _PANEL[1] * rows + 0.4
    below = pairs_size(draws) if draws else 0
    figure = plt.figure(figsize=(max(width, below), height + below), layout="constrained")
    upper: Figure | SubFigure = figure
    if draws:
        upper, lower = figure.subfigures(2, 1, height_ratios=[height, below], squeeze=False)[:, 0]
        draw_pairs(lower, draws)
    axes = upper.subplots(rows, columns, squeeze=False, sharex=not are_cells)
    (_draw_histograms if are_cells else _draw_curves)(axes, curves)
    upper.suptitle(literal(title))
    legend_below(upper)
    return figure


def _histogram_grid(curves: pd.DataFrame) -> tuple[int, int]:
    count = len(curves[["name", "label"]].drop_duplicates())
    return (count + 1) // 2, min(count, 2)


def _draw_histograms(axes: np.ndarray, curves: pd.DataFrame) -> None:
    for ax, ((name, label), bins) in zip(
        axes.flat, curves.groupby(["name", "label"], sort=False), strict=False
    ):
        edges = [*bins.low, bins.high.iloc[-1]]
        ax.stairs(bins.value, edges, fill=True, color="0.8", label="data")
        ax.stairs(bins.fitted, edges, color=COLOURS[0], lw=1.6, label="fitted")
        ax.set(xlabel=literal(str(name)), ylabel="share of cells", title=literal(str(label)))
    for ax in axes.flat:
        ax.set_visible(ax.has_data())


def _curve_grid(curves: pd.DataFrame) -> tuple[int, int]:
    is_residual = curves.kind == "residual"
    residuals = curves[is_residual].name.nunique()
    return max(curves[~is_residual].name.nunique(), residuals), 2 if residuals else 1


def _draw_curves(axes: np.ndarray, curves: pd.DataFrame) -> None:
    """Draw a row for each series, with the residuals in a second column."""
    data = curves[curves.kind.isin(["data", "limit"])]
    bands = curves[curves.kind.isin(["band", "forecast"])]
    residuals = curves[curves.kind == "residual"]
    species = pd.concat([data, bands]).name.unique()
    residual_names = residuals.name.unique()

    for ax, name in zip(axes[:, 0], species, strict=False):
        _draw_runs(ax, data[data.name == name], bands[bands.name == name])
        ax.set_ylabel(literal(name))
    for ax, name in zip(axes[:, -1], residual_names, strict=False):
        _draw_residuals(ax, residuals[residuals.name == name], data.run.nunique())
        ax.set_ylabel(literal(name))
    _hide_empty_panels(axes, xlabel=curves.clock.iloc[0])

    axes[0, 0].set_title(_prediction_title(curves, data.run.nunique()))
    if len(residual_names):
        axes[0, 1].set_title("Standardised residuals; 95% should lie in the grey")


def _draw_runs(ax: Axes, data: pd.DataFrame, bands: pd.DataFrame) -> None:
    """With several runs the legend names those, and otherwise the parts of the one."""
    rows = pd.concat([data, bands])
    is_single = rows.run.nunique() == 1
    for colour, (run, own) in zip(COLOURS, rows.groupby("run"), strict=False):
        for kind, band in bands[bands.run == run].groupby("kind"):
            style, line_label, band_label = _BANDS[kind]
            shade = COLOURS[1] if kind == "forecast" and is_single else colour
            if not is_single:
                band_label = None
                line_label = (
                    literal(own.label.iloc[0]) if "label" in own and kind == "band" else None
                )
            ax.fill_between(
                band.time, band.low, band.high, color=shade, alpha=0.22, lw=0, label=band_label
            )
            ax.plot(band.time, band.value, style, color=shade, label=line_label)
        for kind, points in data[data.run == run].groupby("kind"):
            size = 4 if len(points) < _MANY_POINTS else 1.2
            marks: dict[str, Any] = {"color": "black" if is_single else colour, "ms": size}
            if kind == "limit":
                ax.plot(points.time, points.value, "o", mfc="white", label="censored at", **marks)
            else:
                ax.plot(
                    points.time, points.value, "o", label="data" if is_single else None, **marks
                )
    _limit_height(ax, data, bands)


def _limit_height(ax: Axes, data: pd.DataFrame, bands: pd.DataFrame) -> None:
    if not data.value.notna().any():
        return
    headroom = _FORECAST_HEADROOM if (bands.kind == "forecast").any() else _MAX_HEADROOM
    top = headroom * pd.concat([data.value, bands.value]).max()
    if 0 < top < ax.get_ylim()[1]:
        margin = top / 50
        ax.set_ylim(min(data.value.min(), 0) - margin, top)


def _draw_residuals(ax: Axes, residuals: pd.DataFrame, runs_shown: int) -> None:
    ax.axhspan(-_NORMAL_95, _NORMAL_95, color="0.93")
    ax.axhline(0, color=GREY, lw=0.7)
    colours = ["black"] if runs_shown == 1 else COLOURS[:runs_shown]
    others = residuals[residuals.run >= runs_shown]
    ax.plot(others.time, others.value, "o", ms=2, color=GREY)
    for run, colour in enumerate(colours):
        own = residuals[residuals.run == run]
        ax.plot(own.time, own.value, "o", ms=3, color=colour)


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
    )  # stored runs may lack it
    title = f"Prediction from {given}" + (", with 95% bands" if runs_shown > 1 else "")
    if runs > runs_shown:
        title += f", {runs_shown} of {runs:,} runs"
    return title
