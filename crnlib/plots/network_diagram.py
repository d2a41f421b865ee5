"""A small network as a diagram, beside its reactions and one run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.dynamics.paths import Paths
from crnlib.model.network import Network
from crnlib.model.reaction import Reaction
from crnlib.plots.theme import COLOURS, GREY, panels, theme

# Points of the diagram are complex numbers, and the species lie on the unit circle. An arrow from
# or to nothing has its free end further out, turned aside so that inflow and outflow stay apart.
_FREE_END_RADIUS = 1.9
_FREE_END_TURN = 0.3  # radians

_NODE_SIZE = 26  # the diameter, in points
_ARROW_GAP = 15  # in points from a node's centre, which is just outside it


@theme()
def plot_network(network: Network, run: Paths) -> Figure:
    figure, [[left, middle, right]] = panels(1, 3, (3.6, 3.2), width_ratios=[1, 0.8, 1.4])
    _draw_diagram(left, network)
    _list_reactions(middle, network)
    _draw_run(right, run)
    return figure


def _draw_diagram(ax: Axes, network: Network) -> None:
    count = len(network.species)
    angles = np.pi * (0.75 - 2 * np.arange(count) / count)  # clockwise from the top left
    positions = dict(zip(network.species, np.exp(1j * angles), strict=True))
    for reaction in network.reactions:
        style = {
            "arrowstyle": "-|>",
            "ls": _line_style(reaction),
            "color": GREY,
            "shrinkA": _ARROW_GAP,
            "shrinkB": _ARROW_GAP,
        }
        for start, end in _arrows(reaction, positions):
            ax.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=style)
    for i, (name, point) in enumerate(positions.items()):
        ax.plot(point.real, point.imag, "o", ms=_NODE_SIZE, color=COLOURS[i % len(COLOURS)])
        ax.text(point.real, point.imag, name, ha="center", va="center", c="white", weight="bold")
    ax.set(xlim=(-1.8, 1.8), ylim=(-1.8, 1.8), aspect="equal")
    ax.set_axis_off()


def _line_style(reaction: Reaction) -> str:
    """Outflow is dotted, inflow a full line and conversion dashed."""
    if not reaction.products:
        return ":"
    if not reaction.reactants:
        return "-"
    return "--"


def _arrows(reaction: Reaction, positions: dict[str, complex]) -> list[tuple[complex, complex]]:
    """The start and end of an arrow from each reactant to each product."""
    starts = [positions[name] for name in reaction.reactants]
    ends = [positions[name] for name in reaction.products]
    if not starts:
        return [(_free_end(end, -_FREE_END_TURN), end) for end in ends]
    if not ends:
        return [(start, _free_end(start, _FREE_END_TURN)) for start in starts]
    return [(start, end) for start in starts for end in ends]


def _free_end(node: complex, turn: float) -> complex:
    return node * _FREE_END_RADIUS * np.exp(1j * turn)


def _list_reactions(ax: Axes, network: Network) -> None:
    lines = []
    for reaction in network.reactions:
        equation = reaction.equation.replace("->", "→")
        rate = reaction.law.evaluate(network.parameters)
        lines.append(f"{equation}   at {rate:.3g}")
    ax.text(0.05, 0.5, "\n".join(lines), va="center", linespacing=1.8)
    ax.set_axis_off()


def _draw_run(ax: Axes, run: Paths) -> None:
    for name, counts in zip(run.species, run.counts.T, strict=True):
        # Without the space, matplotlib would leave a name that starts with _ out of the legend.
        ax.step(run.time, counts, where="post", lw=1, label=f" {name}")
    ax.set(xlabel="time", ylabel="count", title="One synthetic run")
    ax.legend()
