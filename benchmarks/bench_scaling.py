"""Time and peak memory of whole commands, start-up included, as their input grows."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from timing import report

# Each command, the simulation that makes its input, and the sizes to put in that.
CASES = [
    ("identify in.csv", "hsr --until 100 --runs {0}", (4, 36, 108, 360)),
    ("fit hsr in.csv", "hsr --until 100 --runs {0}", (4, 40)),
    ("fit cell in.csv", "cell --until 10 --every 0.01 --runs {0}", (3, 30)),
    (
        "fit lotka_volterra in.csv --noise 10",
        "lotka_volterra --until 10 --every 1 --runs {0}",
        (30, 300),
    ),
    ("outbreak in.csv", "sir --until 100 --set S={0},I=100,beta=0.5/{0}", (10**5, 10**6)),
]


def measure(command: str, folder: str) -> dict[str, Any]:
    started, words = time.perf_counter(), [sys.executable, "-m", "crnlib", *command.split()]
    child = subprocess.Popen(
        words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"seconds": time.perf_counter() - started, "peak MB": megabytes}


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for command, simulation, sizes in CASES:
            for size in sizes:
                measure(f"simulate {simulation.format(size)} --seed 1 -o in.csv", folder)
                with Path(folder, "in.csv").open("rb") as file:
                    length = sum(1 for _ in file) - 1
                best = min((measure(command, folder) for _ in range(2)), key=lambda m: m["seconds"])
                rows.append({"command": command.replace(" in.csv", ""), "rows": length, **best})
    report("Whole commands on CSV files; the better of two runs", rows)
