"""The bias, error and coverage of estimators on synthetic data."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, method_label, panels, theme

_ESTIMATOR_MARKERS = "os^Dv<>"
_ROW_FILL = 0.8  # the share of a setting's row over which its estimators are spread
_WORDS = {"sir": "SIR", "sis": "SIS", "seis": "SEIS", "lv": "Lotka-Volterra"}
_MAX_PERCENT = 100  # so that one wild estimator does not set the scale
_GOOD_COVERAGE = (90, 98)  # in percent; about what chance allows for 95% intervals on 200 data sets


@theme()
def plot_accuracy(table: pd.DataFrame) -> Figure:
    """Draw a table of `accuracy`: a row per setting, with a point per estimator and parameter."""
    settings = list(table.setting.unique())
    height = 1.6 + 0.45 * len(settings)
    figure, [[bias, error, coverage]] = panels(1, 3, (3.9, height), sharey=True)

    _draw_percentages(bias, table, "bias", "median bias, %")
    _draw_percentages(error, table, "error", "median error, %")
    _draw_percentages(coverage, table, "coverage", "coverage, %")

    bias.axvline(0, color=GREY, lw=0.7)
    _use_symlog_axis(bias, ticks=[-100, -10, 0, 10, 100])
    _use_symlog_axis(error, ticks=[0, 5, 10, 30, 100])
    low, high = _GOOD_COVERAGE
    coverage.axvspan(low, high, color=COLOURS[2], alpha=0.15, lw=0)

    bias.set_yticks(range(len(settings)), map(_setting_label, settings))
    bias.set_ylim(len(settings) - 0.5, -0.5)
    figure.suptitle(f"Synthetic data; a point per parameter, cut off at {_MAX_PERCENT}%")
    legend_below(figure, columns=7)
    return figure


def _draw_percentages(ax: Axes, table: pd.DataFrame, column: str, label: str) -> None:
    settings = list(table.setting.unique())
    estimators = list(table.estimator.unique())
    for row in range(0, len(settings), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.96", lw=0)
    for i, estimator in enumerate(estimators):
        points = table[table.estimator == estimator]
        offset = _ROW_FILL * ((i + 0.5) / len(estimators) - 0.5)
        ax.plot(
            points[column].clip(-_MAX_PERCENT, _MAX_PERCENT),
            points.setting.map(settings.index) + offset,
            _ESTIMATOR_MARKERS[i % len(_ESTIMATOR_MARKERS)],
            label=method_label(estimator),
            color=COLOURS[i % len(COLOURS)],
            ms=3.5,
            clip_on=False,
        )
    ax.set_xlabel(label)


def _use_symlog_axis(ax: Axes, ticks: list[int]) -> None:
    ax.set_xscale("symlog", linthresh=10)
    ax.set_xticks(ticks, map(str, ticks))


def _setting_label(name: str) -> str:
    """sir_noisy_hidden becomes 'SIR, noisy, hidden'."""
    return literal(", ".join(_WORDS.get(word, word) for word in name.split("_")))
