"""An outbreak's prevalence with its fit, and the draws behind the fit."""

from collections.abc import Mapping

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.labels import symbol
from crnlib.plots.theme import COLOURS, GREY, legend_below, panels, theme

_MAX_HEADROOM = 2.5  # times the highest prevalence, so that a wide band cannot flatten the data
_MAX_SCATTER_POINTS = 2000  # the draws are thinned to this, since more would only overlap


@theme()
def plot_outbreak(data: pd.DataFrame, fits: Mapping[str, pd.DataFrame | None]) -> Figure:
    """A panel per title, with the table of `prevalence_curves` if there is one."""
    is_dated = pd.api.types.is_datetime64_any_dtype(data.time)
    is_single = len(fits) == 1
    width = 7.0 if is_single else 5.2
    figure, [axes] = panels(1, len(fits), (width, 3.5), sharey=True)
    for ax, (title, curves) in zip(axes, fits.items(), strict=True):
        if curves is not None:
            _draw_fit(ax, curves)
        ax.step(data.time, data.prevalence, where="post", color="black", lw=0.9, label="data")
        ax.set(title=title, xlabel="" if is_dated else "time")
        if is_dated:
            ticks = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(ticks)
            ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ticks))
    top = min(axes[0].get_ylim()[1], _MAX_HEADROOM * data.prevalence.max())
    axes[0].set(ylabel="prevalence (number infectious)", ylim=(0, top))
    legend_below(figure, columns=2 if is_single else 3)
    return figure


def _draw_fit(ax: Axes, curves: pd.DataFrame) -> None:
    def draw_band(low: pd.Series, high: pd.Series, alpha: float, label: str) -> None:
        ax.fill_between(curves.time, low, high, color=COLOURS[0], lw=0, alpha=alpha, label=label)

    if curves.low.notna().all():
        draw_band(curves.low, curves.high, 0.15, "95% of fitted outbreaks stay within")
    else:
        note = "No band: the fitted outbreaks die out, or are too large to simulate."
        ax.text(0.02, 0.98, note, transform=ax.transAxes, va="top", size=8)
    if "ode_low" in curves:
        draw_band(curves.ode_low, curves.ode_high, 0.35, "95% band of the ODE, as in the paper")
    ax.plot(curves.time, curves.ode_mean, color=COLOURS[0], label="ODE, mean over the draws")
    ax.plot(curves.time, curves.plug_in, "--", color=COLOURS[3], label="ODE at the posterior means")


@theme()
def plot_traces(draws: pd.DataFrame, names: list[str], title: str) -> Figure:
    """A trace plot per parameter, with a line per chain."""
    figure, axes = panels(len(names), 1, (8, 1.4), sharex=True)
    for ax, name in zip(axes[:, 0], names, strict=True):
        for _, chain in draws.groupby("chain"):
            ax.plot(chain.draw, chain[name], lw=0.4, alpha=0.8)
        ax.set_ylabel(symbol(name))
    axes[-1, 0].set_xlabel("iteration after burn-in")
    figure.suptitle(title)
    return figure


@theme()
def plot_pairs(draws: pd.DataFrame, truth: Mapping[str, float], title: str) -> Figure:
    """A corner plot of the parameters in `truth`: histograms, and scatter plots below them."""
    names = list(truth)
    stride = len(draws) // _MAX_SCATTER_POINTS + 1
    thinned = draws.iloc[::stride]
    figure, axes = panels(len(names), len(names), (2.0, 1.8), sharex="col")
    for (row, column), ax in np.ndenumerate(axes):
        x = names[column]
        y = names[row]
        if row == column:
            ax.hist(draws[x], bins=30, color=GREY)
            ax.axvline(truth[x], color=COLOURS[3], label="true value")
            ax.set_yticks([])
        elif row > column:
            ax.plot(thinned[x], thinned[y], ".", ms=1.5, alpha=0.4)
            ax.plot(truth[x], truth[y], "+", ms=10, color=COLOURS[3])
        ax.set_visible(row >= column)
        ax.set_xlabel(symbol(x) if row == len(names) - 1 else "")
        ax.set_ylabel(symbol(y) if column == 0 else "")
        ax.locator_params(nbins=3)
    figure.suptitle(title)
    legend_below(figure)
    return figure
