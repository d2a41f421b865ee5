"""Starting Snakemake on a composed run."""

import fcntl
import importlib.util
import re
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO

from crnlib.bundled import ROOT, WORKFLOW
from crnlib.errors import InputError
from crnlib.workflow.compose import compose_run


def launch(overrides: Sequence[str], flags: Sequence[str]) -> Path | None:
    """Bring the run up to date, and return its report if there is one."""
    run, started = compose_run(overrides), time.time()
    command = [
        *(sys.executable, "-m", "snakemake"),
        *("--snakefile", str(ROOT / "Snakefile"), "--directory", str(run.folder)),
        *("--config", "frozen=1", "--cores", "all", "--scheduler", "greedy"),
        *("--rerun-incomplete", "--nolock"),
        *_with_bundled_profile(flags),  # the user's come last and win
    ]
    with _lock(run.folder) as lock:
        run.freeze()
        output = None if flags else subprocess.PIPE  # with flags of their own, users see it all
        with subprocess.Popen(command, stderr=output, text=True, pass_fds=[lock.fileno()]) as child:
            hidden = _show_progress(child.stderr or [])
    if child.returncode:
        raise InputError(_failure(run.folder / "logs", started, hidden))
    report = run.folder / "report.html"
    return report if report.exists() and not {"-n", "--dry-run"} & set(flags) else None


def _with_bundled_profile(flags: Sequence[str]) -> list[str]:
    """`--profile slurm` means ours, unless there is a folder of that name here."""
    words = [
        word
        for flag in flags
        for word in (flag.split("=", 1) if flag.startswith("--profile=") else [flag])
    ]
    for i, word in enumerate(words[1:], 1):
        if words[i - 1] == "--profile" and Path(word).is_dir():
            words[i] = str(Path(word).resolve())  # jobs start in the run's folder
        elif words[i - 1] == "--profile" and word == "slurm":
            if not importlib.util.find_spec("snakemake_executor_plugin_slurm"):
                raise InputError(
                    "Slurm needs an extra. Run: pip install snakemake-executor-plugin-slurm"
                )
            words[i] = str(WORKFLOW / "profiles" / "slurm")
    return words


def _lock(folder: Path) -> IO[str]:
    """Unlike Snakemake's own lock, this one goes when a run is killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("w")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another with results=DIR."
        ) from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{folder}: another run is using it. Wait, or give name=NAME.") from None
    except OSError:  # some cluster file systems have no locks
        pass
    return file


def _show_progress(lines: Iterable[str]) -> str:
    """Print a line per finished job. Returns the end of what Snakemake said."""
    last: deque[str] = deque(maxlen=8)
    rule = ""
    for line in lines:
        last.append(line)
        if finished := re.match(r"Finished jobid: \d+ \(Rule: (\w+)\)", line):
            rule = finished[1]
        elif re.match(r"\d+ of \d+ steps", line):
            print(f"{line.strip()}: {rule}", file=sys.stderr, flush=True)
        elif line.startswith("Nothing to be done"):
            print(line.strip(), file=sys.stderr)
    return "".join(last)


def _failure(logs: Path, since: float, said: str) -> str:
    for log in sorted(logs.rglob("*.log")):
        _, failed, message = log.read_text(errors="replace").rpartition("Error: ")
        if failed and log.stat().st_mtime >= since:
            return f"{message.strip()}\nThe job's log is {log}"
    return f"the workflow stopped. The jobs' logs are in {logs}\n{said}".strip()
