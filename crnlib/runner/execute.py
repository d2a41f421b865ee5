"""Running the job that a spec describes: a study's own function, or one that every run has."""

import json
import logging
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from crnlib.errors import InputError
from crnlib.files import FilePath, write_text
from crnlib.runner.digest import DRAWING_MODULE
from crnlib.runner.run import FIGURE_LIST, FINISHED, StudyRun
from crnlib.runner.study_folders import forbid_module, study_folder, study_module
from crnlib.study.catalogue import Settings
from crnlib.study.job import Job
from crnlib.study.stored_tables import read_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def main(spec_path: str, *paths: str) -> None:
    """Run one job. `paths` are its inputs, then --, then its outputs."""
    started = time.perf_counter()
    logging.getLogger("crnlib").disabled = True  # the tables hold the warnings that matter
    spec = json.loads(Path(spec_path).read_bytes())
    split = paths.index("--")
    inputs = [Path(each) for each in paths[:split]]
    outputs = [Path(each) for each in paths[split + 1 :]]
    job = Job(spec["study"], spec["settings"], inputs, outputs)
    print(f"{spec['function']}, with the settings in {spec_path}")
    try:
        with job.section():
            _find_function(job.study, spec["function"])(job)
    except InputError as error:
        sys.stdout.flush()
        sys.exit(f"Error: {error}")
    print(f"done in {time.perf_counter() - started:.1f} s")


def offered(job: Job, kind: str) -> Mapping[str, Callable[[], Any]]:
    """A study's "figures" or "tables" by name. Each is made on request, from its own tables."""
    if not (study_folder(job.study) / f"{DRAWING_MODULE}.py").exists():
        return {}
    return getattr(study_module(job.study, DRAWING_MODULE), kind)(job)


def draw_in_style(draw: Callable[[], "Figure"], style: Settings, *paths: FilePath) -> None:
    """Draw a figure in crnlib's theme, and save it in the size of the config's `figure`."""
    from crnlib.plots.theme import resize, save_figure, theme

    with theme():  # matplotlib looks up a colour such as "C0" only when it saves the figure
        figure = draw()
        resize(figure, style["width"], style["height"])
        for path in paths:
            save_figure(figure, path, style["dpi"])


def _find_function(study: str, name: str) -> Callable[[Job], None]:
    if not study:
        return {"sweep": _gather_sweep, "report": _write_report}[name]
    if name == DRAWING_MODULE:
        return _draw_figures
    forbid_module(study, DRAWING_MODULE)  # this job's digest leaves it out
    return getattr(study_module(study, "jobs"), name)


def _draw_figures(job: Job) -> None:
    style = job.settings["figure"]
    folder = job.output("figures")
    folder.mkdir(exist_ok=True)
    formats = dict.fromkeys(["png", *style["formats"]])  # the report shows the PNG
    written = []
    for name, draw in offered(job, "figures").items():
        files = [f"{name}.{suffix}" for suffix in formats]
        draw_in_style(draw, style, *(folder / file for file in files))
        written += files
    write_text(job.output(FIGURE_LIST), json.dumps(written) + "\n")


def _gather_sweep(job: Job) -> None:
    from crnlib.plots.sweep_figure import plot_sweep

    run = StudyRun.open(".")
    tables = []
    for folder, each in run.plan.items():
        metrics = read_result(run.folder / folder / "metrics.csv")
        tables.append(metrics.assign(study=each["study"], **each["point"]))
    columns = ["study", *run.swept, "metric", "setting", "value", "data", "se"]
    table = pd.concat(tables, ignore_index=True)[columns]
    job.write("sweep.csv", table)
    figures = [path for path in job.outputs if path.suffix != ".csv"]
    draw_in_style(lambda: plot_sweep(table, run.swept), run.config["figure"], *figures)


def _write_report(job: Job) -> None:
    from crnlib.runner.report import render_report

    write_text(job.output("report.html"), render_report(StudyRun.open(".")))
    write_text(job.output(FINISHED), job.settings["run"] + "\n")
