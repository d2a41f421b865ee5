"""The paper's ODE solutions, the threshold, and ensembles of runs around the ODE."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.study import Job, panels, plot_courses, symbol


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    species = job.settings["ensembles"]["species"]
    return {
        **{name: partial(_courses, job, name) for name in job.settings["figures"]},
        "threshold": lambda: plot_threshold(job.read("threshold.csv")),
        "ensembles": lambda: plot_convergence(
            job.read("bands.csv"), job.read("ensembles.csv"), species
        ),
    }


def _courses(job: Job, name: str) -> Figure:
    plan = job.settings["figures"][name]
    tables = job.read("courses.csv"), job.read("marks.csv")
    panels = []
    for case in plan["cases"] or [None]:
        parameters = job.network(plan | {"case": case}).parameters
        title = ", ".join(f"{symbol(key)} = {value:g}" for key, value in parameters.items())
        curves, marks = (
            table[(table.figure == name) & (table.case == (case or "default"))] for table in tables
        )
        panels.append((title, curves, marks))
    return plot_courses(panels, "concentration")


def plot_threshold(sweep: pd.DataFrame) -> Figure:
    """Each network's `infected_share` at equilibrium against its `r0`."""
    figure, [[ax]] = panels(1, 1, (6, 3.2))
    for (name, points), marker in zip(sweep.groupby("network", sort=False), cycle("ox+sd")):
        ax.plot(points.r0, points.infected_share, marker, mfc="none", label=name.upper())
    r0 = np.linspace(sweep.r0.min(), sweep.r0.max(), 300)
    ax.plot(r0, np.maximum(1 - 1 / r0, 0), color="grey", lw=1, label="max(0, 1 − 1/$R_0$)")
    ax.axvline(1, color="grey", lw=0.7, ls=":")
    ax.set(xlabel="$R_0$", ylabel="infected share at equilibrium")
    ax.legend()
    return figure


def plot_convergence(bands: pd.DataFrame, errors: pd.DataFrame, species: str) -> Figure:
    """How stochastic runs approach the ODE as the system's size grows."""
    figure, [[left, right]] = panels(1, 2, (4.8, 3.2))
    _draw_bands(left, bands, species)
    _draw_distances(right, errors)
    return figure


def _draw_bands(ax: Axes, bands: pd.DataFrame, species: str) -> None:
    for i, (size, band) in enumerate(bands.groupby("size")):
        label = f"size {size:,}"
        ax.fill_between(band.time, band.low, band.high, color=f"C{i}", alpha=0.6, label=label)
    largest = bands[bands["size"] == bands["size"].max()]  # the scaled ODE is the same for all
    ax.plot(largest.time, largest.ode, color="black", lw=1, label="ODE")
    ax.set(xlabel="time", ylabel=f"{species} / size", title="90% bands of synthetic runs")
    ax.legend()


def _draw_distances(ax: Axes, errors: pd.DataFrame) -> None:
    sizes = errors["size"]
    ax.loglog(sizes, errors.distance, "o", label="simulated")
    # By the central limit theorem, the distance falls as 1 / sqrt(size).
    guide = errors.distance.iloc[-1] * (sizes / sizes.iloc[-1]) ** -0.5
    ax.loglog(sizes, guide, color="grey", lw=1, label="slope −1/2")
    ax.set(xlabel="size", title="Root mean square distance from the ODE")
    ax.legend()
