"""SBML and the ODE solver against libroadrunner, on curated BioModels: agreement, then speed.

The models are read from biomodels.tar.xz in the folder that CRNLIB_DATA_DIR names.
"""

import contextlib
import logging
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import roadrunner
from needs import PUBLIC_DATA, needed
from timing import race, report

import crnlib

UNTIL, POINTS = 100, 101
RTOL = 1e-8
ABSOLUTE_SHARE = 1e-12  # of the smallest initial amount, since the models' units differ widely
AGREEMENT = 1e-3  # of a column's highest value
TIGHT = 1e-10, 1e-14  # libroadrunner's tolerances where its solution is to be the true one
NEGLIGIBLE = 1e-12  # of the highest value of any column, which those tolerances do not resolve


def difference(path: Path) -> float:
    """The largest, over the species and the outputs, with crnlib's default settings."""
    frame = crnlib.simulate(path, method="ode", until=UNTIL, every=UNTIL / (POINTS - 1)).to_frame()
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = TIGHT
    runner.integrator.maximum_num_steps = 10**6
    known = set(runner.keys())
    names = [name for name in frame.columns[2:] if name in known]
    ours, due = frame[names].to_numpy(), np.array(runner.simulate(0, UNTIL, POINTS, names))
    highest = np.nanmax(np.abs(due), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.abs(ours - due) / (highest + NEGLIGIBLE * np.nanmax(highest))
    is_same = (ours == due) | (np.isnan(ours) & np.isnan(due))
    return float(np.nan_to_num(np.where(is_same, 0, shares), nan=np.inf).max())


def speed(path: Path) -> dict[str, Any]:
    network = crnlib.load_network(path)
    atol = ABSOLUTE_SHARE * min(map(abs, filter(None, network.species.values())), default=1)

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
        runner.resetAll()
        return runner.simulate(0, UNTIL, POINTS)

    first = race(
        {"ours": lambda: ours(crnlib.load_network(path)), "theirs": lambda: theirs(load_theirs())},
        rounds=1,
    )
    runner = load_theirs()
    known = set(runner.keys())
    names = [name for name in (*network.species, *network.outputs) if name in known]
    runner.timeCourseSelections = names
    best = race({"ours": lambda: ours(network), "theirs": lambda: theirs(runner)}, rounds=3)
    return {
        "model": path.stem,
        "species": len(network.species),
        "ms": 1e3 * best["ours"][0],
        "solving": best["ours"][0] / best["theirs"][0],
        "loading, compiling and solving": first["ours"][0] / first["theirs"][0],
    }


if __name__ == "__main__":
    archive = needed(PUBLIC_DATA / "biomodels.tar.xz", "The ODE solver is not timed")
    logging.disable(logging.WARNING)
    roadrunner.Logger.disableLogging()
    crnlib.simulate("sir", method="ode", until=1)  # loads the solver, which all models share
    agreeing, timed, others = 0, [], []
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as models:
        models.extractall(folder, filter="data")
        paths = sorted(Path(folder).rglob("*.xml"))
        for path in paths:
            try:
                # First, so that this time includes the compiling.
                with contextlib.suppress(RuntimeError):
                    timed.append(speed(path))
                apart = difference(path)
            except crnlib.InputError as error:
                others.append(f"{path.stem} is refused{str(error).removeprefix(str(path))}")
            except RuntimeError as error:
                others.append(f"{path.stem} stops libroadrunner: {str(error)[:60]}")
            else:
                agreeing += apart <= AGREEMENT
                others += [f"{path.stem} differs by {apart:.2g}"] * (apart > AGREEMENT)
    print(f"\n{agreeing} of {len(paths)} BioModels agree to {AGREEMENT:g}.", *others, sep="\n")
    table = pd.DataFrame(timed).set_index("model")
    report(
        f"Our time over libroadrunner's, on {len(table)} of them",
        table.quantile([0.1, 0.5, 0.9, 1]).reset_index(names="quantile").to_dict("records"),
    )
