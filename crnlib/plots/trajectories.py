"""Counts over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.dynamics.paths import Paths
from crnlib.plots.theme import COLOURS, literal, panels, theme

MAX_SPECIES = 8
MAX_RUNS = 10
_STRIPS = 1000


@theme()
def plot_paths(ensembles: Mapping[str, Paths]) -> Figure:
    """A row per species and a column per ensemble."""
    species = next(iter(ensembles.values())).species
    shown = species[:MAX_SPECIES]
    width = 7.0 if len(ensembles) == 1 else 4.8
    figure, axes = panels(len(shown), len(ensembles), (width, 1.9), sharex="col")
    for column, (title, paths) in zip(axes.T, ensembles.items(), strict=True):
        total = len(paths.fired)
        banded = not paths.every_event and total > MAX_RUNS and np.ptp(np.diff(paths.starts)) == 0
        for i, ax in enumerate(column):
            if banded:
                _draw_band(ax, paths, i)
            else:
                _draw_runs(ax, paths, i, min(MAX_RUNS, total))
            ax.set_ylabel(shown[i])
        notes = [title]
        if banded:
            notes.append(f"mean and 90% band of {total:,} runs")
        elif total > 1:
            notes.append(f"{MAX_RUNS} of {total:,} runs" if total > MAX_RUNS else f"{total} runs")
        if len(species) > len(shown):
            notes.append(f"{len(shown)} of {len(species)} species")
        column[0].set_title(literal(", ".join(notes)))
        column[-1].set_xlabel("time")
    return figure


def _draw_band(ax: Axes, paths: Paths, species: int) -> None:
    counts = paths.counts[:, species].reshape(len(paths.fired), -1)
    time, colour = paths.time[: counts.shape[1]], COLOURS[species % len(COLOURS)]
    ax.fill_between(
        time, *np.quantile(counts, [0.05, 0.95], axis=0), color=colour, alpha=0.25, lw=0
    )
    ax.plot(time, counts.mean(axis=0), color=colour)


def _draw_runs(ax: Axes, paths: Paths, species: int, runs: int) -> None:
    for run in range(runs):
        rows = slice(paths.starts[run], paths.starts[run + 1])
        time, counts = _thin(paths.time[rows], paths.counts[rows, species])
        if paths.every_event:
            time, counts = np.append(time, paths.ends[run]), np.append(counts, counts[-1])
        ax.plot(
            time,
            counts,
            drawstyle="steps-post" if paths.every_event else "default",
            color=COLOURS[(run if runs > 1 else species) % len(COLOURS)],
            linewidth=0.7 if runs > 1 else 1.0,
            alpha=0.8,
        )


def _thin(time: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest, highest and last count in each narrow strip of time, which looks the same."""
    if len(time) <= 3 * _STRIPS:
        return time, counts
    starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], _STRIPS)))
    lasts = np.append(starts[1:], len(time)) - 1
    values = [
        np.minimum.reduceat(counts, starts),
        np.maximum.reduceat(counts, starts),
        counts[lasts],
    ]
    return np.repeat(time[starts], 3), np.column_stack(values).ravel()
