"""An outbreak's prevalence with its fit, and the draws behind the fit."""

from collections.abc import Mapping

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from crnlib.data.outbreak import Record
from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme


@theme()
def plot_outbreak(record: Record, fits: Mapping[str, Mapping[str, np.ndarray] | None]) -> Figure:
    """A panel per title, with the curves of `prevalence_curves` if there are any."""

    def clock(time: np.ndarray) -> np.ndarray:
        time = time + record.start
        return (time * 86400).astype("datetime64[s]") if record.dated else time

    figure, [axes] = panels(1, len(fits), (7.0 if len(fits) == 1 else 5.2, 3.3), sharey=True)
    every = slice(None, None, len(record.time) // 5000 + 1)
    for ax, (title, fit) in zip(axes, fits.items(), strict=True):
        if fit is not None:
            time, label = clock(fit["time"]), "95% band of the ODE"
            ax.fill_between(
                time, fit["low"], fit["high"], color=COLOURS[0], alpha=0.22, lw=0, label=label
            )
            ax.plot(time, fit["mean"], color=COLOURS[0], label="posterior mean")
            ax.plot(time, fit["plug_in"], "--", color=COLOURS[3], label="plug-in")
        time = clock(np.append(0, record.time)[every])
        ax.step(time, record.prevalence[every], where="post", color="black", lw=0.9, label="data")
        ax.set(title=literal(title), xlabel="" if record.dated else "time")
        if record.dated:
            ticks = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(ticks)
            ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ticks))
    axes[0].set(
        ylabel="infectious", ylim=(0, min(axes[0].get_ylim()[1], 2.5 * record.prevalence.max()))
    )
    legend_below(figure)
    return figure


@theme()
def plot_traces(draws: pd.DataFrame, names: list[str], title: str) -> Figure:
    figure, axes = panels(len(names), 1, (8, 1.4), sharex=True)
    for ax, name in zip(axes[:, 0], names, strict=True):
        for _, chain in draws.groupby("chain"):
            ax.plot(chain.draw, chain[name], lw=0.4, alpha=0.8)
        ax.set_ylabel(name)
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
        ax.set(visible=row >= column, xlabel=x * (row == len(names) - 1), ylabel=y * (column == 0))
        ax.locator_params(nbins=3)
    figure.suptitle(title)
    legend_below(figure)
    return figure
