"""ODE solutions with their growth measures."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.theme import COLOURS, GREY, legend_below, panels, theme
from crnlib.plots.trajectories import MAX_SPECIES

_MARKERS = {"half_life": "v", "doubling_time": "^", "half_convergence_time": "o", "lag_time": "D"}


@theme()
def plot_courses(courses: list[tuple[str, pd.DataFrame, pd.DataFrame]], quantity: str) -> Figure:
    """Draw a panel for each title, from the tables "curves" and "marks" of an `Analysis`."""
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
    """Mark a row's `measure`, with its `value`, at its `time` and `level` on the curve."""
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
