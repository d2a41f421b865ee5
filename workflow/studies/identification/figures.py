"""The systems' runs, the logit's z values and tables, and how often each method is right."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.study import Job, legend_below, method_label, panels

from .beside_paper import VERSIONS, reactant_marks

PUBLISHED = "logit_log"
THRESHOLD = 3.09  # the paper's z above which a species is a reactant
LOGITS = {
    "logit_log": "logit on log counts",
    "logit_identity": "logit on counts",
    "logit_log_1e8": "logit on log counts, $10^{-8}$ for 0",
}

_LINEAR_WIDTH = 2  # the histograms' asinh axis is about linear within this of 0
_BINS_TO_THRESHOLD = 5
_BINS_EACH_SIDE = 28  # which reaches a z of about 900

_DODGE_FACTOR = 1.06  # between methods on the log axis, so that equal shares do not hide each other
_METHOD_MARKERS = "os^Dv"


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    networks = [each["network"] for each in job.settings["systems"].values()]
    return {
        "recovery": lambda: plot_recovery(job.read("recovery.csv"), "Recovery on synthetic data"),
        "z_values": lambda: plot_z_histograms(
            _coefficients(job, *VERSIONS), "z values on synthetic data"
        ),
        **{f"trajectories_{name}": partial(_trajectories, job, name) for name in networks},
    }


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    columns = ["case", "reaction", "species", "estimate", "se", "z", "p", "status"]
    return {
        "reactants": lambda: reactant_marks(_coefficients(job, PUBLISHED)),
        "coefficients": lambda: _coefficients(job, PUBLISHED)[columns],
    }


def _coefficients(job: Job, *methods: str) -> pd.DataFrame:
    systems = job.settings["systems"].values()
    cases = [table["case"] for system in systems for table in system["tables"]]
    table = job.read("coefficients.csv")
    return table[table.method.isin(methods) & table.case.isin(cases)]


def _label(method: str) -> str:
    return LOGITS.get(method) or method_label(method)


def _trajectories(job: Job, network: str) -> Figure:
    """A row per species, and a column for each system of this network."""
    table = job.read("paths.csv")
    systems = {
        system["title"]: table[table.system == name]
        for name, system in job.settings["systems"].items()
        if system["network"] == network
    }
    species = list(job.network({"network": network}).species)
    width = 7.0 if len(systems) == 1 else 4.8
    figure, axes = panels(len(species), len(systems), (width, 1.9), sharex="col")
    for column, (title, paths) in zip(axes.T, systems.items(), strict=True):
        for row, (ax, name) in enumerate(zip(column, species, strict=True)):
            _draw_runs(ax, paths, name, row)
        runs = paths.run.nunique()
        several = f", {runs} runs" if runs > 1 else ""
        column[0].set_title(f"{title} (synthetic){several}", parse_math=False)
        column[-1].set_xlabel("time")
    return figure


def _draw_runs(ax: Axes, paths: pd.DataFrame, species: str, row: int) -> None:
    """Several runs are coloured by their number, and a lone one by the panel's row."""
    is_lone = paths.run.nunique() == 1
    for run, path in paths.groupby("run"):
        counts = path[f"count of {species}"]
        ax.step(
            np.append(path.time, path.end.iloc[0]),  # the last count holds until the run's end
            np.append(counts, counts.iloc[-1]),
            where="post",
            color=f"C{row if is_lone else run}",
            linewidth=1.0 if is_lone else 0.7,
            alpha=0.8,
        )
    ax.set_ylabel(species)


def plot_z_histograms(coefficients: pd.DataFrame, title: str) -> Figure:
    """A row per case and a column per method. The axis is linear near 0, logarithmic beyond."""
    cases = list(coefficients.case.unique())
    methods = list(coefficients.method.unique())
    figure, axes = panels(len(cases) or 1, len(methods) or 1, (4.8, 1.9), sharex=True)
    for (case, method), group in coefficients.groupby(["case", "method"]):
        ax = axes[cases.index(case), methods.index(method)]
        _draw_z_histogram(ax, group.z.dropna())
        panel_title = case.replace("$", r"\$") + f", {_label(method)}"  # only the label is maths
        missing = group.z.isna().sum()
        if missing:
            panel_title += f" ({missing} with no finite z)"
        ax.set(title=panel_title, ylabel="coefficients")
    for ax in axes[-1]:
        ax.set_xlabel("$Z$ score")
    figure.suptitle(title)
    return figure


def _draw_z_histogram(ax: Axes, z: pd.Series) -> None:
    # The bins are even on the drawn axis, and the threshold is one of their edges.
    edge_numbers = np.arange(-_BINS_EACH_SIDE, _BINS_EACH_SIDE + 1)
    threshold_on_axis = np.arcsinh(THRESHOLD / _LINEAR_WIDTH)
    edges = _LINEAR_WIDTH * np.sinh(edge_numbers * threshold_on_axis / _BINS_TO_THRESHOLD)
    z = z.clip(edges[0], edges[-1])
    ax.hist([z[z <= THRESHOLD], z[z > THRESHOLD]], edges, color=["grey", "C1"], stacked=True)
    ax.axvline(THRESHOLD, color="C3")
    ax.set_xscale("asinh", linear_width=_LINEAR_WIDTH)
    ticks = [-100, -10, 0, THRESHOLD, 10, 100]
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
    ax.locator_params(axis="y", integer=True, nbins=4)


def plot_recovery(shares: pd.DataFrame, title: str) -> Figure:
    """The share of seeds on which each method is right, against the number of runs."""
    systems = shares.system.unique()
    methods = list(shares.method.unique())
    columns = min(3, len(systems))
    rows = math.ceil(len(systems) / columns)
    figure, axes = panels(rows, columns, (3.3, 2.6), sharey=True)
    for ax, system in zip(axes.flat, systems, strict=False):
        _draw_shares(ax, shares[shares.system == system], methods)
        ax.set_title(system, parse_math=False)
    for ax in axes.flat[len(systems) :]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel("share of seeds right")
    legend_below(figure)
    figure.suptitle(title)
    return figure


def _draw_shares(ax: Axes, shares: pd.DataFrame, methods: list[str]) -> None:
    """One system's panel. `methods` lists those of all panels, so that each keeps its style."""
    middle = (len(methods) - 1) / 2
    for method, points in shares.groupby("method", sort=False):
        i = methods.index(method)
        ax.errorbar(
            points.runs * _DODGE_FACTOR ** (i - middle),
            points.share,
            yerr=[points.share - points.low, points.high - points.share],
            elinewidth=0.5,
            label=_label(method),
            marker=_METHOD_MARKERS[i % len(_METHOD_MARKERS)],
            ms=4,
            color=f"C{i}",
        )
    ax.set(xscale="log", xlabel="runs", ylim=(-0.04, 1.04))
    ax.set_xticks(points.runs, points.runs)
    ax.minorticks_off()
