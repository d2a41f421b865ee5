"""The data with the fitted model's predictive band, and the residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme


@theme()
def plot_fit(curves: pd.DataFrame, title: str) -> Figure:
    """`curves` is the table of `fit_curves`."""
    data, bands, residuals = (curves[curves.kind == k] for k in ("data", "band", "residual"))
    names, series = bands.name.unique(), residuals.name.unique()
    rows = max(len(names), len(series))
    figure, axes = panels(rows, 2 if len(series) else 1, (4.9, 2.2), sharex=True)
    for ax, name in zip(axes[:, 0], names, strict=False):
        _draw_runs(ax, data[data.name == name], bands[bands.name == name])
        ax.set_ylabel(name)
    for ax, name in zip(axes[:, -1], series, strict=False):
        own = residuals[residuals.name == name]
        ax.axhspan(-1.96, 1.96, color="0.93")
        ax.axhline(0, color=GREY, lw=0.7)
        ax.plot(own.time, own.value, "o", ms=3, color="black")
        ax.set_ylabel(name)
    for ax in axes.flat:
        ax.set_visible(ax.has_data())
    for column in axes.T:
        lowest = [ax for ax in column if ax.has_data()][-1]
        lowest.set_xlabel(curves.clock.iloc[0])
        lowest.tick_params(labelbottom=True)
    axes[0, -1].set_title("Standardised residuals; 95% should lie in the grey")
    shown, total = bands.run.nunique(), curves.runs.iloc[0]
    part = f", {shown} of {total:,} runs" if total > shown else ""
    axes[0, 0].set_title(f"Prediction from the first row{part}")
    figure.suptitle(literal(title))
    legend_below(figure)
    return figure


def _draw_runs(ax: Axes, data: pd.DataFrame, bands: pd.DataFrame) -> None:
    is_single = bands.run.nunique() == 1
    for colour, (run, band) in zip(COLOURS, bands.groupby("run"), strict=False):
        label = "95% predictive band"
        ax.fill_between(band.time, band.low, band.high, color=colour, alpha=0.22, lw=0, label=label)
        ax.plot(band.time, band.value, color=colour, label="fitted median")
        own = data[data.run == run]
        size = 4 if len(own) < 200 else 1.2
        ax.plot(
            own.time, own.value, "o", ms=size, color="black" if is_single else colour, label="data"
        )
    # A band that explodes should not flatten the data.
    top = 2.5 * np.nanmax(data.value, initial=0)
    if 0 < top < ax.get_ylim()[1]:
        ax.set_ylim(np.nanmin(data.value, initial=0) - top / 50, top)
