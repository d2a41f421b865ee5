"""The estimators' boxplots, and the network as a diagram beside its reactions and one run."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib import Network
from crnlib.study import Job, legend_below, method_label, panels, symbol

# Points of the diagram are complex numbers, and the species lie on the unit circle. An arrow from
# or to nothing has its free end further out, turned aside so that inflow and outflow stay apart.
_FREE_END_RADIUS = 1.9
_FREE_END_TURN = 0.3  # radians

_NODE_SIZE = 26  # the diameter, in points
_ARROW_GAP = 15  # in points from a node's centre, which is just outside it


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    settings = job.settings
    return {
        "boxplots": lambda: plot_boxes(
            job.read("estimates.csv"), settings["catalogue"]["sampling"]
        ),
        "network": lambda: plot_network(job.network(settings), job.read("path.csv")),
    }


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
        right.axhline(np.log(fits.true.max()), color="grey", ls="--", lw=1, label="true value")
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
        palette=sns.color_palette(n_colors=len(methods)),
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


def plot_network(network: Network, run: pd.DataFrame) -> Figure:
    figure, [[left, middle, right]] = panels(1, 3, (3.6, 3.2), width_ratios=[1, 0.8, 1.4])
    _draw_diagram(left, network)
    _list_reactions(middle, network)
    _draw_run(right, run)
    return figure


def _draw_diagram(ax: Axes, network: Network) -> None:
    count = len(network.species)
    angles = np.pi * (0.75 - 2 * np.arange(count) / count)  # clockwise from the top left
    positions = dict(zip(network.species, np.exp(1j * angles), strict=True))
    for reaction in network.to_frame().itertuples():
        style = {
            "arrowstyle": "-|>",
            "ls": _line_style(reaction),
            "color": "grey",
            "shrinkA": _ARROW_GAP,
            "shrinkB": _ARROW_GAP,
        }
        for start, end in _arrows(reaction, positions):
            ax.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=style)
    for i, (name, point) in enumerate(positions.items()):
        ax.plot(point.real, point.imag, "o", ms=_NODE_SIZE, color=f"C{i}")
        ax.text(point.real, point.imag, name, ha="center", va="center", c="white", weight="bold")
    ax.set(xlim=(-1.8, 1.8), ylim=(-1.8, 1.8), aspect="equal")
    ax.set_axis_off()


def _line_style(reaction: Any) -> str:
    """Outflow is dotted, inflow a full line and conversion dashed."""
    if not reaction.products:
        return ":"
    if not reaction.reactants:
        return "-"
    return "--"


def _arrows(reaction: Any, positions: dict[str, complex]) -> list[tuple[complex, complex]]:
    """The start and end of an arrow from each reactant to each product."""
    starts = [positions[name] for name in reaction.reactants]
    ends = [positions[name] for name in reaction.products]
    if not starts:
        return [(_free_end(end, -_FREE_END_TURN), end) for end in ends]
    if not ends:
        return [(start, _free_end(start, _FREE_END_TURN)) for start in starts]
    return [(start, end) for start in starts for end in ends]


def _free_end(node: complex, turn: float) -> complex:
    return node * _FREE_END_RADIUS * np.exp(1j * turn)


def _list_reactions(ax: Axes, network: Network) -> None:
    lines = []
    for reaction in network.to_frame().itertuples():
        equation = reaction.reaction.replace("->", "→")
        lines.append(f"{equation}   at {reaction.rate:.3g}")
    ax.text(0.05, 0.5, "\n".join(lines), va="center", linespacing=1.8)
    ax.set_axis_off()


def _draw_run(ax: Axes, run: pd.DataFrame) -> None:
    for name, counts in run.filter(like="count of ").items():
        # Without its space, matplotlib would leave a name that starts with _ out of the legend.
        ax.step(run.time, counts, where="post", lw=1, label=name.removeprefix("count of"))
    ax.set(xlabel="time", ylabel="count", title="One synthetic run")
    ax.legend()
