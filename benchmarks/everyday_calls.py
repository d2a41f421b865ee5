"""A call of each method of each verb, on synthetic data, for `bench_release.py`.

It uses public names alone, so that it runs on any release from 0.2.0 on. As a script it reads a
call's name from each line of its input, makes that call, and prints the CPU seconds that it took.
"""

import logging
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import crnlib
from crnlib import analyze, fit, identify, outbreak, simulate

MILLION = {"S": 10**6, "I": 100, "beta": 5e-7}
SEASONAL = {
    "species": {"A": 100},
    "reactions": ["0 -> A @ 100 * (1 + 0.5 * sin(t))", "A -> 0 @ 1"],
}
ROBERTSON = {
    "species": {"A": 1, "B": 0, "C": 0},
    "reactions": ["A -> B @ 0.04", "2 B -> B + C @ 6e7", "B + C -> A + C @ 1e4"],
}
CHAIN: dict[str, Any] = {
    "species": {"A": 1000, "B": 0, "C": 0},
    "parameters": {"k1": 0.6, "k2": 0.2, "s": 10},
    "reactions": ["A -> B @ k1", "B -> C @ k2"],
    "observations": {"a": "normal(A, s)", "b": "normal(B, s)"},
}
DOSED = CHAIN | {"events": [{"at": [3, 6, 9], "set": {"A": "A + 500"}}]}
SWITCHED = CHAIN | {"events": [{"when": "C > 300", "set": {"k2": "k2 / 2"}, "once": True}]}
STIFF = CHAIN | {"reactions": ["A -> B @ k1", "B <-> D @ 1e4, 1e4", "D -> C @ k2"]}
STIFF["species"] = {"A": 1000, "B": 0, "C": 0, "D": 0}
REPORTED = {
    "species": {"S": 495, "I": 5},
    "parameters": {"beta": 0.001, "gamma": 0.2},
    "reactions": [{"infection": "S + I -> 2 I @ beta"}, "I -> 0 @ gamma"],
    "observations": {"cases": "poisson(0.5 * new(infection) + 0.1)"},
}
MEASURED = {"until": 12, "every": 0.5, "observe": True, "method": "ode"}
DATA: dict[str, tuple[Any, dict[str, Any]]] = {
    "events": ("sir", {"until": 60, "runs": 5}),
    "outbreak": ("sir", {"until": 60}),
    "snapshots": ("sir", {"until": 30, "every": 2, "runs": 4}),
    "close snapshots": ("sir", {"until": 20, "every": 0.5}),
    "chain": (CHAIN, MEASURED),
    "dosed": (DOSED, MEASURED),
    "switched": (SWITCHED, MEASURED),
    "stiff": (STIFF, MEASURED),
    "reports": (REPORTED, {"until": 40, "every": 2, "observe": True}),
    "long": ("sir", {"until": 60, "runs": 100}),
}
FOLDER = tempfile.TemporaryDirectory()


@cache
def data(name: str) -> pd.DataFrame:
    network, options = DATA[name]
    return simulate(network, rng=1, **options).to_frame()


@cache
def long_file() -> Path:
    path = Path(FOLDER.name, "long.csv")
    data("long").to_csv(path, index=False)
    return path


EYAM = {"beta": 0.02, "gamma": 3}
ONE_CORE: dict[str, Any] = {"rng": 1, "cores": 1}
CHAINS: dict[str, Any] = {"iterations": 500, "chains": 2}
CALLS: dict[str, Callable[[], Any]] = {
    "load_network": lambda: crnlib.load_network("seir_control"),
    "simulate, one short run": lambda: simulate("sir", until=60, **ONE_CORE),
    "simulate, many runs": lambda: simulate("sir", until=60, every=10, runs=5000, **ONE_CORE),
    "simulate, rates in time": lambda: simulate(SEASONAL, until=5000, every=100, **ONE_CORE),
    "simulate, leap": lambda: simulate(
        crnlib.load_network("sir", values=MILLION),
        method="leap",
        until=100,
        every=10,
        runs=200,
        **ONE_CORE,
    ),
    "simulate, ode": lambda: simulate("lotka_volterra", method="ode", until=1000, every=1),
    "simulate, stiff ode": lambda: simulate(ROBERTSON, method="ode", until=1e5, every=1e3),
    "analyze": lambda: analyze("seis"),
    "identify, events": lambda: identify(data("events")),
    "identify, logistic": lambda: identify(data("events"), method="logistic", reference="I -> R"),
    "identify, snapshots": lambda: identify(data("snapshots")),
    "fit, a long file of events": lambda: fit("sir", long_file()),
    "fit, poisson-em": lambda: fit("sir", data("close snapshots"), method="poisson-em"),
    "fit, lla": lambda: fit("sir", data("close snapshots"), method="lla"),
    "fit, em": lambda: fit("sir", data("close snapshots"), method="em"),
    "fit, offset": lambda: fit("sir", data("outbreak"), method="offset", **CHAINS),
    "fit, lna": lambda: fit("sir", data("snapshots"), method="lna"),
    "fit, lna with S hidden": lambda: fit(
        "sir", data("snapshots")[["run", "time", "I"]], method="lna"
    ),
    "fit, lna of reports": lambda: fit(REPORTED, data("reports"), method="lna"),
    "fit, ode": lambda: fit(CHAIN, data("chain"), method="ode"),
    "fit, ode with doses": lambda: fit(DOSED, data("dosed"), method="ode"),
    "fit, ode with a trigger": lambda: fit(SWITCHED, data("switched"), method="ode"),
    "fit, stiff ode": lambda: fit(STIFF, data("stiff"), method="ode"),
    "fit, master": lambda: fit(crnlib.load_network("sir", values=EYAM), "eyam", method="master"),
    "fit, particle": lambda: fit(REPORTED, data("reports"), method="particle", particles=200),
    "fit, posterior": lambda: fit(
        REPORTED, data("reports"), method="lna", posterior=True, **CHAINS
    ),
    "fit, forecast": lambda: fit(REPORTED, data("reports"), method="lna", forecast=10).to_dict(),
    "outbreak, exact": lambda: outbreak(data("outbreak"), columns={"prevalence": "I"}, **CHAINS),
    "outbreak, logistic": lambda: outbreak(
        data("outbreak"), columns={"prevalence": "I"}, method="logistic", **CHAINS
    ),
}

if __name__ == "__main__":
    logging.getLogger("crnlib").setLevel(logging.ERROR)
    for line in sys.stdin:
        started = time.process_time()
        CALLS[line.strip()]()
        print(time.process_time() - started, flush=True)
