"""What `crnlib run` adds to a scan, and how a scan's time and memory grow with its points."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from timing import race, report

import crnlib
from crnlib.runner.compose import compose_run
from crnlib.scans.points import run_batch

UNTIL = 200
STUDY = """network: sir
scan:
  until: {until}
  runs: {runs}
  jobs: {jobs}
  grid:
    beta: {{from: 1e-4, to: 1e-3, steps: {betas}, log: true}}
    gamma: {{from: 0.1, to: 0.4, steps: {gammas}}}
  summaries: {{peak: max(I), size: last(R), minor: last(R) < 100}}
"""


def write_study(folder: Path, betas: int, gammas: int, runs: int, jobs: int) -> Path:
    path = folder / "scan.yaml"
    path.write_text(STUDY.format(until=UNTIL, runs=runs, jobs=jobs, betas=betas, gammas=gammas))
    return path


def workflow(betas: int, gammas: int, runs: int, jobs: int, cores: int) -> tuple[float, float]:
    """The seconds of a whole `crnlib run`, and the peak of all its processes' memory in MB.

    Where the system can tell, a page that several of them share counts once.
    """
    with tempfile.TemporaryDirectory() as folder:
        study = write_study(Path(folder), betas, gammas, runs, jobs)
        command = [sys.executable, "-m", "crnlib", "run", str(study), "--", "--cores", str(cores)]
        started, peak = time.perf_counter(), 0
        child = psutil.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [child, *child.children(recursive=True)]
                usage = [each.memory_full_info() for each in family]
                peak = max(peak, sum(getattr(each, "pss", each.rss) for each in usage))
            time.sleep(0.25)
        assert child.returncode == 0
        return time.perf_counter() - started, peak / 1e6


def public_loop(steps: int, runs: int) -> None:
    """The loop that a user would write."""
    sir = crnlib.load_network("sir")
    for beta in np.geomspace(1e-4, 1e-3, steps):
        for gamma in np.linspace(0.1, 0.4, steps):
            network = crnlib.load_network(sir, values={"beta": beta, "gamma": gamma})
            frame = crnlib.simulate(network, until=UNTIL, runs=runs, cores=1).to_frame()
            starts = np.flatnonzero(np.diff(frame.run, prepend=-1))
            peak = np.maximum.reduceat(frame.I.to_numpy(), starts)
            size = frame.R.to_numpy()[np.append(starts[1:], len(frame)) - 1]
            np.quantile([peak, size, size < 100], [0.025, 0.5, 0.975], axis=1)


def overhead(steps: int = 50, runs: int = 200, jobs: int = 4) -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = write_study(Path(folder), steps, steps, runs, 1)
        scan = compose_run([str(study)]).plan["own"]["settings"]["scan"]
    best = race(
        {
            "crnlib run": lambda: workflow(steps, steps, runs, jobs, cores=1),
            "start-up": lambda: workflow(2, 2, runs, jobs, cores=1),  # the same jobs, all but empty
            "the same loop": lambda: run_batch(crnlib.load_network("sir"), scan, 1, 0),
            "a loop over crnlib.simulate": lambda: public_loop(steps, runs),
        },
        rounds=2,
    )
    net = best["crnlib run"][0] - best["start-up"][0]
    rows = [
        {
            "case": name,
            "seconds": seconds,
            "the run, start-up aside, over this": net / seconds if "loop" in name else None,
        }
        for name, (seconds, _) in best.items()
    ]
    report(f"A scan of {steps**2:,} points with {runs} runs each, on one core", rows)


def growth(runs: int = 5, jobs: int = 4) -> None:
    start_up, _ = workflow(2, 2, runs, jobs, cores=2)
    rows = []
    for betas in (100, 300, 1000):
        seconds, peak = workflow(betas, 100, runs, jobs, cores=2)
        points = 100 * betas
        each = 1e3 * (seconds - start_up) / points
        rows.append(
            {
                "points": points,
                "seconds": seconds,
                "ms a point, start-up aside": each,
                "peak MB": peak,
            }
        )
    report(
        f"Scans with {runs} runs a point on two cores; the memory is that of all processes", rows
    )


if __name__ == "__main__":
    overhead()
    growth()
