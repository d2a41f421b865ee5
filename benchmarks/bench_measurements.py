"""`ode` against COPASI on alpha-pinene, and how fits of reports grow with their rows and runs.

The former is read from field/pinene.csv in the folder that CRNLIB_DATA_DIR names. The rest is
synthetic.
"""

import logging
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import basico
import numpy as np
import pandas as pd
from timing import race, report

import crnlib

PINENE = {"a": "pin -> dipen", "b": "pin -> alloo", "c": "alloo -> pyron"}
PINENE |= {"d": "alloo -> dimer", "e": "dimer -> alloo"}
START = {"pin": 100, "dipen": 0, "alloo": 0, "pyron": 0, "dimer": 0}
GUESS = 1e-4

SEASONAL: dict[str, Any] = {
    "species": {"S": "50000 - i0", "I": "i0", "R": 50000},
    "parameters": {"beta": 0.5, "swing": 0.1, "i0": 300, "rho": {"value": 0.4, "max": 1}, "k": 10},
    "inputs": {"season": "1 + swing * cos(2 * pi * t / 365)"},
    "reactions": [
        "infection: S + I -> 2 I @ season * beta / 1e5",
        "I -> R @ 0.25",
        "R -> S @ 0.005",
    ],
    "observations": {"cases": "negative_binomial(rho * new(infection), k)"},
}


def with_copasi(data: pd.DataFrame, folder: str, method: str) -> Any:
    """Load the model and the data. What is returned fits them, always from the same guess."""
    model = basico.new_model(name="pinene")
    for name, equation in PINENE.items():
        basico.add_reaction(name, equation, model=model)
    for name, amount in START.items():
        basico.set_species(name, exact=True, initial_concentration=amount, model=model)
    table = data.rename(columns={name: f"[{name}]" for name in START})
    basico.add_experiment("pinene", table, data_dir=folder, model=model)
    experiment = basico.get_experiment(0, model=model)
    for column in range(len(table.columns)):  # one SD for all columns
        experiment.getObjectMap().setScale(column, 1.0)
    items = [{"name": f"({name}).k1", "lower": 1e-9, "upper": 1, "start": GUESS} for name in PINENE]

    def run() -> np.ndarray:
        basico.set_fit_parameters(items, model=model)
        return basico.run_parameter_estimation(method=method, model=model)["sol"].to_numpy()

    return run


def load_and_fit(data: pd.DataFrame, folder: str, method: str) -> np.ndarray:
    """From a DataFrame and a list of reactions, as `crnlib.fit` starts."""
    return with_copasi(data, folder, method)()


def against_copasi(path: Path) -> None:
    data = pd.read_csv(path).rename(columns={"a.pin": "pin"})
    reactions = [f"{equation} @ {name}" for name, equation in PINENE.items()]
    parameters = dict.fromkeys(PINENE, GUESS)
    network = {"start": 0, "species": START, "parameters": parameters, "reactions": reactions}

    def ours(**options: Any) -> np.ndarray:
        return crnlib.fit(network, data, method="ode", **options).to_frame().estimate[:5].to_numpy()

    with tempfile.TemporaryDirectory() as folder:
        rivals: dict[str, Callable[[], Any]] = {
            "crnlib": ours,
            "crnlib, one start": partial(ours, starts=1),
        }
        for method in ("Levenberg - Marquardt", "NL2SOL"):
            rivals[f"COPASI, {method}"] = partial(load_and_fit, data, folder, method)
            rivals[f"COPASI, {method}, already loaded"] = with_copasi(data, folder, method)
        best = race(rivals, rounds=10)
    time, rates = best["crnlib"]
    rows = [
        {
            "fit": name,
            "ms": 1e3 * seconds,
            "over ours": seconds / time,
            "largest difference": np.abs(found / rates - 1).max(),
        }
        for name, (seconds, found) in best.items()
    ]
    report("α-pinene, from rates of 1e-4", rows)


def growth(unit: str, network: dict[str, Any], designs: dict[int, dict[str, Any]]) -> None:
    guess = crnlib.load_network(network, values={"beta": 1, "i0": 100, "k": 3})
    fits = {}
    for size, design in designs.items():
        reports = crnlib.simulate(network, every=1, observe=True, rng=1, **design)
        fits[str(size)] = partial(crnlib.fit, guess, reports, method="lna")
    rows = [
        {
            unit: int(size),
            "seconds": seconds,
            "ms each": 1e3 * seconds / int(size),
            "beta": fit.to_frame().estimate["beta"],
        }
        for size, (seconds, fit) in race(fits, rounds=2).items()
    ]
    report(f"lna on reports, by {unit}", rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    pinene = Path(os.environ.get("CRNLIB_DATA_DIR", "."), "field", "pinene.csv")
    if pinene.exists():
        against_copasi(pinene)
    growth("rows", SEASONAL, {days: {"until": days} for days in (365, 1460, 5840)})
    own_starts = SEASONAL["parameters"] | {"i0": {"value": 300, "per_run": True}}
    # A month shows neither the season nor the share reported.
    own_starts |= {"swing": {"value": 0.1, "fixed": True}, "rho": {"value": 0.4, "fixed": True}}
    designs = {runs: {"until": 30, "runs": runs} for runs in (20, 100, 500)}
    growth("runs, each with its own i0", SEASONAL | {"parameters": own_starts}, designs)
