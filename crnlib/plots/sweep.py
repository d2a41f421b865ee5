"""Each metric of a sweep against the swept keys."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.theme import literal, panels, theme

MAX_PANELS = 8
MAX_LINES = 10


@theme()
def plot_sweep(table: pd.DataFrame, keys: list[str]) -> Figure:
    """A row per metric and a column per key, with a line per setting."""
    moves = table.groupby(["study", "metric", "setting"]).value.transform("nunique") > 1
    shown = table[moves] if moves.any() else table
    rows = list(shown.groupby(["study", "metric"], sort=False))[:MAX_PANELS]
    figure, axes = panels(len(rows), len(keys), (8.5, 2.5))
    for ((study, metric), own), row in zip(rows, axes, strict=True):
        for key, ax in zip(keys, row, strict=True):
            lines = _draw(ax, own.dropna(subset=key), key, [k for k in keys if k != key])
            part = f" ({MAX_LINES} of {lines} lines)" * (lines > MAX_LINES)
            ax.set(xlabel=literal(key), ylabel=literal(metric))
            ax.set_title(literal(f"{study}, {own.data.iloc[0]}{part}"))
    return figure


def _draw(ax: Axes, own: pd.DataFrame, key: str, others: list[str]) -> int:
    if own.empty:
        ax.text(0.5, 0.5, "this key does not change the study", ha="center", transform=ax.transAxes)
        return 0
    labels = own.setting.astype(str)
    for other in others:
        labels = labels + (f", {other.rpartition('.')[2]}=" + own[other]).fillna("")
    numbers = pd.to_numeric(own[key], errors="coerce")
    numeric = numbers.notna().all()
    own = own.assign(x=numbers if numeric else own[key].map(literal))
    lines = list((own.sort_values("x") if numeric else own).groupby(labels, sort=False))
    for label, line in lines[:MAX_LINES]:
        ax.plot(line.x, line.value, "o-", ms=4, lw=1, label=f" {literal(label)[:60]}")
    if numeric and numbers.nunique() <= 10:
        ax.set_xscale("log" if 0 < 50 * numbers.min() < numbers.max() else "linear")
        ax.set_xticks(numbers.unique(), [f"{x:g}" for x in numbers.unique()])
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
    return len(lines)
