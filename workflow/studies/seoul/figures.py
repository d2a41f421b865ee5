"""The first outbreak with its fits, and the draws behind them."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from crnlib.study import (
    Job,
    legend_below,
    method_label,
    panels,
    plot_outbreak,
    symbol,
)

NAMES = ["beta", "gamma", "rho", "n"]
PAPERS_METHOD = "logistic"
LABELS = {"logistic": "the paper's algorithm 1", "exact": "exact likelihood"}
_MAX_SCATTER_POINTS = 2000  # the draws are thinned to this, since more would only overlap


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    def dated(name: str) -> pd.DataFrame:
        table = job.read(name)
        return table.assign(time=pd.to_datetime(table.time))

    def title(method: str) -> str:
        return f"Synthetic outbreak, {LABELS.get(method) or method_label(method)}"

    def fit() -> Figure:
        panels = {
            # The paper draws the ODE's band, so its own method's panel has that too.
            title(method): own if method == PAPERS_METHOD else own.drop(columns="ode_low")
            for method, own in dated("curves.csv").groupby("method", sort=False)
        }
        return plot_outbreak(dated("prevalence.csv"), panels)

    def traces() -> Figure:
        draws = job.read("draws.csv")
        return plot_traces(draws, NAMES, title(draws.method.iloc[0]))

    def pairs() -> Figure:
        draws = job.read("draws.csv")
        truth = {name: draws[f"true_{name}"].iloc[0] for name in NAMES}
        return plot_pairs(draws, truth, title(draws.method.iloc[0]))

    return {
        "prevalence": lambda: plot_outbreak(dated("prevalence.csv"), {"Synthetic outbreak": None}),
        "fit": fit,
        "traces": traces,
        "pairs": pairs,
    }


def tables(job: Job) -> dict[str, Callable[[], pd.DataFrame]]:
    def posterior() -> pd.DataFrame:
        symbols = {"beta": "β", "gamma": "γ", "rho": "ρ", "r0": "R0"}
        table = job.read("posterior.csv").drop(columns="data").rename(columns=symbols)
        table = table.replace({"statistic": {"r_hat": "R-hat", "ess": "ESS"}})
        table.attrs["data"] = "synthetic, but for the paper's own rows"
        return table

    return {"posterior": posterior}


def plot_traces(draws: pd.DataFrame, names: list[str], title: str) -> Figure:
    """A trace plot per parameter, with a line per chain."""
    figure, axes = panels(len(names), 1, (8, 1.4), sharex=True)
    for ax, name in zip(axes[:, 0], names, strict=True):
        for _, chain in draws.groupby("chain"):
            ax.plot(chain.draw, chain[name], lw=0.4, alpha=0.8)
        ax.set_ylabel(symbol(name))
    axes[-1, 0].set_xlabel("iteration after burn-in")
    figure.suptitle(title)
    return figure


def plot_pairs(draws: pd.DataFrame, truth: Mapping[str, float], title: str) -> Figure:
    """A corner plot of the parameters in `truth`: histograms, and scatter plots below them."""
    names = list(truth)
    stride = len(draws) // _MAX_SCATTER_POINTS + 1
    thinned = draws.iloc[::stride]
    figure, axes = panels(len(names), len(names), (2.0, 1.8), sharex="col")
    for (row, column), ax in np.ndenumerate(axes):
        x = names[column]
        y = names[row]
        if row == column:
            ax.hist(draws[x], bins=30, color="grey")
            ax.axvline(truth[x], color="C3", label="true value")
            ax.set_yticks([])
        elif row > column:
            ax.plot(thinned[x], thinned[y], ".", ms=1.5, alpha=0.4)
            ax.plot(truth[x], truth[y], "+", ms=10, color="C3")
        ax.set_visible(row >= column)
        ax.set_xlabel(symbol(x) if row == len(names) - 1 else "")
        ax.set_ylabel(symbol(y) if column == 0 else "")
        ax.locator_params(nbins=3)
    figure.suptitle(title)
    legend_below(figure)
    return figure
