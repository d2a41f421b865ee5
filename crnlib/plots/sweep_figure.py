"""Each metric of a sweep against the swept keys."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.theme import literal, panels, theme

MAX_PANELS = 8  # in a column
MAX_LINES = 10  # as many as there are colours
_MAX_LABEL_LENGTH = 60  # a longer legend would squeeze its panel
_MAX_TICKS = 10  # up to this many swept values get a tick each
_LOG_SCALE_RATIO = 50  # over a wider range of values, a linear axis would crowd the small ones


@theme()
def plot_sweep(table: pd.DataFrame, keys: list[str]) -> Figure:
    """A row per metric and a column per key, with a line per setting.

    Metrics that the sweep does not change are left out, unless it changes none.
    """
    varies = table.groupby(["study", "metric", "setting"]).value.transform("nunique") > 1
    shown = table[varies] if varies.any() else table
    metrics = list(shown.groupby(["study", "metric"], sort=False))[:MAX_PANELS]
    figure, axes = panels(len(metrics), len(keys), (8.5, 2.5))
    for ((study, metric), results), row in zip(metrics, axes, strict=True):
        for key, ax in zip(keys, row, strict=True):
            other_keys = [other for other in keys if other != key]
            line_count = _draw_lines(ax, results.dropna(subset=key), key, other_keys)
            title = f"{study}, {results.data.iloc[0]}"
            if line_count > MAX_LINES:
                title += f" ({MAX_LINES} of {line_count} lines)"
            ax.set(xlabel=literal(key), ylabel=literal(metric), title=literal(title))
    return figure


def _draw_lines(ax: Axes, results: pd.DataFrame, key: str, other_keys: list[str]) -> int:
    """Draw the metric against `key`. Returns the number of lines, with those left out."""
    if results.empty:
        ax.text(0.5, 0.5, "this key does not change the study", ha="center", transform=ax.transAxes)
        return 0
    labels = _line_labels(results, other_keys)
    numbers = pd.to_numeric(results[key], errors="coerce")
    is_numeric = numbers.notna().all()
    if is_numeric:
        points = results.assign(x=numbers).sort_values("x")
    else:
        points = results.assign(x=results[key].map(literal))
    lines = list(points.groupby(labels, sort=False))
    for label, line in lines[:MAX_LINES]:
        # Without the space, matplotlib would leave a label that starts with _ out of the legend.
        legend_label = f" {literal(label)[:_MAX_LABEL_LENGTH]}"
        ax.plot(line.x, line.value, "o-", ms=4, lw=1, label=legend_label)
    if is_numeric and numbers.nunique() <= _MAX_TICKS:
        _tick_each_value(ax, numbers)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
    return len(lines)


def _line_labels(results: pd.DataFrame, other_keys: list[str]) -> pd.Series:
    """Each row's setting, and its values of the other swept keys where they apply."""
    labels = results.setting.astype(str)
    for key in other_keys:
        short_name = key.rpartition(".")[2]
        labels = labels + (f", {short_name}=" + results[key]).fillna("")
    return labels


def _tick_each_value(ax: Axes, numbers: pd.Series) -> None:
    is_wide = numbers.min() > 0 and numbers.max() > _LOG_SCALE_RATIO * numbers.min()
    ax.set_xscale("log" if is_wide else "linear")
    ticks = numbers.unique()
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
