"""A small network as a diagram, beside its reactions and one run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.dynamics.paths import Paths
from crnlib.model.network import Network
from crnlib.plots.theme import COLOURS, GREY, panels, theme


@theme()
def plot_network(network: Network, run: Paths) -> Figure:
    figure, [[diagram, text, course]] = panels(1, 3, (3.6, 3.2), width_ratios=[1, 0.8, 1.4])
    _draw_diagram(diagram, network)
    lines = [
        f"{each.equation.replace('->', '→')}   at {each.law.evaluate(network.parameters):.3g}"
        for each in network.reactions
    ]
    text.text(0.05, 0.5, "\n".join(lines), va="center", linespacing=1.8)
    text.set_axis_off()
    for name, counts in zip(run.species, run.counts.T, strict=True):
        course.step(run.time, counts, where="post", lw=1, label=f" {name}")
    course.set(xlabel="time", ylabel="count", title="One synthetic run")
    course.legend()
    return figure


def _draw_diagram(ax: Axes, network: Network) -> None:
    """Inflow is a full line, outflow dotted and conversion dashed."""
    angles = np.pi * (0.75 - 2 * np.arange(len(network.species)) / len(network.species))
    place = dict(zip(network.species, np.exp(1j * angles), strict=True))
    for reaction in network.reactions:
        line = ":" if not reaction.products else "--" if reaction.reactants else "-"
        for source in reaction.reactants or [""]:
            for target in reaction.products or [""]:
                start = place[source] if source else place.get(target, 0) * 1.9 * np.exp(-0.3j)
                end = place[target] if target else start * 1.9 * np.exp(0.3j)
                style = {
                    "arrowstyle": "-|>",
                    "ls": line,
                    "color": GREY,
                    "shrinkA": 15,
                    "shrinkB": 15,
                }
                ax.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=style)
    for i, (name, point) in enumerate(place.items()):
        ax.plot(point.real, point.imag, "o", ms=26, color=COLOURS[i % len(COLOURS)])
        ax.text(point.real, point.imag, name, ha="center", va="center", c="white", weight="bold")
    ax.set(xlim=(-1.8, 1.8), ylim=(-1.8, 1.8), aspect="equal")
    ax.set_axis_off()
