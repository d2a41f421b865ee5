"""One self-contained HTML page for a run. The words are in workflow/report and in each study."""

import base64
import functools
import json

import jinja2

from crnlib.bundled import WORKFLOW
from crnlib.runner.digest import REPORT_SECTION, versions
from crnlib.runner.run import FIGURE_LIST, StudyRun
from crnlib.runner.study_folders import STUDIES
from crnlib.runner.typeset import cell_text
from crnlib.study.stored_tables import read_result


def render_report(run: StudyRun) -> str:
    templates = _environment(run)
    sections = {}
    if not run.swept:  # a sweep's page lists its points, in place of their sections
        for study, each in run.plan.items():
            names = {"settings": each["settings"], "folder": f"{study}/"}
            names["figures"] = f"{study}/figures/"
            sections[study] = templates.get_template(f"{study}/{REPORT_SECTION}").make_module(names)
    return templates.get_template("page.html.j2").render(
        config=run.config,
        config_text=json.dumps(run.config, indent=2),
        plan=run.plan,
        sections=sections,
        swept=run.swept,
        versions=versions(),
    )


def _environment(run: StudyRun) -> jinja2.Environment:
    """The templates, with the functions by which they reach the run's files."""

    def image(path: str) -> str:
        content = (run.folder / path).read_bytes()
        return "data:image/png;base64," + base64.b64encode(content).decode()

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([WORKFLOW / "report", STUDIES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["cell"] = cell_text
    templates.globals |= {
        "image": image,
        "exists": lambda path: (run.folder / path).exists(),
        "read": functools.cache(lambda path: read_result(run.folder / path)),
        "drawn": lambda folder: json.loads((run.folder / folder / FIGURE_LIST).read_bytes()),
    }
    return templates
