"""Estimators side by side on synthetic data."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from crnlib.plots.labels import method_label, setting_label, symbol
from crnlib.plots.theme import COLOURS, GREY, legend_below, panels, theme


@theme()
def plot_boxes(fits: pd.DataFrame, samplings: Mapping[str, Mapping[str, Any]]) -> Figure:
    """A row per number of intervals: log KL, and the log of one parameter, against the spacing."""
    spacing_label, ticks = _spacings(samplings)
    fits = fits.assign(
        log_kl=np.log(fits.kl),
        beta=np.log(fits.estimate),
        method=fits.estimator.map(method_label),
    )
    order = list(fits.method.unique())
    style = {"fliersize": 1.5, "linewidth": 0.7, "palette": sns.color_palette(COLOURS, len(order))}
    labels = {"log_kl": "log KL divergence", "beta": _log_rate_label(fits.parameter.iloc[0])}
    figure, axes = panels(fits.intervals.nunique(), 2, (5.0, 3.0))
    for row, (intervals, group) in zip(axes, fits.groupby("intervals"), strict=True):
        for ax, (column, label) in zip(row, labels.items(), strict=True):
            sns.boxplot(
                group,
                x="sampling",
                y=column,
                hue="method",
                order=list(ticks),
                hue_order=order,
                ax=ax,
                **style,
            )
            ax.legend().remove()
            ax.set_xticks(range(len(ticks)), ticks.values())
            ax.set(xlabel=spacing_label, ylabel=label, title=f"$N$ = {intervals}")
        refused, stuck = ((group.outcome == kind).sum() for kind in ("refused", "not converged"))
        row[0].set_title(f"$N$ = {intervals}; {refused} fits refused, {stuck} not converged")
        row[1].axhline(np.log(fits.true.max()), color=GREY, ls="--", lw=1, label="true value")
    figure.suptitle("Estimators on synthetic data")
    legend_below(figure, 6)
    return figure


def _spacings(samplings: Mapping[str, Mapping[str, Any]]) -> tuple[str, dict[str, str]]:
    """The label of the axis, and each sampling's tick."""
    if all(plan["jump"] for plan in samplings.values()):
        return "jump", {name: str(plan["jump"]) for name, plan in samplings.items()}
    return "spacing", {
        name: f"jump {plan['jump']}" if plan["jump"] else f"every {plan['every']:g}"
        for name, plan in samplings.items()
    }


def _log_rate_label(parameter: str) -> str:
    """Framba, Vinciotti and Wit write beta for the log of theta."""
    log = f"log {symbol(parameter)}"
    is_theta = re.fullmatch(r"theta\d*", parameter)
    return f"{symbol(parameter.replace('theta', 'beta'))} = {log}" if is_theta else log


@theme()
def plot_accuracy(table: pd.DataFrame) -> Figure:
    """A row per setting, with a point per estimator and parameter."""
    settings, estimators = list(table.setting.unique()), list(table.estimator.unique())
    figure, [axes] = panels(1, 3, (3.9, 1.6 + 0.45 * len(settings)), sharey=True)
    labels = {"bias": "median bias, %", "error": "median error, %", "coverage": "coverage, %"}
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for row in range(0, len(settings), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.96", lw=0)
        for i, name in enumerate(estimators):
            own = table[table.estimator == name]
            y = own.setting.map(settings.index) + 0.8 * ((i + 0.5) / len(estimators) - 0.5)
            style = {"color": COLOURS[i % len(COLOURS)], "ms": 3.5, "clip_on": False}
            ax.plot(
                own[column].clip(-100, 100), y, "os^Dv<>"[i % 7], label=method_label(name), **style
            )
        ax.set_xlabel(label)
    axes[0].axvline(0, color=GREY, lw=0.7)
    axes[0].set_xscale("symlog", linthresh=10)
    axes[0].set_xticks(ticks := [-100, -10, 0, 10, 100], map(str, ticks))
    axes[1].set_xscale("symlog", linthresh=10)
    axes[1].set_xticks(ticks := [0, 5, 10, 30, 100], map(str, ticks))
    axes[2].axvspan(90, 98, color=COLOURS[2], alpha=0.15, lw=0)
    axes[0].set_yticks(range(len(settings)), map(setting_label, settings))
    axes[0].set_ylim(len(settings) - 0.5, -0.5)
    figure.suptitle("Synthetic data; a point per parameter, cut off at 100%")
    legend_below(figure, 7)
    return figure


@theme()
def plot_costs(costs: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    figure, [axes] = panels(1, len(labels), (2.9, 2.8))
    for ax, (panel, label) in zip(axes, labels.items(), strict=True):
        own = costs[costs.panel == panel]
        spread = [own["median"] - own.lower_quartile, own.upper_quartile - own["median"]]
        ax.errorbar(own["size"], own["median"], spread, marker="o", ms=4, capsize=3)
        if own["size"].max() > 50 * own["size"].min():
            ax.set(xscale="log", yscale="log")
        else:
            ax.set(ylim=(0, 1.1 * own.upper_quartile.max()), xticks=own["size"])
        ax.set_xlabel(label)
    axes[0].set_ylabel("µs per iteration")
    figure.suptitle("Time of one EM iteration on synthetic data: median and quartiles")
    return figure
