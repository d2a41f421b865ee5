"""ODE solutions with their growth measures, thresholds, and ensembles around the ODE."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.labels import setting_label
from crnlib.plots.theme import COLOURS, GREY, legend_below, panels, theme
from crnlib.plots.trajectories import MAX_SPECIES

_MARKERS = {"half_life": "v", "doubling_time": "^", "half_convergence_time": "o", "lag_time": "D"}


@theme()
def plot_courses(courses: list[tuple[str, pd.DataFrame, pd.DataFrame]], quantity: str) -> Figure:
    """A panel for each title, with the two tables of `course_tables`."""
    size = (6.8, 3.6) if len(courses) == 1 else (3.6, 3.0)
    figure, [axes] = panels(1, len(courses), size, sharey=True)
    for ax, (title, curves, marks) in zip(axes, courses, strict=True):
        species = curves.species.unique()
        colours = dict(zip(species[:MAX_SPECIES], COLOURS, strict=False))
        for name, colour in colours.items():
            own = curves[curves.species == name]
            ax.plot(own.time, own.amount, color=colour, label=f" {name}")
        for mark in marks[marks.species.isin(list(colours))].itertuples():
            _mark(ax, mark.measure, mark.time, mark.level, mark.value, colours[mark.species])
        part = f", {MAX_SPECIES} of {len(species)} species" if len(species) > MAX_SPECIES else ""
        ax.set(title=title + part, xlabel="time $t$", xlim=(0, curves.time.max()))
    axes[0].set(ylabel=quantity, ylim=(0, None))
    legend_below(figure, 3 if len(courses) == 1 else 6)
    return figure


def _mark(
    ax: Axes, kind: str, time: float, level: float, value: float, colour: tuple[float, ...]
) -> None:
    ax.plot([time, time], [0, level], color=colour, lw=0.7, ls=":")
    if kind == "lag_time":
        ax.plot([time - value, time], [0, level], color=GREY, lw=0.9, ls="--")
        ax.plot([time - value, time], [0, 0], color=colour, lw=6, solid_capstyle="butt")
    label = "inflection and lag" if kind == "lag_time" else kind.replace("_", " ")
    size = 9 if kind == "half_convergence_time" else 5  # it can coincide with the half-life
    ax.plot(time, level, _MARKERS[kind], color="black", mfc="none", ms=size, label=label)


@theme()
def plot_threshold(sweep: pd.DataFrame) -> Figure:
    figure, [[ax]] = panels(1, 1, (6, 3.2))
    for (name, own), marker in zip(sweep.groupby("network", sort=False), "ox+sd" * 9, strict=False):
        ax.plot(own.r0, own.infected_share, marker, mfc="none", label=setting_label(name))
    r0 = np.linspace(sweep.r0.min(), sweep.r0.max(), 300)
    ax.plot(r0, np.maximum(1 - 1 / r0, 0), color=GREY, lw=1, label="max(0, 1 − 1/$R_0$)")
    ax.axvline(1, color=GREY, lw=0.7, ls=":")
    ax.set(xlabel="$R_0$", ylabel="infected share at equilibrium")
    ax.legend()
    return figure


@theme()
def plot_convergence(bands: pd.DataFrame, errors: pd.DataFrame, species: str) -> Figure:
    figure, [[left, right]] = panels(1, 2, (4.8, 3.2))
    for i, (size, own) in enumerate(bands.groupby("size")):
        label = f"size {size:,}"
        left.fill_between(
            own.time, own.low, own.high, color=COLOURS[i % 10], alpha=0.6, label=label
        )
    left.plot(own.time, own.ode, color="black", lw=1, label="ODE")
    left.set(xlabel="time", ylabel=f"{species} / size", title="90% bands of synthetic runs")
    left.legend()
    sizes = errors["size"]
    right.loglog(sizes, errors.distance, "o", label="simulated")
    guide = errors.distance.iloc[-1] * (sizes / sizes.iloc[-1]) ** -0.5
    right.loglog(sizes, guide, color=GREY, lw=1, label="slope −1/2")
    right.set(xlabel="size", title="Root mean square distance from the ODE")
    right.legend()
    return figure
