"""Saving a study's figures in the configured size and formats."""

import json
from collections.abc import Callable, Mapping

from matplotlib.figure import Figure

from crnlib.files import FilePath, write_text
from crnlib.plots.theme import resize, save_figure
from crnlib.runner.job import Job
from crnlib.runner.run import Settings
from crnlib.runner.specs import FIGURE_LIST

# By name. Each is drawn on request, so that one figure needs only its own tables.
Figures = Mapping[str, Callable[[], Figure]]


def draw_all(job: Job, figures: Figures) -> None:
    style = job.settings["figure"]
    folder = job.output("figures")
    folder.mkdir(exist_ok=True)
    formats = dict.fromkeys(["png", *style["formats"]])  # the report shows the PNG
    written = []
    for name, draw in figures.items():
        files = [f"{name}.{suffix}" for suffix in formats]
        save_in_style(draw(), style, *(folder / file for file in files))
        written += files
    write_text(job.output(FIGURE_LIST), json.dumps(written) + "\n")


def save_in_style(figure: Figure, style: Settings, *paths: FilePath) -> None:
    resize(figure, style["width"], style["height"])
    for path in paths:
        save_figure(figure, path, style["dpi"])
