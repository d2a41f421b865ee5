"""A posterior's draws: each parameter's histogram, and each pair's scatter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from crnlib.plots.theme import COLOURS, GREY, literal

MOST_SHOWN = 8
BINS = 31
PANEL = 1.45  # inches
SHOWN_DRAWS = 1500
LOG_FROM = 10  # the factor across a parameter's range beyond which its axis is logarithmic


def pairs_size(draws: Mapping[str, np.ndarray]) -> float:
    """The side of the square pair plot, in inches."""
    return PANEL * min(len(draws), MOST_SHOWN) + 1


def draw_pairs(figure: SubFigure, draws: Mapping[str, np.ndarray]) -> None:
    names = list(draws)[:MOST_SHOWN]
    values = [draws[name].ravel() for name in names]
    limits = [np.quantile(each, [0.001, 0.999]) for each in values]
    is_log = [0 < LOG_FROM * low < high for low, high in limits]
    every = len(values[0]) // SHOWN_DRAWS + 1
    axes: Any = figure.subplots(len(names), len(names), squeeze=False, sharex="col")
    for row, column in np.ndindex(axes.shape):
        ax = axes[row, column]
        if column > row:
            ax.set_visible(False)
            continue
        ax.set_xscale("log" if is_log[column] else "linear")
        _label(ax.xaxis, is_log[column])
        if row == column:
            low, high = limits[row]
            edges = np.geomspace(low, high, BINS) if is_log[row] else np.linspace(low, high, BINS)
            ax.hist(values[row], edges, color=COLOURS[0])
            for end in np.quantile(values[row], [0.025, 0.975]):
                ax.axvline(end, color=GREY, ls=":", lw=1)
            ax.set_yticks([])
            ax.spines.left.set_visible(False)
        else:
            ax.plot(values[column][::every], values[row][::every], ".", ms=2, alpha=0.3, mew=0)
            ax.set_yscale("log" if is_log[row] else "linear")
            _label(ax.yaxis, is_log[row])
            ax.tick_params(labelleft=column == 0)
            ax.set_ylabel(literal(names[row]) if column == 0 else "")
        ax.set_xlabel(literal(names[column]) if row == len(names) - 1 else "")
    more = f", for {len(names)} of {len(draws)} parameters" if len(draws) > len(names) else ""
    figure.suptitle(f"Posterior draws and 95% intervals{more}")


def _label(axis: Axis, is_log: bool) -> None:
    """Give an axis few and short numbers, as the panels are small."""
    axis.set_major_locator(LogLocator(numticks=4) if is_log else MaxNLocator(3))
    axis.set_major_formatter(StrMethodFormatter("{x:.4g}"))
    axis.set_minor_formatter(NullFormatter())
