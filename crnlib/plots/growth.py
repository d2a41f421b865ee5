"""ODE solutions with their growth measures, thresholds, and ensembles around the ODE."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.dynamics.course import Course
from crnlib.dynamics.growth import Measure
from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme
from crnlib.plots.trajectories import MAX_SPECIES

Measures = Mapping[str, Mapping[str, Measure]]
_MARKERS = {"half_life": "v", "doubling_time": "^", "half_convergence_time": "o", "lag_time": "D"}


@theme()
def plot_courses(courses: Mapping[str, tuple[Course, Measures]], until: float | None) -> Figure:
    """A panel per course, with the given measures marked."""
    size = (6.8, 3.6) if len(courses) == 1 else (3.6, 3.0)
    figure, [axes] = panels(1, len(courses), size, sharey=True)
    for ax, (title, (course, measures)) in zip(axes, courses.items(), strict=True):
        species = list(course.ode.network.species)
        times = np.linspace(0, _horizon(course, measures, until), 1000)
        amounts = course.at(np.minimum(times, course.times[-1]))
        for i, name in enumerate(species[:MAX_SPECIES]):
            ax.plot(times, amounts[i], color=COLOURS[i], label=f" {name}")
        for i, name in enumerate(species[:MAX_SPECIES]):
            for kind, measure in measures.get(name, {}).items():
                if measure.time is not None and measure.time <= times[-1]:
                    _mark(ax, kind, measure, COLOURS[i])
        part = f", {MAX_SPECIES} of {len(species)} species" * (len(species) > MAX_SPECIES)
        ax.set(title=literal(title + part), xlabel="time", xlim=(0, times[-1]))
    axes[0].set(ylabel="amount", ylim=(0, None))
    legend_below(figure, 3 if len(courses) == 1 else 6)
    return figure


def _horizon(course: Course, measures: Measures, until: float | None) -> float:
    if course.equilibrium is not None:
        far = (
            np.abs(course.states - course.equilibrium) > 0.01 * np.ptp(course.states, axis=0) + 1e-9
        )
        return until or 1.3 * course.times[far.any(axis=1)].max(initial=0) or 1.0
    marks = [each.time for own in measures.values() for each in own.values() if each.time]
    guess = course.times[-1] if course.ode.varies or not marks else 5 * np.median(marks)
    return min(until or guess, course.times[-1])


def _mark(ax: Axes, kind: str, measure: Measure, colour: tuple[float, ...]) -> None:
    time, level, value = np.array([measure.time, measure.level, measure.value], float)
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
        ax.plot(own.r0, own.infected_share, marker, mfc="none", label=literal(name))
    r0 = np.linspace(sweep.r0.min(), sweep.r0.max(), 300)
    ax.plot(r0, np.maximum(1 - 1 / r0, 0), color=GREY, lw=1, label="max(0, 1 − 1/R0)")
    ax.axvline(1, color=GREY, lw=0.7, ls=":")
    ax.set(xlabel="R0", ylabel="infected share at equilibrium")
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
