"""The ODE solver against libroadrunner, on the curated BioModels that crnlib loads.

The models are read from biomodels.tar.xz in the folder that CRNLIB_DATA_DIR names.
"""

import logging
import os
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import roadrunner
from timing import race, report

import crnlib

UNTIL, POINTS = 100, 101
RTOL = 1e-8
ABSOLUTE_SHARE = 1e-12  # of the smallest initial amount, since the models' units differ widely
AGREEMENT = 1e-4  # of a species' highest amount


def compare(path: Path) -> dict[str, Any]:
    network = crnlib.load_network(path)
    atol = ABSOLUTE_SHARE * min(filter(None, network.species.values()), default=1)

    def ours(network: crnlib.Network) -> crnlib.Trajectories:
        every = UNTIL / (POINTS - 1)
        return crnlib.simulate(
            network, method="ode", until=UNTIL, every=every, rtol=RTOL, atol=atol
        )

    def load_theirs() -> roadrunner.RoadRunner:
        runner = roadrunner.RoadRunner(str(path))
        runner.integrator.relative_tolerance = RTOL
        runner.integrator.maximum_num_steps = 10**6
        # libroadrunner would scale a single number by each species' amount.
        for name in runner.getIndependentFloatingSpeciesIds():
            runner.integrator.setIndividualTolerance(name, atol)
        return runner

    def theirs(runner: roadrunner.RoadRunner) -> Any:
        runner.reset()
        return runner.simulate(0, UNTIL, POINTS)

    first = race(
        {"ours": lambda: ours(crnlib.load_network(path)), "theirs": lambda: theirs(load_theirs())},
        rounds=1,
    )
    runner = load_theirs()
    names = [name for name in runner.getIndependentFloatingSpeciesIds() if name in network.species]
    runner.timeCourseSelections = names
    best = race({"ours": lambda: ours(network), "theirs": lambda: theirs(runner)})
    amounts, due = best["ours"][1].to_frame()[names].to_numpy(), np.array(best["theirs"][1])
    scale = np.abs(due).max(axis=0) + atol / RTOL
    return {
        "model": path.stem,
        "species": len(network.species),
        "ms": 1e3 * best["ours"][0],
        "solving": best["ours"][0] / best["theirs"][0],
        "loading, compiling and solving": first["ours"][0] / first["theirs"][0],
        "difference": (np.abs(amounts - due) / scale).max(initial=0),
    }


def loads(path: Path) -> bool:
    try:
        crnlib.load_network(path)
    except crnlib.InputError:
        return False
    return True


if __name__ == "__main__":
    archive = Path(os.environ.get("CRNLIB_DATA_DIR", "."), "biomodels.tar.xz")
    if not archive.exists():
        print(f"\nThe ODE solver is not timed, because there is no {archive}.")
        sys.exit()
    logging.disable(logging.WARNING)
    roadrunner.Logger.disableLogging()
    crnlib.simulate("sir", method="ode", until=1)  # loads the solver, which all models share
    rows, stopped = [], []
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as models:
        models.extractall(folder, filter="data")
        paths = sorted(Path(folder).rglob("*.xml"))
        for path in filter(loads, paths):
            try:
                rows.append(compare(path))
            except (crnlib.InputError, RuntimeError) as error:
                stopped.append(f"{path.stem}: {str(error).replace(str(path), 'crnlib')[:150]}")
    table = pd.DataFrame(rows).set_index("model")
    report(
        f"Our time over libroadrunner's, on {len(table)} of {len(paths)} BioModels",
        table.quantile([0.1, 0.5, 0.9, 1]).reset_index(names="quantile").to_dict("records"),
    )
    apart = table[table.difference > AGREEMENT]
    report(f"Solutions that differ by over {AGREEMENT:g}", apart.reset_index().to_dict("records"))
    print("\nModels on which either solver stopped:", *stopped, sep="\n")
