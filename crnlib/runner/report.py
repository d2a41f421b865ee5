"""One self-contained HTML page for a run. The words are in workflow/report."""

import base64
import functools
import json

import jinja2

from crnlib.bundled import WORKFLOW
from crnlib.runner.digest import versions
from crnlib.runner.run import Run
from crnlib.runner.specs import FIGURE_LIST
from crnlib.runner.tables import cell_text, read_result


def render_report(run: Run) -> str:
    def image(path: str) -> str:
        return (
            "data:image/png;base64," + base64.b64encode((run.folder / path).read_bytes()).decode()
        )

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(WORKFLOW / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["cell"] = cell_text
    templates.globals |= {
        "image": image,
        "read": functools.cache(lambda path: read_result(run.folder / path)),
        "drawn": lambda folder: json.loads((run.folder / folder / FIGURE_LIST).read_bytes()),
    }
    return templates.get_template("report.html.j2").render(
        config=run.config,
        config_text=json.dumps(run.config, indent=2),
        plan=run.plan,
        swept=run.swept,
        versions=versions(),
    )
