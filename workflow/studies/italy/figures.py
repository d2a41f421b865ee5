"""R0 by region: a map of tiles, and intervals."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from crnlib.study import Job, legend_below, panels

_MAP_COLUMNS = 5
_TILE_SIDE = 0.94  # of a grid cell, which leaves a gap between tiles
_MAX_LABEL_LENGTH = 7  # about what fits across a tile


class _Tile(NamedTuple):
    label: str
    row: int  # from the top
    column: int


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    settings = job.settings
    fits = job.read("r0.csv")
    title = f"Data: {settings.get('data_source', 'synthetic')}"
    return {
        "map": lambda: plot_tiles(fits, settings["tiles"], settings["classes"], title),
        "intervals": lambda: plot_intervals(fits, title),
    }


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    def bic() -> pd.DataFrame:
        table = job.read("bic.csv").rename(columns={"bic": "BIC"})
        table.attrs["data"] = table.pop("data").iloc[0]
        return table

    return {"bic": bic}


def plot_tiles(
    fits: pd.DataFrame, tiles: Mapping[str, Sequence[Any]], classes: Sequence[float], title: str
) -> Figure:
    """A map per phase, with each region coloured by its R0.

    `tiles` gives a region's label, row and column. `classes` are the values of R0 at which the
    colour changes.
    """
    layout = _lay_out(list(fits.region.unique()), tiles)
    rows = max(tile.row for tile in layout.values()) + 1
    bounds = sorted(classes)
    colours = sns.color_palette("YlOrRd", len(bounds) + 1)
    figure, [axes] = panels(1, fits.phase.nunique(), (3.3, 0.6 * rows + 0.6))
    for ax, (phase, phase_fits) in zip(axes, fits.groupby("phase", sort=False), strict=True):
        for region, r0 in zip(phase_fits.region, phase_fits.r0, strict=True):
            level = np.searchsorted(bounds, r0, side="right")
            _draw_tile(ax, layout[region], r0, colours[level], is_dark=level == len(bounds))
        ax.set_title(phase, parse_math=False)
        ax.set(xlim=(0, _MAP_COLUMNS), ylim=(1 - rows, 1), aspect="equal")
        ax.set_axis_off()
    swatches = [Patch(color=colour) for colour in colours]
    figure.legend(swatches, _class_labels(bounds), loc="outside lower center", ncols=6)
    figure.suptitle(title, parse_math=False)
    return figure


def _lay_out(regions: list[str], tiles: Mapping[str, Sequence[Any]]) -> dict[str, _Tile]:
    """Regions without a tile go in rows below the others."""
    layout = {region: _Tile._make(tiles[region]) for region in regions if region in tiles}
    first_free_row = max((tile.row + 1 for tile in layout.values()), default=0)
    unplaced = [region for region in regions if region not in tiles]
    for i, region in enumerate(unplaced):
        label = region.replace("Synthetic ", "syn ")[:_MAX_LABEL_LENGTH]
        row, column = divmod(i, _MAP_COLUMNS)
        layout[region] = _Tile(label, first_free_row + row, column)
    return layout


def _draw_tile(
    ax: Axes, tile: _Tile, r0: float, colour: tuple[float, float, float], is_dark: bool
) -> None:
    left = tile.column
    bottom = -tile.row
    ax.add_patch(Rectangle((left, bottom), _TILE_SIDE, _TILE_SIDE, color=colour))
    ax.text(
        left + _TILE_SIDE / 2,
        bottom + _TILE_SIDE / 2,
        f"{tile.label}\n{r0:.2f}",
        parse_math=False,
        ha="center",
        va="center",
        color="white" if is_dark else "black",
        size=8,
    )


def _class_labels(bounds: list[float]) -> list[str]:
    between = [f"{low:g} to {high:g}" for low, high in pairwise(bounds)]
    return [f"$R_0$ below {bounds[0]:g}", *between, f"{bounds[-1]:g} or more"]


def plot_intervals(fits: pd.DataFrame, title: str) -> Figure:
    """A panel per phase and a row per region, with R0 by both EM algorithms."""
    height = 1 + 0.2 * fits.region.nunique()
    figure, [axes] = panels(1, fits.phase.nunique(), (3.6, height), sharey=True)
    for ax, (phase, phase_fits) in zip(axes, fits.groupby("phase", sort=False), strict=True):
        _draw_intervals(ax, phase_fits)
        ax.set_title(phase, parse_math=False)
    figure.suptitle(title, parse_math=False)
    legend_below(figure)
    return figure


def _draw_intervals(ax: Axes, fits: pd.DataFrame) -> None:
    rows = np.arange(len(fits))
    ax.hlines(rows, fits.low, fits.high, color="C0")
    label = "Poisson EM, with 95% interval"
    ax.plot(fits.r0_poisson, rows, "o", ms=4, color="C0", label=label)
    ax.plot(fits.r0, rows, "x", color="C1", label="the paper's EM")
    if "true_r0" in fits:
        ax.plot(fits.true_r0, rows, "|", color="black", label="true value")
    ax.axvline(1, color="grey", lw=0.7)
    ax.set(xlabel="$R_0$", xlim=(0, None), ylim=(len(fits) - 0.5, -0.5))
    ax.set_yticks(rows, fits.region, parse_math=False)
