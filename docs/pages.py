"""Running a page's commands. As a script, this draws the manual's pictures again.

A `yaml` or `csv` block whose first line names a file is saved. An `sh` or `python` block is run,
and a `text` block after it must be part of what it printed. A `console` block is only shown.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_page(text: str, folder: Path) -> None:
    """In an empty folder, as for someone who has no checkout."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shown = ""
    for language, code in _BLOCK.findall(text):
        if language in ("yaml", "csv") and code.startswith("# "):
            path = folder / code.split()[1]
            path.parent.mkdir(exist_ok=True)
            path.write_text(code, encoding="utf-8")
        elif language in ("sh", "python"):
            command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            shown = done.stderr + done.stdout
        elif language == "text" and shown:
            assert code in shown, shown


def draw_pictures(text: str) -> None:
    pictures = list(re.finditer(r"\]\((?:docs/)?images/([^)]+)\)", text))
    if not pictures:
        return
    with tempfile.TemporaryDirectory() as folder:
        run_page(text[: pictures[-1].end()], Path(folder))  # later commands may draw over them
        for picture in pictures:
            for drawn in Path(folder).rglob(picture[1]):
                shutil.copy(drawn, DOCS / "images")


if __name__ == "__main__":
    for page in PAGES:
        draw_pictures(page.read_text(encoding="utf-8"))
