"""One self-contained HTML page for a run. The words are in workflow/report."""

import base64
import json
import math
import numbers
from typing import Any

import jinja2

from crnlib.bundled import WORKFLOW
from crnlib.workflow.digest import versions
from crnlib.workflow.run import Run
from crnlib.workflow.tables import read_result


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
    templates.filters["cell"] = _cell
    templates.globals |= {"image": image, "read": lambda path: read_result(run.folder / path)}
    return templates.get_template("report.html.j2").render(
        config=run.config,
        config_text=json.dumps(run.config, indent=2),
        plan=run.plan,
        swept=run.swept,
        versions=versions(),
    )


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return "–" if value is None else str(value).replace(" -> ", " → ")
    number = float(value)
    if math.isnan(number):
        return "–"
    whole = abs(number) < 1e12 and (abs(number) >= 1e4 or number == int(number))
    return (f"{number:,.0f}" if whole else f"{number:.4g}").replace("-", "−")
