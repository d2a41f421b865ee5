"""Every method and a whole command beside an earlier commit's, with all compiled beforehand.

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
from contextlib import ExitStack
from pathlib import Path

from everyday_calls import CALLS
from timing import report

FIRST_RELEASE, LAST_RELEASE = "1c4b378", "6869741"
REPOSITORY = Path(__file__).resolve().parents[1]

# A call is repeated until both are reached, since the best of a few short times is still noisy.
MIN_ROUNDS, MIN_SECONDS = 3, 2


def check_out(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", "-n", REPOSITORY, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", commit], check=True)
    return folder


def environment(source: Path, scratch: Path) -> dict[str, str]:
    return os.environ | {
        "PYTHONPATH": str(source),
        "CRNLIB_CACHE_DIR": str(scratch / "cache"),
        "OPENBLAS_NUM_THREADS": "1",
    }


def compare_calls(sources: dict[str, Path], scratch: Path) -> None:
    """The two versions take turns, each in a process of its own."""
    with ExitStack() as stack:
        workers = {
            version: stack.enter_context(start_worker(source, scratch / version))
            for version, source in sources.items()
        }
        rows = []
        for call in CALLS:
            for worker in workers.values():
                time_call(call, worker)  # which compiles
            times: dict[str, list[float]] = {version: [] for version in workers}
            while len(times["now"]) < MIN_ROUNDS or sum(times["now"]) < MIN_SECONDS:
                for version, worker in workers.items():
                    times[version].append(time_call(call, worker))
            best = {version: 1000 * min(each) for version, each in times.items()}
            rows.append({"call": call, **best, "ratio": best["now"] / best["then"]})
    report("CPU milliseconds of a call", rows)


def start_worker(source: Path, scratch: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, Path(__file__).with_name("everyday_calls.py")],
        env=environment(source, scratch),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def time_call(call: str, worker: subprocess.Popen[str]) -> float:
    assert worker.stdin is not None
    assert worker.stdout is not None
    print(call, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def measure(command: str, source: Path, scratch: Path) -> tuple[float, float]:
    """The wall and CPU seconds of a crnlib command, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        before, started = cpu_seconds(), time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "crnlib", *command.split()],
            cwd=folder,
            env=environment(source, scratch),
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - started, cpu_seconds() - before


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare_commands(
    command: str, warm_up: str, rounds: int, sources: dict[str, Path], scratch: Path
) -> None:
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
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE)
    parser.add_argument("--workflow", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        sources = {"then": check_out(arguments.commit, scratch / "source"), "now": REPOSITORY}
        compare_calls(sources, scratch)
        compare_commands("fit sir eyam", "fit sir eyam", 10, sources, scratch)
        if arguments.workflow:
            compare_commands("run", "run scale=ci", 1, sources, scratch)
