"""Starting Snakemake on a composed run."""

import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from crnlib.bundled import ROOT
from crnlib.errors import InputError
from crnlib.workflow.compose import compose_run


def launch(overrides: Sequence[str], flags: Sequence[str]) -> Path | None:
    """Bring the run up to date, and return its report if there is one."""
    run, started = compose_run(overrides), time.time()
    command = [
        *(sys.executable, "-m", "snakemake"),
        *("--snakefile", str(ROOT / "Snakefile"), "--directory", str(run.folder)),
        *("--config", "frozen=1", "--cores", "all", "--scheduler", "greedy"),
        *([] if flags else ["--quiet", "rules", "host", "reason"]),
        "--rerun-incomplete",
        *flags,  # the user's come last and win
    ]
    if subprocess.run(command, check=False).returncode:
        raise InputError(_failure(run.folder / "logs", started))
    report = run.folder / "report.html"
    return report if report.exists() and not {"-n", "--dry-run"} & set(flags) else None


def _failure(logs: Path, since: float) -> str:
    for log in sorted(logs.rglob("*.log")):
        _, failed, message = log.read_text(errors="replace").rpartition("Error: ")
        if failed and log.stat().st_mtime >= since:
            return f"{message.strip()}\nThe job's log is {log}"
    return f"the workflow stopped. See the messages above and the logs in {logs}"
