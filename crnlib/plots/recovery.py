"""Estimators side by side on synthetic data."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.labels import method_label, setting_label, symbol
from crnlib.plots.theme import COLOURS, GREY, legend_below, panels, theme

_ESTIMATOR_MARKERS = "os^Dv<>"
_ROW_FILL = 0.8  # the share of a setting's row over which its estimators are spread
_MAX_PERCENT = 100  # so that one wild estimator does not set the scale
_GOOD_COVERAGE = (90, 98)  # in percent; the range that the calibration study reports on
_LOG_SCALE_RATIO = 50  # over a wider range of sizes, a linear axis would crowd the small ones


@theme()
def plot_boxes(fits: pd.DataFrame, samplings: Mapping[str, Mapping[str, Any]]) -> Figure:
    """A row per number of intervals: log KL, and the log of one parameter, against the spacing."""
    spacing_label, ticks = _spacing_axis(samplings)
    fits = fits.assign(
        log_kl=np.log(fits.kl),
        log_estimate=np.log(fits.estimate),
        method=fits.estimator.map(method_label),
    )
    methods = list(fits.method.unique())
    rate_label = _log_rate_label(fits.parameter.iloc[0])
    figure, axes = panels(fits.intervals.nunique(), 2, (5.0, 3.0))
    for (left, right), (intervals, group) in zip(axes, fits.groupby("intervals"), strict=True):
        title = f"$N$ = {intervals}"
        refused = (group.outcome == "refused").sum()
        not_converged = (group.outcome == "not converged").sum()
        failures = f"{refused} fits refused, {not_converged} not converged"

        _draw_boxes(left, group, "log_kl", ticks, methods)
        left.set(xlabel=spacing_label, ylabel="log KL divergence", title=f"{title}; {failures}")
        _draw_boxes(right, group, "log_estimate", ticks, methods)
        right.set(xlabel=spacing_label, ylabel=rate_label, title=title)
        right.axhline(np.log(fits.true.max()), color=GREY, ls="--", lw=1, label="true value")
    figure.suptitle("Estimators on synthetic data")
    legend_below(figure, columns=6)
    return figure


def _draw_boxes(
    ax: Axes, fits: pd.DataFrame, column: str, ticks: dict[str, str], methods: list[str]
) -> None:
    sns.boxplot(
        fits,
        x="sampling",
        y=column,
        hue="method",
        order=list(ticks),
        hue_order=methods,
        ax=ax,
        fliersize=1.5,
        linewidth=0.7,
        palette=sns.color_palette(COLOURS, len(methods)),
    )
    ax.legend().remove()  # the figure has one for all panels
    ax.set_xticks(range(len(ticks)), ticks.values())


def _spacing_axis(samplings: Mapping[str, Mapping[str, Any]]) -> tuple[str, dict[str, str]]:
    """The label of the axis, and each sampling's tick."""
    if all(plan["jump"] for plan in samplings.values()):
        return "jump", {name: str(plan["jump"]) for name, plan in samplings.items()}
    return "spacing", {
        name: f"jump {plan['jump']}" if plan["jump"] else f"every {plan['every']:g}"
        for name, plan in samplings.items()
    }


def _log_rate_label(parameter: str) -> str:
    """Framba, Vinciotti and Wit write beta for the log of theta."""
    label = f"log {symbol(parameter)}"
    if re.fullmatch(r"theta\d*", parameter):
        beta = symbol(parameter.replace("theta", "beta"))
        return f"{beta} = {label}"
    return label


@theme()
def plot_accuracy(table: pd.DataFrame) -> Figure:
    """Bias, error and coverage: a row per setting, with a point per estimator and parameter."""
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

    bias.set_yticks(range(len(settings)), map(setting_label, settings))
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


@theme()
def plot_costs(costs: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """Time against size. `labels` maps each value of the column `panel` to its axis label."""
    figure, [axes] = panels(1, len(labels), (2.9, 2.8))
    for ax, (panel, label) in zip(axes, labels.items(), strict=True):
        timings = costs[costs.panel == panel]
        sizes = timings["size"]
        median = timings["median"]
        spread = [median - timings.lower_quartile, timings.upper_quartile - median]
        ax.errorbar(sizes, median, yerr=spread, marker="o", ms=4, capsize=3)
        if sizes.max() > _LOG_SCALE_RATIO * sizes.min():
            ax.set(xscale="log", yscale="log")
        else:
            ax.set(ylim=(0, 1.1 * timings.upper_quartile.max()), xticks=sizes)
        ax.set_xlabel(label)
    axes[0].set_ylabel("µs per iteration")
    figure.suptitle("Time of one EM iteration on synthetic data: median and quartiles")
    return figure
