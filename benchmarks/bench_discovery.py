"""Reactions from snapshots against pysindy, and thirty species from events against the release.

pysindy finds the terms of an ODE, so both are judged by those: the terms that are both true and
found, as a share of those that are either. It gets every advantage. Each of its forms is tried at
each threshold, and the best mean over a design's data sets is reported, which takes the truth.
"""

import itertools
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pysindy
from bench_release import FIRST_RELEASE, check_out
from threadpoolctl import threadpool_limits
from timing import race, report

import crnlib
from crnlib.model.network import Network
from crnlib.runner.study_folders import study_module

DATA_SETS = 8
# Without R, whose count follows from the others and would make pysindy's columns dependent.
SIR = {"species": {"S": 990, "I": 10}, "reactions": ["S + I -> 2 I @ 0.0005", "I -> 0 @ 0.2"]}
DESIGNS: dict[str, tuple[Any, int, float, tuple[float, ...]]] = {
    "sir": (SIR, 10, 40, (0.5, 2, 4)),
    "lotka_volterra": ("lotka_volterra", 5, 10, (0.1, 0.25, 1)),
    "dimer": ("dimer", 5, 50, (0.25, 1)),
}
NOISES = (0, 0.03, 0.1)
THRESHOLDS = np.geomspace(0.003, 3, 16)  # on species that are scaled to a mean of 1

# The first call is for the imports and any compiling.
TIMED_CALL = """
import time, crnlib
crnlib.identify("first.csv")
started = time.perf_counter()
crnlib.identify("events.csv")
print(time.perf_counter() - started)
"""

OdeTerm = tuple[str, tuple[str, ...]]  # the species that changes, and the monomial's factors


def ode_terms(network: Network) -> set[OdeTerm]:
    coefficients: dict[OdeTerm, float] = defaultdict(float)
    for reaction in network.reactions:
        factors = tuple(sorted(Counter(reaction.reactants).elements()))
        rate = reaction.law.evaluate(network.parameters) if reaction.mass_action else 1
        for name in network.species:
            change = reaction.products.get(name, 0) - reaction.reactants.get(name, 0)
            coefficients[name, factors if reaction.mass_action else ("saturating",)] += (
                change * rate
            )
    return {term for term, coefficient in coefficients.items() if coefficient}


def share_right(found: set[OdeTerm], true: set[OdeTerm]) -> float:
    return len(found & true) / len(found | true)


def sindy_terms(
    table: pd.DataFrame, species: list[str]
) -> Iterator[tuple[str, float, set[OdeTerm]]]:
    """For each form and threshold. The library and the derivatives are computed once for all."""
    scaled = table[species] / table[species].mean()
    runs = [rows.to_numpy() for _, rows in scaled.groupby(table.run)]
    times = np.unique(table.time)
    polynomials = pysindy.PolynomialLibrary(2).fit(runs[0])
    monomials = [
        tuple(sorted(np.repeat(species, powers).tolist())) for powers in polynomials.powers_
    ]
    features = np.vstack([polynomials.transform(run) for run in runs])
    problems = {
        "plain": (features, np.vstack([pysindy.FiniteDifference()(run, times) for run in runs])),
        "smoothed": (
            features,
            np.vstack([pysindy.SmoothedFiniteDifference()(run, times) for run in runs]),
        ),
    }
    for width in (0.05, 0.15):  # of a test function, as a share of the run
        weak = pysindy.WeakPDELibrary(
            pysindy.PolynomialLibrary(2),
            spatiotemporal_grid=times,
            K=60,
            H_xt=max(width * times[-1], 1.5 * times[1]),
        ).fit(runs[0])
        problems[f"weak {width}"] = (
            np.vstack([weak.transform(run) for run in runs]),
            np.vstack([weak.convert_u_dot_integral(run) for run in runs]),
        )
    for (name, problem), threshold in itertools.product(problems.items(), THRESHOLDS):
        single = pysindy.STLSQ(threshold=threshold, alpha=1e-5)
        forms = {name: single}
        if name in ("plain", "weak 0.15"):
            forms[f"{name}, ensemble"] = pysindy.EnsembleOptimizer(
                single, bagging=True, n_models=11
            )
        for form, optimizer in forms.items():
            is_found = optimizer.fit(*map(np.asarray, problem)).coef_ != 0
            yield form, threshold, {(species[a], monomials[j]) for a, j in np.argwhere(is_found)}


def against_pysindy() -> None:
    rows = []
    for name, (source, runs, until, gaps) in DESIGNS.items():
        network = crnlib.load_network(source)
        true = ode_terms(network)
        for gap, noise in itertools.product(gaps, NOISES):
            ours, theirs = [], []
            for seed in range(DATA_SETS):
                np.random.seed(seed)  # noqa: NPY002, which pysindy draws from
                design = {"runs": runs, "until": until, "every": gap, "noise": noise}
                table = study_module("discovery", "trials").snapshots(
                    network, design, np.random.default_rng(seed)
                )
                ours.append(share_right(ode_terms(crnlib.identify(table).to_network()), true))
                for form, threshold, found in sindy_terms(table, list(network.species)):
                    theirs.append((form, threshold, share_right(found, true)))
            means = pd.DataFrame(theirs).groupby([0, 1])[2].mean()
            best = means.groupby(level=0).max()
            rows.append(
                {"network": name, "gap": gap, "noise": noise, "crnlib": np.mean(ours)}
                | {"pysindy's best": best.max(), "by": best.idxmax()}
                | {kind: best.filter(like=kind).max() for kind in ("weak", "ensemble")}
            )
    report(f"The share of right ODE terms, over {DATA_SETS} synthetic data sets", rows)


def four_species() -> None:
    design = {"runs": 5, "until": 3.98, "every": 0.02}
    rows = []
    for noise in (0, 0.03):
        network = crnlib.load_network("cell")
        table = study_module("discovery", "trials").snapshots(
            network, design | {"noise": noise}, np.random.default_rng(1)
        )
        [(seconds, _)] = race({"": lambda table=table: crnlib.identify(table)}, rounds=2).values()
        rows.append({"rows": len(table), "noise": noise, "seconds": seconds})
    report("Four species from snapshots", rows)


def thirty_species() -> None:
    """Ten chains of three species, and twenty reactions between pairs, in 10,000 events."""
    rng = np.random.default_rng(1)
    reactions = []
    for first in range(0, 30, 3):
        chain = ["0", *(f"X{first + k}" for k in range(3)), "0"]
        rates = [5, *rng.uniform(0.2, 0.5, 3)]
        steps = zip(itertools.pairwise(chain), rates, strict=True)
        reactions += [f"{left} -> {right} @ {rate:.3f}" for (left, right), rate in steps]
    for a, b, c in (rng.choice(30, 3, replace=False) for _ in range(20)):
        reactions.append(f"X{a} + X{b} -> X{rng.choice([a, c])} @ {rng.uniform(0.005, 0.02):.4f}")
    network = {"species": {f"X{i}": 10 for i in range(30)}, "reactions": reactions}
    with tempfile.TemporaryDirectory() as folder:
        release = check_out(FIRST_RELEASE, Path(folder) / "release")
        crnlib.simulate(network, events=10_000, rng=1).save(f"{folder}/events.csv")
        crnlib.simulate("sir", events=500, rng=1).save(f"{folder}/first.csv")
        commands, calls = {}, {}
        for name, source in {"release": release, "now": Path(crnlib.__file__).parents[1]}.items():
            calls[name] = float(run_python(["-c", TIMED_CALL], source, folder))
            started = time.perf_counter()
            run_python(["-m", "crnlib", "identify", "events.csv"], source, folder)
            commands[name] = time.perf_counter() - started
    rows = [
        {"timed": name, **seconds, "times as fast": seconds["release"] / seconds["now"]}
        for name, seconds in {"the call": calls, "the command, with start-up": commands}.items()
    ]
    report("Seconds for thirty species, from events", rows)


def run_python(arguments: list[str], source: Path, folder: str) -> bytes:
    environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True
    ).stdout


if __name__ == "__main__":
    logging.getLogger("crnlib").disabled = True
    warnings.simplefilter("ignore")  # pysindy's, of thresholds that leave no term
    with threadpool_limits(1):
        four_species()
        against_pysindy()
        thirty_species()
