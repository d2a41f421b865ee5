"""ODE solutions with their growth measures, thresholds, and ensembles around the ODE."""

from itertools import cycle
from typing import Any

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
    is_single = len(courses) == 1
    size = (6.8, 3.6) if is_single else (3.6, 3.0)
    figure, [axes] = panels(1, len(courses), size, sharey=True)
    for ax, (title, curves, marks) in zip(axes, courses, strict=True):
        _draw_course(ax, title, curves, marks)
    axes[0].set(ylabel=quantity, ylim=(0, None))
    legend_below(figure, columns=3 if is_single else 6)
    return figure


def _draw_course(ax: Axes, title: str, curves: pd.DataFrame, marks: pd.DataFrame) -> None:
    species = curves.species.unique()
    colours = dict(zip(species[:MAX_SPECIES], COLOURS, strict=False))
    for name, colour in colours.items():
        curve = curves[curves.species == name]
        # Without the space, matplotlib would leave a name that starts with _ out of the legend.
        ax.plot(curve.time, curve.amount, color=colour, label=f" {name}")
    for mark in marks.itertuples():
        if mark.species in colours:
            _draw_measure(ax, mark, colours[mark.species])
    if len(species) > MAX_SPECIES:
        title += f", {MAX_SPECIES} of {len(species)} species"
    ax.set(title=title, xlabel="time $t$", xlim=(0, curves.time.max()))


def _draw_measure(ax: Axes, mark: Any, colour: tuple[float, ...]) -> None:
    """`mark` is a row with a `measure`, its `value`, and its `time` and `level` on the curve."""
    ax.plot([mark.time, mark.time], [0, mark.level], color=colour, lw=0.7, ls=":")
    label = mark.measure.replace("_", " ")
    if mark.measure == "lag_time":
        # The lag runs from where the tangent at the inflection meets the axis to the inflection.
        lag = [mark.time - mark.value, mark.time]
        ax.plot(lag, [0, mark.level], color=GREY, lw=0.9, ls="--")
        ax.plot(lag, [0, 0], color=colour, lw=6, solid_capstyle="butt")
        label = "inflection and lag"
    size = 9 if mark.measure == "half_convergence_time" else 5  # it can coincide with the half-life
    marker = _MARKERS[mark.measure]
    ax.plot(mark.time, mark.level, marker, color="black", mfc="none", ms=size, label=label)


@theme()
def plot_threshold(sweep: pd.DataFrame) -> Figure:
    """Each network's `infected_share` at equilibrium against its `r0`."""
    figure, [[ax]] = panels(1, 1, (6, 3.2))
    for (name, points), marker in zip(sweep.groupby("network", sort=False), cycle("ox+sd")):
        ax.plot(points.r0, points.infected_share, marker, mfc="none", label=setting_label(name))
    r0 = np.linspace(sweep.r0.min(), sweep.r0.max(), 300)
    ax.plot(r0, np.maximum(1 - 1 / r0, 0), color=GREY, lw=1, label="max(0, 1 − 1/$R_0$)")
    ax.axvline(1, color=GREY, lw=0.7, ls=":")
    ax.set(xlabel="$R_0$", ylabel="infected share at equilibrium")
    ax.legend()
    return figure


@theme()
def plot_convergence(bands: pd.DataFrame, errors: pd.DataFrame, species: str) -> Figure:
    """How stochastic runs approach the ODE as the system's size grows."""
    figure, [[left, right]] = panels(1, 2, (4.8, 3.2))
    _draw_bands(left, bands, species)
    _draw_distances(right, errors)
    return figure


def _draw_bands(ax: Axes, bands: pd.DataFrame, species: str) -> None:
    for (size, band), colour in zip(bands.groupby("size"), cycle(COLOURS)):
        label = f"size {size:,}"
        ax.fill_between(band.time, band.low, band.high, color=colour, alpha=0.6, label=label)
    largest = bands[bands["size"] == bands["size"].max()]  # the scaled ODE is the same for all
    ax.plot(largest.time, largest.ode, color="black", lw=1, label="ODE")
    ax.set(xlabel="time", ylabel=f"{species} / size", title="90% bands of synthetic runs")
    ax.legend()


def _draw_distances(ax: Axes, errors: pd.DataFrame) -> None:
    sizes = errors["size"]
    ax.loglog(sizes, errors.distance, "o", label="simulated")
    # By the central limit theorem, the distance falls as 1 / sqrt(size).
    guide = errors.distance.iloc[-1] * (sizes / sizes.iloc[-1]) ** -0.5
    ax.loglog(sizes, guide, color=GREY, lw=1, label="slope −1/2")
    ax.set(xlabel="size", title="Root mean square distance from the ODE")
    ax.legend()
