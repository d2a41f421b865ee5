"""The look of every figure, and saving one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from crnlib.errors import InputError
from crnlib.files import FilePath, check_figure_path, writing

COLOURS = sns.color_palette("colorblind")
GREY = "0.45"
SQUEEZE = 0.85  # down to this share of its own size, a figure has room for text of full size
MAX_PIXELS = 2 * 10**8  # about 1 GB while it is drawn

_GREEK = ("alpha", "beta", "gamma", "delta", "theta", "kappa", "lambda", "mu", "nu", "rho", "sigma")
_METHODS = {"lla": "LLA", "em": "EM", "poisson_em": "Poisson EM", "lna": "LNA"}


@contextmanager
def theme() -> Iterator[None]:
    """Apply crnlib's look within a block or a function, and leave the user's settings alone."""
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
    """Make a figure with a grid of axes, each of about the given size in inches."""
    figsize = (size[0] * columns, size[1] * rows + 0.4)
    return plt.subplots(
        rows, columns, figsize=figsize, squeeze=False, layout="constrained", **options
    )


def legend_below(figure: Figure | SubFigure, columns: int = 4) -> None:
    """Give the figure one legend for all its panels, with each label once."""
    pairs = [zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes]
    handles = {label: handle for each in pairs for handle, label in each}
    if handles:
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)


def literal(text: str) -> str:
    """Escape a user's text, which matplotlib would otherwise read as a formula."""
    return text.replace("$", r"\$")


def symbol(name: str) -> str:
    """A parameter as a paper would print it: beta as a Greek letter, k1 with a subscript."""
    found = re.fullmatch(r"([a-z]+)(\d*)", name)
    if not found or (len(found[1]) > 1 and found[1] not in _GREEK):
        return literal(name)
    letter = f"\\{found[1]}" if found[1] in _GREEK else found[1]
    return f"${letter}_{{{found[2]}}}$" if found[2] else f"${letter}$"


def method_label(name: str) -> str:
    """An estimator's name in the config as a paper would print it, such as Poisson EM."""
    return _METHODS.get(name, literal(name.replace("_", " ")))


def resize(figure: Figure, width: float | None, height: float | None) -> None:
    """Set the size in inches. If only one side is given, the other keeps the proportions."""
    natural_width, natural_height = figure.get_size_inches()
    width = width or (height * natural_width / natural_height if height else natural_width)
    height = height or width * natural_height / natural_width
    figure.set_size_inches(width, height)
    shrink = min(width / natural_width, height / natural_height) / SQUEEZE
    if shrink >= 1:
        return
    for ax in figure.axes:  # ticks that are made later go by these
        ax.get_xticklabels(which="both")
        ax.get_yticklabels(which="both")
    for text in set(figure.findobj(Text)):
        text.set_fontsize(float(text.get_fontsize()) * shrink)
    for line in set(figure.findobj(Line2D)):
        line.set_linewidth(line.get_linewidth() * shrink)
        line.set_markersize(line.get_markersize() * shrink)


def save_figure(figure: Figure, path: FilePath, dpi: int = 150) -> None:
    check_figure_path(path)
    kind = Path(path).suffix[1:].lower()
    if kind in ("png", "jpg") and figure.get_size_inches().prod() * dpi**2 > MAX_PIXELS:
        raise InputError(f"{path}: it would have over {MAX_PIXELS:,} pixels. Lower figure.dpi.")
    # Journals refuse the default type 3 fonts. Without dates and random ids, a file repeats.
    settings: Any = {"pdf.fonttype": 42, "svg.hashsalt": "crnlib"}
    undated: Any = {
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
    }
    with writing(path) as scratch, plt.rc_context(settings):
        figure.savefig(scratch, format=kind, dpi=dpi, **undated.get(kind, {}))
    plt.close(figure)
