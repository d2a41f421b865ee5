"""The shares of networks that are found from snapshots, and whether probabilities hold."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crnlib.study import Job, legend_below, panels

_AXES = {
    "every": "gap between snapshots",
    "runs": "runs",
    "noise": "error, as a share of the mean",
}


def figures(job: Job) -> Mapping[str, Callable[[], Figure]]:
    return {
        "shares": partial(plot_shares, job.read("shares.csv")),
        "probabilities": partial(plot_reliability, job.read("probabilities.csv")),
    }


def plot_shares(shares: pd.DataFrame) -> Figure:
    """A row of panels for the main designs, and one for each setting whose design was varied."""
    is_main = shares.varied == "main"
    varied = shares[shares.setting.isin(shares.setting[~is_main])].groupby("setting", sort=False)
    figure, axes = panels(1 + len(varied), len(_AXES), (3.2, 2.3), sharey=True)
    for ax in axes[0]:
        ax.remove()
    top = figure.add_subplot(axes[0, 0].get_gridspec()[0, :])
    main = shares[is_main]
    top.bar(main.setting, main.as_good / main.trials, 0.5, color="0.88", label="as good")
    _draw_shares(top, main.setting, main, "o")
    top.set(ylabel="share of trials", title="The main designs (synthetic data)")
    for row, (setting, designs) in zip(axes[1:], varied, strict=True):
        for ax, (name, label) in zip(row, _AXES.items(), strict=True):
            shown = designs[designs.varied.isin(["main", name])].sort_values(name)
            _draw_shares(ax, shown[name].map("{:g}".format), shown, "o-")
            ax.set_xlabel(label)
        row[0].set_ylabel(str(setting))
        row[0].tick_params(labelleft=True)
    legend_below(figure)
    return figure


def plot_reliability(table: pd.DataFrame) -> Figure:
    figure, [[ax]] = panels(1, 1, (4.4, 3.8))
    ax.plot([0, 1], [0, 1], color="grey", lw=1, ls="--")
    _draw_shares(ax, table.probability, table, "o")
    ax.set(
        xlabel="probability given", ylabel="share that is true", title="Reactions (synthetic data)"
    )
    return figure


def _draw_shares(ax: Axes, places: pd.Series, table: pd.DataFrame, style: str) -> None:
    errors = [table.share - table.low, table.high - table.share]
    ax.errorbar(places, table.share, errors, fmt=style, color="C0", label="exact")
    ax.set_ylim(-0.04, 1.04)
