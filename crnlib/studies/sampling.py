"""Synthetic snapshots of a network, and how far a fit is from the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crnlib.data.data_set import DataSet
from crnlib.dynamics.ssa import simulate_paths
from crnlib.errors import InputError, suggest
from crnlib.fitting.problem import Problem
from crnlib.model.network import Network

MAX_EVENTS = 10**6  # per run; a run that explodes is seen up to there


def observe(network: Network, plan: Mapping[str, Any], seed: int) -> DataSet:
    """`intervals` gaps of `every` time units or of `jump` events, with `noise` and `hidden`."""
    rng, species, intervals = np.random.default_rng(seed), tuple(network.species), plan["intervals"]
    runs, jump = plan.get("runs", 1), plan.get("jump")
    options: dict[str, Any] = {"runs": runs, "rng": rng, "cores": 1}
    if jump:
        paths = simulate_paths(network, events=jump * intervals, **options)
    else:
        grid = np.arange(intervals + 1) * float(plan["every"])
        events = plan.get("max_events") or MAX_EVENTS
        paths = simulate_paths(network, until=grid[-1], events=events, grid=grid, **options)
    place = np.arange(len(paths.time)) - paths.starts[paths.run]
    kept = place % (jump or 1) == 0
    counts = np.ascontiguousarray(paths.counts[kept], float)
    counts += rng.normal(0, plan.get("noise", 0), counts.shape)
    for name in plan.get("hidden", []):
        if name not in species:
            raise InputError(f"config: unknown hidden species '{name}'. {suggest(name, species)}")
        counts[:, species.index(name)] = np.nan
    return DataSet("synthetic data", species, paths.time[kept], counts, place[kept] == 0)


def divergences(problem: Problem, point: np.ndarray, fresh: DataSet) -> dict[str, float]:
    """KL(truth, fit) over the intervals of fresh data, for equation 7 and for the event counts.

    The problem's own parameter values are the truth.
    """
    before = fresh.later - 1
    gaps = (fresh.time[fresh.later] - fresh.time[before])[:, None]
    true, fitted = (
        np.maximum(gaps * problem.rates(each, fresh.time[before], fresh.counts[before])[0], 1e-12)
        for each in (problem.guess, point)
    )
    _, sizes, axes = np.linalg.svd(problem.change, full_matrices=False)
    change = problem.change @ axes[sizes > 1e-9].T  # without the conserved directions
    spread, other = (np.einsum("ja,ij,jb->iab", change, mu, change) for mu in (true, fitted))
    gap, inverse = (fitted - true) @ change, np.linalg.pinv(other, 1e-30, hermitian=True)
    gaussian = np.einsum("iab,iba", inverse, spread) + np.einsum("ia,iab,ib", gap, inverse, gap)
    gaussian += (np.linalg.slogdet(other)[1] - np.linalg.slogdet(spread)[1]).sum() - gap.size
    poisson = (true * np.log(true / fitted) - true + fitted).sum()
    return {"kl": gaussian / 2, "poisson_kl": poisson}
