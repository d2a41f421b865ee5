"""Running one time course of the SBML Test Suite, for the benchmark and the tests."""

from pathlib import Path

import numpy as np
import pandas as pd

import crnlib


def outcome(model: Path) -> tuple[str, str]:
    """Passed, refused or wrong, and for the last two what happened."""
    stem = str(model).partition("-sbml")[0]
    lines = Path(f"{stem}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    names, concentrations = (
        settings[key].replace(",", " ").split() for key in ("variables", "concentration")
    )
    duration = float(settings["duration"])
    try:
        network = crnlib.load_network(model)
        names = [f"{name}_" if name in ("t", "time", "run") else name for name in names]
        amounts = {*network.species, *network.compartments}
        columns = [
            f"[{name}]" if name in concentrations and name in amounts else name for name in names
        ]
        every = duration / int(settings["steps"])
        runs = crnlib.simulate(network, method="ode", until=duration, every=every, select=columns)
    except crnlib.InputError as error:
        return "refused", str(error).removeprefix(str(model))
    ours = runs.to_frame()[columns].to_numpy()
    due = pd.read_csv(f"{stem}-results.csv", skipinitialspace=True).to_numpy(float)[:, 1:]
    tolerances = float(settings["relative"]), float(settings["absolute"])
    agrees = np.isclose(ours, due, *tolerances, equal_nan=True)
    if agrees.all():
        return "passed", ""
    row, column = np.argwhere(~agrees)[0]
    return "wrong", f"{names[column]} in row {row} is {ours[row, column]}, not {due[row, column]}"
