"""Boehm's PEtab problem from random starts, against pyPESTO with libroadrunner.

Both tools get the same starts, which are even on the log scale within the bounds, and the same
time. Each start runs to its own end, knowing nothing of the others. The problem is read from
petab.tar.xz in CRNLIB_DATA_DIR. PYPESTO_PYTHON may name the Python that has pyPESTO.
"""

import json
import os
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from needs import PUBLIC_DATA, needed
from threadpoolctl import threadpool_limits
from timing import report

import crnlib
from crnlib.api.load_data import load_data_set
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.optimise import maximise
from crnlib.fitting.problem import make_problem
from crnlib.fitting.search.multistart import MAX_ITERATIONS
from crnlib.fitting.search.starts import starting_points

PROBLEM = "petab/Boehm_JProteomeRes2014/Boehm_JProteomeRes2014.yaml"
BEST = 138.222  # the negative log-likelihood at the published values
SUCCESS = 0.1  # a start that comes this near has found that peak
SECONDS = 120  # of one core, for each tool
MOST_STARTS = 5000
HERE = Path(__file__).parent


def ours(likelihood: OdeLikelihood, points: list[np.ndarray]) -> dict[str, Any]:
    values = []
    began = time.process_time()
    for point in points:
        values.append(-maximise(likelihood.evaluate, point, maxit=MAX_ITERATIONS).value)
        if time.process_time() - began > SECONDS:
            break
    return {"values": values, "seconds": time.process_time() - began}


def theirs(python: Path, task: dict[str, Any]) -> dict[str, Any]:
    one_core = os.environ | {"OMP_NUM_THREADS": "1"}
    command = [python, HERE / "pypesto_starts.py"]
    done = subprocess.run(
        command, input=json.dumps(task), capture_output=True, text=True, check=True, env=one_core
    )
    return json.loads(done.stdout.splitlines()[-1])


def row(tool: str, found: dict[str, Any]) -> dict[str, Any]:
    successes = sum(value < BEST + SUCCESS for value in found["values"])
    return {
        "tool": tool,
        "starts": len(found["values"]),
        "successful": successes,
        "per CPU minute": 60 * successes / found["seconds"],
        "best": f"{min(found['values']):.3f}",
    }


if __name__ == "__main__":
    archive = needed(PUBLIC_DATA / "petab.tar.xz", "PEtab is not timed")
    python = Path(os.environ.get("PYPESTO_PYTHON", HERE.parent / ".venv/pypesto/bin/python"))
    needed(python, "PEtab is not timed")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
        path = Path(folder, PROBLEM)
        network = crnlib.load_network(path)
        problem = make_problem(network, load_data_set(None, [network]))
        likelihood = OdeLikelihood(problem)
        likelihood.evaluate(problem.guess)  # which compiles
        points = starting_points(likelihood, MOST_STARTS + 1, np.random.default_rng(0))[1:]
        starts = [
            dict(zip(problem.names, problem.scale.values(each).tolist(), strict=True))
            for each in points
        ]
        with threadpool_limits(1):
            rows = [row("crnlib", ours(likelihood, points))]
        for optimiser in ("L-BFGS-B", "fides"):
            task = {"path": str(path), "optimiser": optimiser, "starts": starts, "seconds": SECONDS}
            rows.append(row(f"pyPESTO, {optimiser}", theirs(python, task)))
    report("Boehm's problem from random starts", rows)
