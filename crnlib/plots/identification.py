"""Figures of identified reactions and of the logit's z values."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

from crnlib.discovery.logistic import THRESHOLD
from crnlib.plots.labels import method_label
from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme

MAX_ROWS = 60


@theme()
def plot_rates(reactions: pd.DataFrame) -> Figure:
    shown = reactions.head(MAX_ROWS)
    figure, [[ax]] = panels(1, 1, (6.5, 0.9 + 0.3 * len(shown)))
    rows = np.arange(len(shown))
    ax.hlines(rows, shown.low, shown.high, color=COLOURS[0])
    ax.plot(shown.rate, rows, "o", markersize=4)
    ax.set_yticks(rows, shown.reaction)
    ax.set(
        xscale="log", xlabel="rate constant, with its 95% interval", ylim=(len(shown) - 0.5, -0.5)
    )
    part = f"First {MAX_ROWS} reactions" if len(reactions) > MAX_ROWS else "Reactions"
    ax.set_title(f"{part} found")
    ax.grid(axis="y", color="0.92")
    return figure


@theme()
def plot_z_table(coefficients: pd.DataFrame, reference: str) -> Figure:
    events, species = coefficients.event.unique(), coefficients.species.unique()
    z = coefficients.z.to_numpy().reshape(len(events), -1)
    figure, [[ax]] = panels(1, 1, (3.5 + 0.9 * min(len(species), 20), 0.9 + 0.35 * min(len(z), 60)))
    sns.heatmap(
        z,
        ax=ax,
        cmap="vlag",
        norm=SymLogNorm(THRESHOLD, vmin=-300, vmax=300),
        xticklabels=species,
        yticklabels=[literal(event) for event in events],
        linewidths=1,
        cbar=False,
    )
    for i, row in enumerate(coefficients.itertuples() if z.size <= 1200 else []):
        text = f"{row.z:.1f}" if row.status == "ok" else row.status
        place = (i % len(species) + 0.5, i // len(species) + 0.5)
        colour, weight = "white" if abs(row.z) > 25 else "black", "bold" if row.reactant else None
        ax.text(
            *place, text + " (+)" * row.reactant, ha="center", va="center", c=colour, weight=weight
        )
    ax.tick_params(rotation=0, length=0)
    ax.set_title(literal(f"z against {reference}; (+) marks a reactant"))
    return figure


@theme()
def plot_z_histograms(coefficients: pd.DataFrame, title: str) -> Figure:
    """A row per case and a column per method. The axis is linear near 0, logarithmic beyond."""
    cases, methods = coefficients.case.unique(), coefficients.method.unique()
    figure, axes = panels(len(cases) or 1, len(methods) or 1, (4.8, 1.9), sharex=True)
    # The bins are even on the drawn axis, and the threshold is one of their edges.
    edges = np.sinh(np.arange(-28, 29) * np.arcsinh(THRESHOLD / 2) / 5) * 2
    for (case, method), own in coefficients.groupby(["case", "method"]):
        ax = axes[list(cases).index(case), list(methods).index(method)]
        z = own.z.dropna().clip(edges[0], edges[-1])
        ax.hist(
            [z[z <= THRESHOLD], z[z > THRESHOLD]], edges, color=[GREY, COLOURS[1]], stacked=True
        )
        ax.axvline(THRESHOLD, color=COLOURS[3])
        ax.set_xscale("asinh", linear_width=2)
        ticks = [-100, -10, 0, THRESHOLD, 10, 100]
        ax.set_xticks(ticks, map(str, ticks))
        ax.minorticks_off()
        ax.yaxis.get_major_locator().set_params(integer=True, nbins=4)
        missing = f" ({len(own) - len(z)} with no finite z)" * (len(z) < len(own))
        ax.set(title=f"{literal(case)}, {method_label(method)}{missing}", ylabel="coefficients")
    for ax in axes[-1]:
        ax.set_xlabel("$Z$ score")
    figure.suptitle(title)
    return figure


@theme()
def plot_recovery(shares: pd.DataFrame, title: str) -> Figure:
    """The share of seeds on which each method is right, against the number of runs."""
    systems, methods = shares.system.unique(), list(shares.method.unique())
    columns = min(3, len(systems))
    figure, axes = panels(-(-len(systems) // columns), columns, (3.3, 2.6), sharey=True)
    for ax, system in zip(axes.flat, systems, strict=False):
        for method, own in shares[shares.system == system].groupby("method", sort=False):
            i = methods.index(method)
            nudge = 1.06 ** (i - (len(methods) - 1) / 2)  # so that equal shares do not hide
            errors = [own.share - own.low, own.high - own.share]
            style = {"marker": "os^Dv"[i % 5], "ms": 4, "color": COLOURS[i % len(COLOURS)]}
            ax.errorbar(
                own.runs * nudge,
                own.share,
                errors,
                elinewidth=0.5,
                label=method_label(method),
                **style,
            )
        ax.set(title=literal(system), xscale="log", xlabel="runs", ylim=(-0.04, 1.04))
        ax.set_xticks(own.runs, own.runs)
        ax.minorticks_off()
    for ax in axes.flat[len(systems) :]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel("share of seeds right")
    legend_below(figure)
    figure.suptitle(title)
    return figure
