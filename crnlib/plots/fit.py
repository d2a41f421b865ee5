"""The data with the fitted model's predictive band, and the residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.data.snapshots import Snapshots
from crnlib.inference.forecast import Band
from crnlib.inference.problem import Residuals
from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme

MAX_PANELS = 6
MAX_RUNS = 4
_MAX_POINTS = 2000


@theme()
def plot_fit(data: Snapshots, bands: list[Band], residuals: Residuals | None, title: str) -> Figure:
    shown = np.flatnonzero(data.seen)[:MAX_PANELS]
    series = np.flatnonzero(np.isfinite(residuals.values).any(axis=0) if residuals else [])
    rows = max(len(shown), min(len(series), MAX_PANELS))
    figure, axes = panels(rows, 1 + bool(len(series)), (4.9, 2.2), sharex=True)
    for ax, i in zip(axes[:, 0], shown, strict=False):
        for run, band in enumerate(bands):
            _draw_run(ax, data, band, i, COLOURS[run], dark=len(bands) == 1)
        seen = np.concatenate([data.counts[band.rows, i] for band in bands])
        if (top := 2.5 * np.nanmax(seen, initial=0)) and ax.get_ylim()[1] > top:
            ax.set_ylim(np.nanmin(seen, initial=0) - top / 50, top)
        ax.set_ylabel(data.species[i])
    for ax, i in zip(axes[:, -1], series, strict=False):
        assert residuals is not None
        every = slice(None, None, len(residuals.time) // _MAX_POINTS + 1)
        ax.axhspan(-1.96, 1.96, color="0.93")
        ax.axhline(0, color=GREY, lw=0.7)
        ax.plot(residuals.time[every], residuals.values[every, i], "o", ms=3, color="black")
        ax.set_ylabel(residuals.series[i])
    for ax in axes.flat:
        ax.set_visible(ax.has_data())
    for column in axes.T:
        lowest = [ax for ax in column if ax.has_data()][-1]
        lowest.set_xlabel(
            "time" if data.origin is None else f"days since {np.datetime64(int(data.origin), 'D')}"
        )
        lowest.tick_params(labelbottom=True)
    axes[0, -1].set_title("Standardised residuals; 95% should lie in the grey")
    runs = f", {len(bands)} of {data.first.sum():,} runs" * bool(data.first.sum() > len(bands))
    axes[0, 0].set_title(f"Prediction from the first row{runs}")
    figure.suptitle(literal(title))
    legend_below(figure)
    return figure


def _draw_run(
    ax: Axes, data: Snapshots, band: Band, i: int, colour: tuple[float, ...], dark: bool
) -> None:
    label = "95% predictive band"
    ax.fill_between(
        band.time, band.low[:, i], band.high[:, i], color=colour, alpha=0.22, lw=0, label=label
    )
    ax.plot(band.time, band.median[:, i], color=colour, label="fitted median")
    time, counts = data.time[band.rows], data.counts[band.rows, i]
    every = slice(None, None, len(time) // _MAX_POINTS + 1)
    size = 4 if len(time) < 200 else 1.2
    ax.plot(
        time[every], counts[every], "o", ms=size, color="black" if dark else colour, label="data"
    )
