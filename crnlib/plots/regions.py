"""R0 by region: a map of tiles, and intervals."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme


@theme()
def plot_tiles(
    fits: pd.DataFrame, tiles: Mapping[str, Sequence[Any]], classes: Sequence[float], title: str
) -> Figure:
    """Regions without a tile go in rows below the others."""
    places = {name: tiles[name] for name in fits.region.unique() if name in tiles}
    below = max((row + 1 for _, row, _ in places.values()), default=0)
    for i, name in enumerate(name for name in fits.region.unique() if name not in tiles):
        places[name] = name.replace("Synthetic ", "syn ")[:7], below + i // 5, i % 5
    rows, classes = max(row for _, row, _ in places.values()) + 1, sorted(classes)
    colours = sns.color_palette("YlOrRd", len(classes) + 1)
    figure, [axes] = panels(1, fits.phase.nunique(), (3.3, 0.6 * rows + 0.6))
    for ax, (phase, own) in zip(axes, fits.groupby("phase", sort=False), strict=True):
        for name, r0 in zip(own.region, own.r0, strict=True):
            (label, row, column), level = places[name], np.searchsorted(classes, r0, side="right")
            ax.add_patch(Rectangle((column, -row), 0.94, 0.94, color=colours[level]))
            ink = "white" if level == len(classes) else "black"
            text = literal(f"{label}\n{r0:.2f}")
            ax.text(column + 0.47, 0.47 - row, text, ha="center", va="center", c=ink, size=8)
        ax.set(title=literal(phase), xlim=(0, 5), ylim=(1 - rows, 1), aspect="equal")
        ax.set_axis_off()
    between = [f"{low:g} to {high:g}" for low, high in pairwise(classes)]
    labels = [f"$R_0$ below {classes[0]:g}", *between, f"{classes[-1]:g} or more"]
    figure.legend([Patch(color=c) for c in colours], labels, loc="outside lower center", ncols=6)
    figure.suptitle(literal(title))
    return figure


@theme()
def plot_intervals(fits: pd.DataFrame, title: str) -> Figure:
    figure, [axes] = panels(
        1, fits.phase.nunique(), (3.6, 1 + 0.2 * fits.region.nunique()), sharey=True
    )
    for ax, (phase, own) in zip(axes, fits.groupby("phase", sort=False), strict=True):
        y = np.arange(len(own))
        ax.hlines(y, own.low, own.high, color=COLOURS[0])
        ax.plot(
            own.r0_poisson, y, "o", ms=4, color=COLOURS[0], label="Poisson EM, with 95% interval"
        )
        ax.plot(own.r0, y, "x", color=COLOURS[1], label="the paper's EM")
        if "true_r0" in own:
            ax.plot(own.true_r0, y, "|", color="black", label="true value")
        ax.axvline(1, color=GREY, lw=0.7)
        ax.set(title=literal(phase), xlabel="$R_0$", xlim=(0, None), ylim=(len(own) - 0.5, -0.5))
        ax.set_yticks(y, map(literal, own.region))
    figure.suptitle(literal(title))
    legend_below(figure)
    return figure
