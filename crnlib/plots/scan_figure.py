"""One summary of a scan: lines and a heat map for a grid, dots and indices for a sample."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, symbol, theme

MAX_LINES = 5
MAX_SCATTERS = 5  # the names that matter most
MAX_DOTS = 3000
MAX_CELLS_AS_SHAPES = 2500  # a finer heat map is stored as an image, which keeps a PDF small
_FAILED: dict[str, Any] = {
    "marker": "x",
    "ls": "",
    "color": "crimson",
    "ms": 4,
    "label": "no value; see scan.csv",
}


@theme()
def plot_grid(table: pd.DataFrame, names: list[str], title: str) -> Figure:
    """Draw a summary against the name with the most values. Any beyond the second are held."""
    across, *others = sorted(names, key=lambda name: -table[name].nunique())
    second = next((name for name in others[:1] if table[name].nunique() > 1), None)
    held = {name: _middle(table[name]) for name in others if name != second}
    for name, value in held.items():
        table = table[table[name] == value]
    figure, [axes] = panels(1, 2 if second else 1, (5.2 if second else 6.5, 3.7))
    _draw_lines(axes[0], table, across, second)
    if second:
        _draw_heat_map(axes[1], table, across, second)
    at = "".join(f", {symbol(name)} = {value:.4g}" for name, value in held.items())
    figure.suptitle(literal(title) + at, wrap=True)
    legend_below(figure, MAX_LINES + 1)
    return figure


@theme()
def plot_sample(table: pd.DataFrame, names: list[str], sobol: pd.DataFrame, title: str) -> Figure:
    """The summary's mean against each name, and the Sobol' indices if there are any."""
    sobol = sobol.dropna(subset="total").sort_values("total", ascending=False)
    shown = [*(sobol.name if len(sobol) else names)][:MAX_SCATTERS]
    count = len(shown) + bool(len(sobol))
    columns = min(count, 3) if count != 4 else 2
    figure, axes = panels(-(-count // columns), columns, (max(3.6, 6.5 / columns), 3.0))
    dots = table.head(MAX_DOTS)  # the start of a Sobol' sequence is itself evenly spread
    for ax, name in zip(axes.flat, shown, strict=False):
        ax.plot(dots[name], dots["mean"], ".", ms=3, alpha=0.6)
        _mark_failed(ax, dots[name][dots["mean"].isna()])
        ax.set(xlabel=symbol(name), ylabel=_y_label(table), xscale=_scale(table[name]))
        _tidy_ticks(ax)
    if len(sobol):
        _draw_indices(axes.flat[len(shown)], sobol)
    for ax in axes.flat[count:]:
        ax.remove()
    figure.suptitle(literal(title), wrap=True)
    legend_below(figure)
    return figure


def _draw_lines(ax: Axes, table: pd.DataFrame, across: str, second: str | None) -> None:
    lines = [("mean" if _is_random(table) else None, table)]
    if second:
        values = np.unique(table[second])
        chosen = values[np.unique(np.linspace(0, len(values) - 1, MAX_LINES).round().astype(int))]
        lines = [(f"{symbol(second)} = {x:.3g}", table[table[second] == x]) for x in chosen]
    # Each run of a share is 0 or 1, and the wide bands of many lines would hide one another.
    is_share = (
        table["mean"].dropna().between(0, 1).all() and table["median"].dropna().mod(0.5).eq(0).all()
    )
    shows_spread = len(lines) <= 2 and not is_share
    for colour, (label, line) in zip(COLOURS, lines, strict=False):
        line = line.sort_values(across)
        marker = "o" if len(line) <= 40 else ""
        ax.plot(line[across], line["mean"], marker=marker, ms=3, color=colour, label=label)
        low = line.low if shows_spread else line["mean"] - 2 * line.se
        high = line.high if shows_spread else line["mean"] + 2 * line.se
        ax.fill_between(line[across], low, high, color=colour, alpha=0.15, lw=0)
        _mark_failed(ax, line[across][line["mean"].isna()])
    if _is_random(table):
        ax.set_title("Bands: 95% of the runs" if shows_spread else "Bands: 2 Monte Carlo errors")
    ax.set(xlabel=symbol(across), ylabel=_y_label(table), xscale=_scale(table[across]))
    _tidy_ticks(ax)


def _draw_heat_map(ax: Axes, table: pd.DataFrame, across: str, second: str) -> None:
    means = table.pivot(index=second, columns=across, values="mean")
    x_scale, y_scale = _scale(table[across]), _scale(table[second])
    mesh = ax.pcolormesh(
        _edges(means.columns.to_numpy(float), x_scale),
        _edges(means.index.to_numpy(float), y_scale),
        means.to_numpy(float),
        cmap=colormaps["viridis"].with_extremes(bad="0.9"),
        rasterized=means.size > MAX_CELLS_AS_SHAPES,
        edgecolors="face" if means.size <= MAX_CELLS_AS_SHAPES else "none",
        lw=0.2,
    )
    failed = table[table["mean"].isna()]
    if 0 < len(failed) <= MAX_CELLS_AS_SHAPES:
        ax.plot(failed[across], failed[second], **_FAILED)
    ax.set(xlabel=symbol(across), ylabel=symbol(second), xscale=x_scale, yscale=y_scale)
    if len(means) <= MAX_LINES:
        ax.set_yticks(means.index, [f"{value:.3g}" for value in means.index])
        ax.tick_params(axis="y", which="minor", left=False, labelleft=False)
    _tidy_ticks(ax)
    ax.figure.colorbar(mesh, ax=ax, label=_y_label(table))


def _draw_indices(ax: Axes, sobol: pd.DataFrame) -> None:
    sobol = sobol.head(12)
    rows = np.arange(len(sobol))
    kinds = (("first", "alone (first order)", -0.2), ("total", "with interactions (total)", 0.2))
    for colour, (kind, label, offset) in zip(COLOURS, kinds, strict=False):
        errors = 2 * sobol[f"{kind}_se"]
        ax.barh(
            rows + offset, sobol[kind], 0.4, xerr=errors, color=colour, ecolor=GREY, label=label
        )
    ax.set_yticks(rows, [symbol(name) for name in sobol.name])
    ax.set(xlabel="Sobol' index ± 2 errors", ylim=(len(sobol) - 0.5, -0.5))


def _mark_failed(ax: Axes, places: pd.Series) -> None:
    if len(places):
        ax.plot(places, np.full(len(places), 0.03), transform=ax.get_xaxis_transform(), **_FAILED)


def _is_random(table: pd.DataFrame) -> bool:
    return bool((table.runs > 1).any())


def _y_label(table: pd.DataFrame) -> str:
    return literal(("mean of " if _is_random(table) else "") + table.summary.iloc[0])


def _middle(values: pd.Series) -> float:
    distinct = np.unique(values)
    return distinct[len(distinct) // 2]


def _scale(values: pd.Series) -> str:
    """Choose the log scale if the values lie more evenly on it."""
    distinct = np.unique(values)
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 5 * distinct[0]:
        return "linear"

    def unevenness(places: np.ndarray) -> float:
        return np.abs(places - np.linspace(places[0], places[-1], len(places))).mean() / np.ptp(
            places
        )

    return "log" if unevenness(np.log(distinct)) < unevenness(distinct) else "linear"


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    places = np.log(centres) if scale == "log" else centres
    middles = (places[:-1] + places[1:]) / 2
    edges = np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
    return np.exp(edges) if scale == "log" else edges


def _tidy_ticks(ax: Axes) -> None:
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)
    elif np.ptp(np.log10(ax.get_xlim())) < 2:  # the powers of ten alone would be too few
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
