"""An outbreak's prevalence with its fit, and the draws behind the fit."""

from collections.abc import Mapping

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.labels import symbol
from crnlib.plots.theme import COLOURS, GREY, legend_below, panels, theme


@theme()
def plot_outbreak(data: pd.DataFrame, fits: Mapping[str, pd.DataFrame | None]) -> Figure:
    """A panel per title, with the table of `prevalence_curves` if there is one."""
    is_dated = pd.api.types.is_datetime64_any_dtype(data.time)
    figure, [axes] = panels(1, len(fits), (7.0 if len(fits) == 1 else 5.2, 3.5), sharey=True)
    for ax, (title, curves) in zip(axes, fits.items(), strict=True):
        if curves is not None:
            _draw_fit(ax, curves)
        ax.step(data.time, data.prevalence, where="post", color="black", lw=0.9, label="data")
        ax.set(title=title, xlabel="" if is_dated else "time")
        if is_dated:
            ticks = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(ticks)
            ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ticks))
    top = min(axes[0].get_ylim()[1], 2.5 * data.prevalence.max())
    axes[0].set(ylabel="prevalence (number infectious)", ylim=(0, top))
    legend_below(figure, 2 if len(fits) == 1 else 3)
    return figure


def _draw_fit(ax: Axes, curves: pd.DataFrame) -> None:
    style = {"color": COLOURS[0], "lw": 0}
    if curves.low.notna().all():
        label = "95% of fitted outbreaks stay within"
        ax.fill_between(curves.time, curves.low, curves.high, alpha=0.15, label=label, **style)
    else:
        note = "No band: the fitted outbreaks die out, or are too large to simulate."
        ax.text(0.02, 0.98, note, transform=ax.transAxes, va="top", size=8)
    if "ode_low" in curves:
        label = "95% band of the ODE, as in the paper"
        ax.fill_between(
            curves.time, curves.ode_low, curves.ode_high, alpha=0.35, label=label, **style
        )
    ax.plot(curves.time, curves.ode_mean, color=COLOURS[0], label="ODE, mean over the draws")
    ax.plot(curves.time, curves.plug_in, "--", color=COLOURS[3], label="ODE at the posterior means")


@theme()
def plot_traces(draws: pd.DataFrame, names: list[str], title: str) -> Figure:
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
    names, thinned = list(truth), draws.iloc[:: len(draws) // 2000 + 1]
    figure, axes = panels(len(names), len(names), (2.0, 1.8), sharex="col")
    for (row, column), ax in np.ndenumerate(axes):
        x, y = names[column], names[row]
        if row == column:
            ax.hist(draws[x], 30, color=GREY)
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
