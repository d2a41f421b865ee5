"""The EM against its plain transcription, and its growth with intervals and regions."""

from functools import partial
from typing import Any

import numpy as np
from em_transcription import plain_step
from timing import race, report

import crnlib
from crnlib.api.load_data import load_data_set
from crnlib.fitting.increments.gaps import Gaps
from crnlib.fitting.increments.multipliers import Multipliers
from crnlib.fitting.problem import Problem, make_problem
from crnlib.fitting.published.em import FLOOR, em_step, fit
from crnlib.runner.study_folders import study_module
from crnlib.study.sampling import synthetic_data_set

CELL, IRD = crnlib.load_network("cell"), crnlib.load_network("ird")


def cell_problem(intervals: int) -> Problem:
    return make_problem(CELL, synthetic_data_set(CELL, {"jump": 30, "intervals": intervals}, 1))


def against_transcription(size: int) -> dict[str, Any]:
    gaps = Gaps(cell_problem(size))
    rates, theta = Multipliers(gaps), np.ones(6)
    best = race(
        {
            "ours": partial(em_step, gaps, rates, theta),
            "plain": partial(
                plain_step, gaps.stoichiometry.T, gaps.increments, rates.h, theta, 0, FLOOR
            ),
        }
    )
    (ours, step), (plain, due) = best["ours"], best["plain"]
    assert np.allclose(step[rates.group], due[2], 1e-5)
    return {"intervals": size, "µs": 1e6 * ours, "times the transcription": plain / ours}


def growth(unit: str, problems: dict[int, Problem]) -> list[dict[str, Any]]:
    """A whole fit of 50 iterations, checks and LLA start included."""
    fits = {
        str(size): partial(fit, each, np.random.default_rng(0), tol=0, maxit=50)
        for size, each in problems.items()
    }
    return [
        {f"{unit}s": int(size), "ms": 1e3 * seconds, f"ms per {unit}": 1e3 * seconds / int(size)}
        for size, (seconds, _) in race(fits, rounds=3).items()
    ]


def regions(count: int) -> Problem:
    italy = study_module("italy", "jobs")
    runs = crnlib.simulate(IRD, until=100, every=1, runs=count, rng=0).to_frame().set_index("time")
    days = [italy.Region("", "", each.drop(columns="run")) for _, each in runs.groupby("run")]
    network, table = italy.side_by_side(IRD, days, tied=())
    return make_problem(network, load_data_set(table, [network]))


if __name__ == "__main__":
    report("One EM iteration", [against_transcription(size) for size in (5, 50, 500)])
    report(
        "EM by intervals", growth("interval", {n: cell_problem(n) for n in (1000, 10_000, 100_000)})
    )
    report("EM by regions", growth("region", {n: regions(n) for n in (3, 21, 100, 300)}))
