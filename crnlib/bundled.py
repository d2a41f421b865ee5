"""Where the Snakefile, config/ and workflow/ are: inside the wheel, or at the checkout's root."""

from pathlib import Path

PACKAGE = Path(__file__).parent
ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent
CONFIG = ROOT / "config"
EXAMPLES = ROOT / "examples"
REFERENCE = ROOT / "results" / "reference"
WORKFLOW = ROOT / "workflow"


def group_files(group: str) -> dict[str, Path]:
    """The files of one config group, by name."""
    return {path.stem: path for path in sorted((CONFIG / group).glob("*.yaml"))}
