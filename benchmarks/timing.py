"""Timing rivals in turn, on one core, and printing the ratios."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tabulate import tabulate
from threadpoolctl import threadpool_limits


def race(rivals: Mapping[str, Callable[[], Any]], rounds: int = 5) -> dict[str, tuple[float, Any]]:
    """Each rival's best time in seconds, and what it returned then.

    The rivals take turns, so that a busy spell hits them all. The best time leaves out compilation.
    """
    best: dict[str, tuple[float, Any]] = dict.fromkeys(rivals, (math.inf, None))
    with threadpool_limits(1):
        for _ in range(rounds):
            for name, rival in rivals.items():
                started = time.perf_counter()
                value = rival()
                if (seconds := time.perf_counter() - started) < best[name][0]:
                    best[name] = seconds, value
    return best


def report(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    table = tabulate(rows, headers="keys", tablefmt="github", floatfmt=".4g", intfmt=",")
    print(f"\n{title}\n\n{table}", flush=True)
