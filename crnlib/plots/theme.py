"""The look of every figure, and saving one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from crnlib.files import FilePath, check_figure_path, writing

COLOURS = sns.color_palette("colorblind")
GREY = "0.45"


@contextmanager
def theme() -> Iterator[None]:
    """Use as a decorator on a function that draws; the user's own settings are left alone."""
    style = {
        **sns.axes_style("ticks"),
        **sns.plotting_context("notebook", font_scale=0.85),
        "axes.prop_cycle": plt.cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "font.sans-serif": ["DejaVu Sans"],
        "legend.frameon": False,
    }
    with plt.rc_context(style):
        yield


def panels(
    rows: int, columns: int, size: tuple[float, float] = (4.4, 2.6), **options: Any
) -> tuple[Figure, np.ndarray]:
    """A grid of axes, each of about the given size in inches."""
    figsize = (size[0] * columns, size[1] * rows + 0.4)
    return plt.subplots(
        rows, columns, figsize=figsize, squeeze=False, layout="constrained", **options
    )


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, with each label once."""
    pairs = [zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes]
    handles = {label: handle for each in pairs for handle, label in each}
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)


def literal(text: str) -> str:
    """A user's text, which matplotlib would otherwise read as a formula."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: FilePath) -> None:
    check_figure_path(path)
    with writing(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=130)
    plt.close(figure)
