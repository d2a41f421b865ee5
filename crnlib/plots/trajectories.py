"""Counts over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.dynamics.paths import Paths
from crnlib.plots.theme import COLOURS, literal, panels, theme

MAX_SPECIES = 8
MAX_CURVES = 10  # as many as there are colours
_STRIPS = 1000  # about one for each pixel across a panel
_POINTS_PER_STRIP = 3


@theme()
def plot_paths(paths: Paths, title: str) -> Figure:
    """Draw a panel for each species, with single runs or the band of many."""
    shown, runs = paths.species[:MAX_SPECIES], len(paths.fired)
    figure, axes = panels(len(shown), 1, (7.0, 1.9), sharex="col")
    as_band = runs > MAX_CURVES and _share_a_grid(paths)
    for i, [ax] in enumerate(axes):
        if as_band:
            _draw_band(ax, paths, i)
        else:
            _draw_runs(ax, paths, i, min(MAX_CURVES, runs))
        ax.set_ylabel(shown[i])
    axes[0, 0].set_title(_full_title(title, runs, len(paths.species), as_band))
    axes[-1, 0].set_xlabel("time")
    return figure


def _share_a_grid(paths: Paths) -> bool:
    """Whether all runs were recorded at the same times, so that they can be averaged."""
    lengths = np.diff(paths.starts)
    return not paths.every_event and bool((lengths == lengths[0]).all())


def _full_title(title: str, runs: int, species: int, as_band: bool) -> str:
    """Add to the title how much of the ensemble is shown."""
    parts = [title]
    if as_band:
        parts.append(f"mean and 90% band of {runs:,} runs")
    elif runs > MAX_CURVES:
        parts.append(f"{MAX_CURVES} of {runs:,} runs")
    elif runs > 1:
        parts.append(f"{runs} runs")
    if species > MAX_SPECIES:
        parts.append(f"{MAX_SPECIES} of {species} species")
    return literal(", ".join(parts))


def _draw_band(ax: Axes, paths: Paths, species: int) -> None:
    counts = paths.counts[:, species].reshape(len(paths.fired), -1)  # (runs, times)
    time = paths.time[: counts.shape[1]]
    low, high = np.quantile(counts, [0.05, 0.95], axis=0)
    colour = COLOURS[species % len(COLOURS)]
    ax.fill_between(time, low, high, color=colour, alpha=0.25, lw=0)
    ax.plot(time, counts.mean(axis=0), color=colour)


def _draw_runs(ax: Axes, paths: Paths, species: int, runs: int) -> None:
    for run in range(runs):
        rows = slice(paths.starts[run], paths.starts[run + 1])
        time, counts = _thin(paths.time[rows], paths.counts[rows, species])
        if paths.every_event:  # the last count holds until the run's end
            time = np.append(time, paths.ends[run])
            counts = np.append(counts, counts[-1])
        colour_index = run if runs > 1 else species
        ax.plot(
            time,
            counts,
            drawstyle="steps-post" if paths.every_event else "default",
            color=COLOURS[colour_index % len(COLOURS)],
            linewidth=0.7 if runs > 1 else 1.0,
            alpha=0.8,
        )


def _thin(time: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the lowest, highest and last count in each strip of time, which looks the same."""
    if len(time) <= _POINTS_PER_STRIP * _STRIPS:
        return time, counts
    edges = np.linspace(time[0], time[-1], _STRIPS)
    first_rows = np.unique(np.searchsorted(time, edges))
    last_rows = np.append(first_rows[1:], len(time)) - 1
    lowest = np.minimum.reduceat(counts, first_rows)
    highest = np.maximum.reduceat(counts, first_rows)
    points = np.column_stack([lowest, highest, counts[last_rows]])
    return np.repeat(time[first_rows], _POINTS_PER_STRIP), points.ravel()
