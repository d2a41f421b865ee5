"""The network that `identify` found, with its probabilities, and its fit beside the data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Text

from crnlib.discovery.identified import FoundReaction, Identified
from crnlib.discovery.logit.reference_kind import THRESHOLD
from crnlib.dynamics.ode.deterministic import solve_ode
from crnlib.dynamics.stochastic.ssa import Leaps, simulate_paths
from crnlib.errors import InputError
from crnlib.model.network import Network
from crnlib.plots.theme import COLOURS, GREY, legend_below, literal, panels, theme

MOST_LISTED = 60  # reactions
MOST_DRAWN_SPECIES = 12  # beyond this a diagram is a thicket
MOST_CURVES = 6
MOST_POINTS = 1500  # of one run of events
SHOWN_RUNS = 3
CURVE_POINTS = 120
RUNS_FOR_BAND = 200
MOST_MOVES = 10**5  # of one such run, which keeps the figure quick

SURE_COLOUR, DOUBTFUL_COLOUR = "0.25", COLOURS[3]
_OUTSIDE = 1.55  # the radius for a reaction of one species; the species lie on the unit circle
_APART = 0.3  # the least distance between two reactions' nodes

# The table of z grows up to these sizes. Beyond them, its cells are too small for text.
_MOST_Z_ROWS = 60
_MOST_Z_COLUMNS = 20
_DARKEST_Z = 300  # where the colour scale ends
_DARK_Z = 25  # beyond this, a cell is dark enough to need white text


class _Band(NamedTuple):
    """The network's median and the middle 95% of its runs, each as times by species."""

    time: np.ndarray
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray


@theme()
def plot_found(found: Identified, network: Network | None, data: pd.DataFrame) -> Figure:
    """`data` has the columns run, time and the species. Without rates there is no `network`."""
    reactions = found.reactions
    species = list(data.columns[2:])
    shown = species[:MOST_CURVES] if len(data) else []
    rows = (len(shown) + 2) // 3
    heights = [max(4.2, 1.2 + 0.28 * min(len(reactions), MOST_LISTED)), 2.3 * rows + 0.6]
    figure = plt.figure(figsize=(11, sum(heights)), layout="constrained")
    upper, lower = figure.subfigures(2, 1, height_ratios=heights, squeeze=False)[:, 0]
    if len(species) <= MOST_DRAWN_SPECIES:
        left, right = upper.subplots(1, 2, width_ratios=[1.2, 1])
        _draw_diagram(left, reactions, species)
    else:
        right = upper.subplots()
    _draw_rates(right, reactions[:MOST_LISTED], len(reactions))
    if shown:
        are_counts = found.snapshots is None or found.snapshots.noise.are_counts
        bands = _bands(network, data, are_counts) if network else {}
        _draw_fit(lower, shown, data, bands, are_events=found.snapshots is None)
    return figure


def _is_sure(reaction: FoundReaction) -> bool:
    return reaction.probability is not None and not reaction.is_doubtful


def _draw_diagram(ax: Axes, reactions: Sequence[FoundReaction], species: list[str]) -> None:
    """A reaction is a small square. A catalyst's or a regulator's line to it has no arrow."""
    angles = np.pi * (0.75 - 2 * np.arange(len(species)) / len(species))
    places = dict(zip(species, np.exp(1j * angles), strict=True))
    ax.set(xlim=(-1.9, 1.9), ylim=(-1.75, 1.75), aspect="equal")
    ax.set_title("The network (orange is doubtful; catalysts are dotted)")
    ax.set_axis_off()
    box = {"boxstyle": "round,pad=0.45", "fc": COLOURS[0], "ec": "none"}
    labels = {
        name: _label(ax, place, name, c="white", weight="bold", bbox=box)
        for name, place in places.items()
    }
    taken = list(places.values())
    for number, reaction in enumerate(reactions, 1):
        regulator = [reaction.saturation.regulator] if reaction.saturation else []
        names = list(dict.fromkeys([*reaction.reactants, *reaction.products, *regulator]))
        node = _free_place([places[name] for name in names], taken)
        taken.append(node)
        colour, style = (SURE_COLOUR, "-") if _is_sure(reaction) else (DOUBTFUL_COLOUR, "--")
        box = {"boxstyle": "square,pad=0.2", "fc": "white", "ec": colour}
        square = _label(ax, node, str(number), size=8, c=colour, bbox=box)
        for name in names:
            change = reaction.products.get(name, 0) - reaction.reactants.get(name, 0)
            arrow = "<|-" if change < 0 else "-"
            if change > 0:
                arrow = "<|-|>" if name in reaction.reactants else "-|>"
            line = {"arrowstyle": arrow, "color": colour, "ls": style if change else ":"}
            ends = {"patchA": square.get_bbox_patch(), "patchB": labels[name].get_bbox_patch()}
            end, start = (places[name].real, places[name].imag), (node.real, node.imag)
            ax.annotate("", end, start, arrowprops=line | ends)


def _label(ax: Axes, place: complex, text: str, **style: Any) -> Text:
    return ax.text(place.real, place.imag, text, ha="center", va="center", **style)


def _free_place(ends: list[complex], taken: list[complex]) -> complex:
    """The nearest to the middle of its species that no other node is close to."""
    wanted = _OUTSIDE * ends[0] if len(ends) == 1 else complex(np.mean(ends))
    sideways = 1j * (ends[0] if len(ends) == 1 else (ends[1] - ends[0]) / abs(ends[1] - ends[0]))
    tries = [wanted + sideways * _APART * 1.05 * k for k in (0, 1, -1, 2, -2, 3, -3)]
    for place in tries:
        if all(abs(place - other) >= _APART for other in taken):
            return place
    return wanted


def _draw_rates(ax: Axes, reactions: Sequence[FoundReaction], total: int) -> None:
    for row, reaction in enumerate(reactions):
        colour = COLOURS[0] if _is_sure(reaction) else DOUBTFUL_COLOUR
        if rate := reaction.rate:
            ax.plot([rate.low, rate.high], [row, row], color=colour)
            ax.plot(rate.value, row, "o", ms=4, color=colour)
        if reaction.probability is not None:
            text, beside = f"{reaction.probability:.2f}", ax.get_yaxis_transform()
            ax.text(1.02, row, text, va="center", c=colour, transform=beside)
    labels = [
        f"{number}:  {each.name}".replace("->", "→") for number, each in enumerate(reactions, 1)
    ]
    ax.set_yticks(range(len(reactions)), labels)
    ax.set(
        xscale="log",
        xlabel="rate constant, with its 95% interval",
        ylim=(len(reactions) - 0.5, -0.5),
    )
    rates = [each.rate.value for each in reactions if each.rate and each.rate.value]
    if rates:  # an open interval must not squeeze the others
        ax.set_xlim(min(rates) / 5, max(rates) * 5)
    first = f"The first {len(reactions)} reactions" if total > len(reactions) else "Reactions"
    ax.set_title(f"{first}, and their probabilities")
    ax.grid(axis="y", color="0.92")


def _bands(network: Network, data: pd.DataFrame, are_counts: bool) -> dict[int, _Band]:
    """What the network does from the first rows of a few runs. It is empty if that explodes."""
    bands = {}
    for run, rows in list(data.groupby("run"))[:SHOWN_RUNS]:
        start = rows[list(network.species)].bfill().iloc[0].fillna(network.species).clip(lower=0)
        own = replace(network, species=(start.round() if are_counts else start).to_dict())
        grid = np.linspace(0, np.ptp(rows.time), CURVE_POINTS)
        if not grid[-1]:
            continue
        try:
            if are_counts:
                options = {"runs": RUNS_FOR_BAND, "rng": 0, "max_events": MOST_MOVES}
                paths = simulate_paths(own, until=grid[-1], grid=grid, leaps=Leaps(), **options)
            else:
                paths = solve_ode(own, grid, rtol=1e-6)
        except InputError:
            return {}
        counts = paths.counts.reshape(-1, CURVE_POINTS, len(network.species))
        bands[run] = _Band(
            rows.time.min() + grid, *np.quantile(counts, [0.025, 0.5, 0.975], axis=0)
        )
    return bands


def _draw_fit(
    figure: SubFigure,
    species: list[str],
    data: pd.DataFrame,
    bands: dict[int, _Band],
    are_events: bool,
) -> None:
    axes = figure.subplots((len(species) + 2) // 3, min(len(species), 3), squeeze=False)
    runs = list(bands) or [data.run.iloc[0]]
    for a, name in enumerate(species):
        ax = axes.flat[a]
        for run, colour in zip(runs, COLOURS, strict=False):
            rows, is_first = data[data.run == run], run == runs[0]
            label = "data" if is_first else None
            if are_events:
                rows = rows[:: len(rows) // MOST_POINTS + 1]
                ax.step(rows.time, rows[name], where="post", lw=0.7, color=GREY, label=label)
            else:
                size = 3 if len(rows) < 100 else 1
                ax.plot(rows.time, rows[name], "o", ms=size, color=colour, label=label)
            if band := bands.get(run):
                label = "the network, from the first row" if is_first else None
                ax.plot(band.time, band.median[:, a], color=colour, label=label)
                low, high = band.low[:, a], band.high[:, a]
                if is_first and (high > low).any():
                    label = "95% of its runs"
                    ax.fill_between(
                        band.time, low, high, color=colour, alpha=0.2, lw=0, label=label
                    )
        ax.set(xlabel="time", ylabel=literal(name))
    for ax in axes.flat[len(species) :]:
        ax.set_visible(False)
    legend_below(figure)


@theme()
def plot_z_table(coefficients: pd.DataFrame, reference: str) -> Figure:
    """A heat map of events by species. `coefficients` has a row per cell, event by event."""
    events = coefficients.event.unique()
    species = coefficients.species.unique()
    z = coefficients.z.to_numpy().reshape(len(events), -1)
    width = 3.5 + 0.9 * min(len(species), _MOST_Z_COLUMNS)
    height = 0.9 + 0.35 * min(len(events), _MOST_Z_ROWS)
    figure, [[ax]] = panels(1, 1, (width, height))
    sns.heatmap(
        z,
        ax=ax,
        cmap="vlag",
        norm=SymLogNorm(THRESHOLD, vmin=-_DARKEST_Z, vmax=_DARKEST_Z),
        xticklabels=species,
        yticklabels=[literal(event) for event in events],
        linewidths=1,
        cbar=False,
    )
    if z.size <= _MOST_Z_ROWS * _MOST_Z_COLUMNS:
        _label_cells(ax, coefficients, columns=len(species))
    ax.tick_params(rotation=0, length=0)
    ax.set_title(literal(f"z against {reference}; (+) marks a reactant"))
    return figure


def _label_cells(ax: Axes, coefficients: pd.DataFrame, columns: int) -> None:
    for i, cell in enumerate(coefficients.itertuples()):
        row, column = divmod(i, columns)
        text = f"{cell.z:.1f}" if cell.status == "ok" else cell.status
        if cell.reactant:
            text += " (+)"
        colour = "white" if abs(cell.z) > _DARK_Z else "black"
        weight = "bold" if cell.reactant else None
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", c=colour, weight=weight)
