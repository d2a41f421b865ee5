"""Whole commands beside those of an earlier commit, with everything compiled beforehand.

    python benchmarks/bench_release.py [COMMIT] [--workflow]

`--workflow` adds the run that `make` does, which takes a quarter of an hour.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import report

FIRST_RELEASE = "1c4b378"
REPOSITORY = Path(__file__).resolve().parents[1]


def check_out(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", "-n", REPOSITORY, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", commit], check=True)
    return folder


def measure(command: str, source: Path, scratch: Path) -> tuple[float, float]:
    """The wall and CPU seconds of a crnlib command, in an empty folder."""
    environment = {"PYTHONPATH": str(source), "CRNLIB_CACHE_DIR": str(scratch / "cache")}
    with tempfile.TemporaryDirectory() as folder:
        before, started = cpu_seconds(), time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "crnlib", *command.split()],
            cwd=folder,
            env=os.environ | environment,
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - started, cpu_seconds() - before


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare(command: str, warm_up: str, rounds: int, scratch: Path) -> None:
    sources = {"then": scratch / "then" / "source", "now": REPOSITORY}
    for name, source in sources.items():
        measure(warm_up, source, scratch / name)
    turns = [
        {name: measure(command, source, scratch / name) for name, source in sources.items()}
        for _ in range(rounds)
    ]
    rows = []
    for column, clock in enumerate(("wall", "CPU")):
        best = {name: min(turn[name][column] for turn in turns) for name in sources}
        rows.append({"seconds": clock, **best, "ratio": best["now"] / best["then"]})
    report(f"crnlib {command}", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("commit", nargs="?", default=FIRST_RELEASE)
    parser.add_argument("--workflow", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        check_out(arguments.commit, Path(folder, "then", "source"))
        compare("fit sir eyam", "fit sir eyam", 10, Path(folder))
        if arguments.workflow:
            compare("run", "run scale=ci", 1, Path(folder))
