"""Figures of identified reactions and of the logit's z values."""

import math

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from crnlib.discovery.logit.reactants import THRESHOLD
from crnlib.plots.labels import method_label
from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme

# A figure grows with its table up to these sizes. Beyond them, cells are too small for text.
MAX_ROWS = 60
_MAX_COLUMNS = 20
_MAX_LABELLED_CELLS = MAX_ROWS * _MAX_COLUMNS

_DARKEST_Z = 300  # where the colour scale ends
_DARK_Z = 25  # beyond this, a cell is dark enough to need white text

_LINEAR_WIDTH = 2  # the histograms' asinh axis is about linear within this of 0
_BINS_TO_THRESHOLD = 5
_BINS_EACH_SIDE = 28  # which reaches a z of about 900

_DODGE_FACTOR = 1.06  # between methods on the log axis, so that equal shares do not hide each other
_METHOD_MARKERS = "os^Dv"


@theme()
def plot_z_table(coefficients: pd.DataFrame, reference: str) -> Figure:
    """A heat map of events by species. `coefficients` has a row per cell, event by event."""
    events = coefficients.event.unique()
    species = coefficients.species.unique()
    z = coefficients.z.to_numpy().reshape(len(events), -1)
    width = 3.5 + 0.9 * min(len(species), _MAX_COLUMNS)
    height = 0.9 + 0.35 * min(len(events), MAX_ROWS)
    figure, [[ax]] = panels(1, 1, (width, height))
    sns.heatmap(
        z,
        ax=ax,
        cmap="vlag",
        norm=SymLogNorm(THRESHOLD, vmin=-_DARKEST_Z, vmax=_DARKEST_Z),
        xticklabels=species,
        yticklabels=[literal(event) for event in events],
        linewidths=1,
        cbar=False,
    )
    if z.size <= _MAX_LABELLED_CELLS:
        _label_cells(ax, coefficients, columns=len(species))
    ax.tick_params(rotation=0, length=0)
    ax.set_title(literal(f"z against {reference}; (+) marks a reactant"))
    return figure


def _label_cells(ax: Axes, coefficients: pd.DataFrame, columns: int) -> None:
    for i, cell in enumerate(coefficients.itertuples()):
        row, column = divmod(i, columns)
        text = f"{cell.z:.1f}" if cell.status == "ok" else cell.status
        if cell.reactant:
            text += " (+)"
        colour = "white" if abs(cell.z) > _DARK_Z else "black"
        weight = "bold" if cell.reactant else None
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", c=colour, weight=weight)


@theme()
def plot_z_histograms(coefficients: pd.DataFrame, title: str) -> Figure:
    """A row per case and a column per method. The axis is linear near 0, logarithmic beyond."""
    cases = list(coefficients.case.unique())
    methods = list(coefficients.method.unique())
    figure, axes = panels(len(cases) or 1, len(methods) or 1, (4.8, 1.9), sharex=True)
    for (case, method), group in coefficients.groupby(["case", "method"]):
        ax = axes[cases.index(case), methods.index(method)]
        _draw_z_histogram(ax, group.z.dropna())
        panel_title = f"{literal(case)}, {method_label(method)}"
        missing = group.z.isna().sum()
        if missing:
            panel_title += f" ({missing} with no finite z)"
        ax.set(title=panel_title, ylabel="coefficients")
    for ax in axes[-1]:
        ax.set_xlabel("$Z$ score")
    figure.suptitle(title)
    return figure


def _draw_z_histogram(ax: Axes, z: pd.Series) -> None:
    # The bins are even on the drawn axis, and the threshold is one of their edges.
    edge_numbers = np.arange(-_BINS_EACH_SIDE, _BINS_EACH_SIDE + 1)
    threshold_on_axis = np.arcsinh(THRESHOLD / _LINEAR_WIDTH)
    edges = _LINEAR_WIDTH * np.sinh(edge_numbers * threshold_on_axis / _BINS_TO_THRESHOLD)
    z = z.clip(edges[0], edges[-1])
    ax.hist([z[z <= THRESHOLD], z[z > THRESHOLD]], edges, color=[GREY, COLOURS[1]], stacked=True)
    ax.axvline(THRESHOLD, color=COLOURS[3])
    ax.set_xscale("asinh", linear_width=_LINEAR_WIDTH)
    ticks = [-100, -10, 0, THRESHOLD, 10, 100]
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
    ax.locator_params(axis="y", integer=True, nbins=4)


@theme()
def plot_recovery(shares: pd.DataFrame, title: str) -> Figure:
    """The share of seeds on which each method is right, against the number of runs."""
    systems = shares.system.unique()
    methods = list(shares.method.unique())
    columns = min(3, len(systems))
    rows = math.ceil(len(systems) / columns)
    figure, axes = panels(rows, columns, (3.3, 2.6), sharey=True)
    for ax, system in zip(axes.flat, systems, strict=False):
        _draw_shares(ax, shares[shares.system == system], methods)
        ax.set_title(literal(system))
    for ax in axes.flat[len(systems) :]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel("share of seeds right")
    legend_below(figure)
    figure.suptitle(title)
    return figure


def _draw_shares(ax: Axes, shares: pd.DataFrame, methods: list[str]) -> None:
    """One system's panel. `methods` lists those of all panels, so that each keeps its style."""
    middle = (len(methods) - 1) / 2
    for method, points in shares.groupby("method", sort=False):
        i = methods.index(method)
        ax.errorbar(
            points.runs * _DODGE_FACTOR ** (i - middle),
            points.share,
            yerr=[points.share - points.low, points.high - points.share],
            elinewidth=0.5,
            label=method_label(method),
            marker=_METHOD_MARKERS[i % len(_METHOD_MARKERS)],
            ms=4,
            color=COLOURS[i % len(COLOURS)],
        )
    ax.set(xscale="log", xlabel="runs", ylim=(-0.04, 1.04))
    ax.set_xticks(points.runs, points.runs)
    ax.minorticks_off()
