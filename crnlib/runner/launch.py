"""Starting Snakemake on a composed run."""

import atexit
import csv
import fcntl
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from crnlib.bundled import ROOT, WORKFLOW
from crnlib.errors import InputError
from crnlib.files import write_text
from crnlib.runner.compose import compose_run
from crnlib.runner.run import LATEST, StudyRun

# With any of these options, or one that starts with list_, Snakemake only tells what it knows.
_LOOKING = (
    "dryrun",
    "dag",
    "rulegraph",
    "filegraph",
    "d3dag",
    "summary",
    "detailed_summary",
    "lint",
    "print_compilation",
)


def launch(overrides: Sequence[str], flags: Sequence[str]) -> Path | None:
    """Bring the run up to date, and return its report if there is one."""
    run = compose_run(overrides)
    flags = _with_bundled_profile(flags)
    if _only_looks(flags):
        run_snakemake(_stand_in(run), flags)
        return None
    run_snakemake(run, flags, remember=True)
    if not run.finished:  # the user named other targets
        return None
    _show_warnings(run)
    return run.folder / "report.html"


def default_run(*, dry: bool) -> StudyRun:
    """The frozen run for a plain `snakemake`, which takes no overrides."""
    run = compose_run([])
    if dry:
        run = _stand_in(run)
    run.freeze()
    return run


def run_snakemake(
    run: StudyRun,
    flags: Sequence[str] = (),
    targets: Sequence[str] = (),
    *,
    remember: bool = False,
    wait: bool = False,
) -> None:
    """Freeze the run and make its `targets`, by default the report.

    With `wait`, another process in the same folder is waited for, and is no error.
    """
    started = time.time()
    command = [
        *(sys.executable, "-m", "snakemake", *targets),
        *("--snakefile", str(ROOT / "Snakefile"), "--directory", str(run.folder)),
        *("--cores", "all", "--scheduler", "greedy", "--rerun-triggers", "mtime"),
        *("--rerun-incomplete", "--nolock"),
        *flags,  # the user's come last and win
    ]
    with _lock(run.folder, wait) as lock:
        run.freeze()
        if remember:
            _remember(run)
        output = None if flags else subprocess.PIPE  # with flags of their own, users see it all
        with subprocess.Popen(command, stderr=output, text=True, pass_fds=[lock.fileno()]) as child:
            hidden = _show_progress(child.stderr or [])
    if child.returncode:
        raise InputError(_failure(run.folder / "logs", started, hidden))


def _stand_in(run: StudyRun) -> StudyRun:
    copy = run.stand_in()
    atexit.register(shutil.rmtree, copy.folder.parent, ignore_errors=True)
    return copy


def _only_looks(flags: Sequence[str]) -> bool:
    """Whether the flags make a dry run. Snakemake's parser knows every spelling, such as -np."""
    if not flags:
        return False
    from snakemake.cli import get_argument_parser

    options = vars(get_argument_parser().parse_known_args(list(flags))[0])
    return any(
        value for name, value in options.items() if name in _LOOKING or name.startswith("list")
    )


def _remember(run: StudyRun) -> None:
    if LATEST.parent.is_dir():
        with suppress(InputError):  # a read-only folder should not stop a run that is elsewhere
            write_text(LATEST, os.path.relpath(run.folder, LATEST.parent.resolve()))


def _show_warnings(run: StudyRun) -> None:
    for path in (run.folder / folder / "warnings.csv" for folder in run.plan):
        if path.exists():
            with path.open(encoding="utf-8", newline="") as file:
                for row in csv.DictReader(file):
                    print(f"warning: {path.parent.name}: {row['warning']}", file=sys.stderr)


def _with_bundled_profile(flags: Sequence[str]) -> list[str]:
    """Make `--profile slurm` name ours, unless there is a folder of that name here."""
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


def _lock(folder: Path, wait: bool) -> IO[str]:
    """Lock the run's folder. Unlike Snakemake's own lock, this one goes when a run is killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("w")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another with results=DIR."
        ) from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{folder}: another run is using it. Wait, or give name=NAME.") from None
    except OSError:  # some cluster file systems have no locks
        pass
    return file


def _show_progress(lines: Iterable[str]) -> str:
    """Print a line per finished job, and return the end of what Snakemake said."""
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
        # A job's own message starts a line. In a traceback, the word ends an exception's name.
        _, failed, message = log.read_text(errors="replace").rpartition("\nError: ")
        if failed and log.stat().st_mtime >= since:
            return f"{message.strip()}\nThe job's log is {log}"
    return f"the workflow stopped. The jobs' logs are in {logs}\n{said}".strip()
