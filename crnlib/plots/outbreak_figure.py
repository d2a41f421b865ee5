"""An outbreak's prevalence with its fit."""

from collections.abc import Mapping

import matplotlib.dates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.plots.theme import COLOURS, legend_below, panels, theme

_MAX_HEADROOM = 2.5  # times the highest prevalence, so that a wide band cannot flatten the data


@theme()
def plot_outbreak(data: pd.DataFrame, fits: Mapping[str, pd.DataFrame | None]) -> Figure:
    """A panel per title, with the table of `prevalence_curves` if there is one."""
    is_dated = pd.api.types.is_datetime64_any_dtype(data.time)
    is_single = len(fits) == 1
    width = 7.0 if is_single else 5.2
    figure, [axes] = panels(1, len(fits), (width, 3.5), sharey=True)
    for ax, (title, curves) in zip(axes, fits.items(), strict=True):
        if curves is not None:
            _draw_fit(ax, curves)
        ax.step(data.time, data.prevalence, where="post", color="black", lw=0.9, label="data")
        ax.set(title=title, xlabel="" if is_dated else "time")
        if is_dated:
            ticks = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(ticks)
            ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ticks))
    top = min(axes[0].get_ylim()[1], _MAX_HEADROOM * data.prevalence.max())
    axes[0].set(ylabel="prevalence (number infectious)", ylim=(0, top))
    legend_below(figure, columns=2 if is_single else 3)
    return figure


def _draw_fit(ax: Axes, curves: pd.DataFrame) -> None:
    def draw_band(low: pd.Series, high: pd.Series, alpha: float, label: str) -> None:
        ax.fill_between(curves.time, low, high, color=COLOURS[0], lw=0, alpha=alpha, label=label)

    if curves.low.notna().all():
        draw_band(curves.low, curves.high, 0.15, "95% of fitted outbreaks stay within")
    else:
        note = "No band: the fitted outbreaks die out, or are too large to simulate."
        ax.text(0.02, 0.98, note, transform=ax.transAxes, va="top", size=8)
    if "ode_low" in curves:
        draw_band(curves.ode_low, curves.ode_high, 0.35, "95% band of the ODE, as in the paper")
    ax.plot(curves.time, curves.ode_mean, color=COLOURS[0], label="ODE, mean over the draws")
    ax.plot(curves.time, curves.plug_in, "--", color=COLOURS[3], label="ODE at the posterior means")
