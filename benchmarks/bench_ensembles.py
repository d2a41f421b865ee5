"""Ensembles of exact runs on a grid, against rebop and the first release, on one core.

Whole calls are compared with whole calls, and kernels with kernels. rebop's kernel is its compiled
core, without the xarray that it makes for each run. The release runs in a process of its own, which
takes its turn and reports its own times.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from bench_release import FIRST_RELEASE, check_out
from rebop_model import rebop_model
from timing import report

import crnlib
from crnlib.dynamics.stochastic import direct_method
from crnlib.dynamics.stochastic import side_by_side as lanes
from crnlib.dynamics.stochastic.direct_method import make_kernel
from crnlib.dynamics.stochastic.kernel import Kernel

POINTS, ROUNDS = 100, 7
CASES = {"tk": 5000, "hsr": 200, "sir": 80, "lotka_volterra": 10}  # with their horizons

# It answers each line with its times, and with a checksum of its table.
RELEASE = """
import json, sys, time, zlib
import crnlib
from crnlib.dynamics.stochastic import ssa

build_kernel, in_kernel = ssa.build_kernel, [0.0]

def timed_kernel(*arguments):
    kernel = build_kernel(*arguments)
    def advance(*arguments):
        started = time.perf_counter()
        result = kernel.advance(*arguments)
        in_kernel[0] += time.perf_counter() - started
        return result
    return kernel._replace(advance=advance)

ssa.build_kernel = timed_kernel
for line in sys.stdin:
    name, options = json.loads(line)
    network, in_kernel[0] = crnlib.load_network(name), 0.0
    started = time.perf_counter()
    runs = crnlib.simulate(network, **options)
    seconds = time.perf_counter() - started
    checksum = zlib.crc32(runs.to_frame().to_numpy(float).tobytes(order="C"))
    print(json.dumps([seconds, in_kernel[0], checksum]), flush=True)
"""


def with_rebop(
    network: crnlib.Network, until: float, runs: int, sparse: bool
) -> tuple[float, float]:
    """The seconds of its whole calls, and of its core."""
    model, start = rebop_model(network)
    seeds, core = range(runs), model.gillespie
    return (
        seconds_of(
            lambda: [model.run(start, until, POINTS, rng=seed, sparse=sparse) for seed in seeds]
        ),
        seconds_of(
            lambda: [core.run(until, POINTS, params={}, seed=seed, sparse=sparse) for seed in seeds]
        ),
    )


def with_crnlib(network: crnlib.Network, options: dict[str, Any]) -> tuple[float, float]:
    """The seconds of the whole call, and of the kernels."""
    in_kernels = []

    def timed(advance: Callable[..., Any]) -> Callable[..., Any]:
        def timed_advance(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = advance(*arguments)
            in_kernels.append(time.perf_counter() - started)
            return result

        return timed_advance

    def timed_kernel(*arguments: Any) -> Kernel:
        kernel = make_kernel(*arguments)
        return kernel._replace(advance=timed(kernel.advance))

    with (
        patch.object(lanes, "advance", timed(lanes.advance)),
        patch.object(direct_method, "make_kernel", timed_kernel),
    ):
        return seconds_of(lambda: crnlib.simulate(network, **options)), sum(in_kernels)


def seconds_of(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def compare(name: str, runs: int, until: float, release: subprocess.Popen[str]) -> dict[str, Any]:
    assert release.stdin is not None
    assert release.stdout is not None
    network = crnlib.load_network(name)
    options: dict[str, Any] = {
        "until": until,
        "every": until / POINTS,
        "runs": runs,
        "rng": 1,
        "cores": 1,
    }
    turns = []
    for _ in range(ROUNDS):
        print(json.dumps([name, options]), file=release.stdin, flush=True)
        *released, checksum = json.loads(release.stdout.readline())
        rebops = [with_rebop(network, until, runs, sparse) for sparse in (False, True)]
        turns.append([with_crnlib(network, options), np.min(rebops, axis=0), released])
    ours, theirs, first = np.min(turns, axis=0)
    result = crnlib.simulate(network, **options)
    return {
        "network": name,
        "runs": runs,
        "ns per event": 1e9 * ours[1] / result.to_dict()["events"],
        "call: × rebop": theirs[0] / ours[0],
        "× release": first[0] / ours[0],
        "kernel: × rebop's": theirs[1] / ours[1],
        "× release's": first[1] / ours[1],
        "same runs": checksum == zlib.crc32(result.to_frame().to_numpy(float).tobytes(order="C")),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source = check_out(FIRST_RELEASE, Path(folder, "source"))
        settings = {"PYTHONPATH": str(source), "CRNLIB_CACHE_DIR": folder}
        with subprocess.Popen(
            [sys.executable, "-c", RELEASE],
            cwd=folder,
            env=os.environ | settings,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as release:
            rows = [
                compare(name, runs, until, release)
                for name, until in CASES.items()
                for runs in (64, 256)
            ]
            report("Ensembles; rebop in the faster of its dense and sparse modes", rows)
            rows = [compare(name, 1, 64 * CASES[name], release) for name in ("tk", "hsr")]
            report("Single runs", [*rows, compare("sir", 1, CASES["sir"], release)])
