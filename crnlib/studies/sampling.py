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
FEWEST_EVENTS = 1e-12  # in place of none, for which a divergence is infinite


def observe(network: Network, plan: Mapping[str, Any], seed: int) -> DataSet:
    """`intervals` gaps of `every` time units or of `jump` events, with `noise` and `hidden`."""
    rng = np.random.default_rng(seed)
    species = tuple(network.species)
    jump = plan.get("jump")
    options: dict[str, Any] = {"runs": plan.get("runs", 1), "rng": rng, "cores": 1}
    if jump:
        paths = simulate_paths(network, events=jump * plan["intervals"], **options)
    else:
        grid = np.arange(plan["intervals"] + 1) * float(plan["every"])
        events = plan.get("max_events") or MAX_EVENTS
        paths = simulate_paths(network, until=grid[-1], events=events, grid=grid, **options)
    place_in_run = np.arange(len(paths.time)) - paths.starts[paths.run]
    kept = place_in_run % (jump or 1) == 0
    counts = np.ascontiguousarray(paths.counts[kept], float)
    counts += rng.normal(0, plan.get("noise", 0), counts.shape)
    for name in plan.get("hidden", []):
        if name not in species:
            raise InputError(f"config: unknown hidden species '{name}'. {suggest(name, species)}")
        counts[:, species.index(name)] = np.nan
    return DataSet("synthetic data", species, paths.time[kept], counts, place_in_run[kept] == 0)


def divergences(truth: Problem, values: np.ndarray, fresh: DataSet) -> dict[str, float]:
    """KL(truth, fit), summed over the gaps of fresh data, for a fit's `values` of the parameters.

    `kl` is between the Gaussian transitions of equation 7 of Framba, Vinciotti and Wit, and
    `poisson_kl` between the distributions of the event counts.
    """
    before = fresh.later - 1

    def expected_events(point: np.ndarray) -> np.ndarray:
        rates = truth.propensities(point, fresh.time[before], fresh.counts[before])
        return np.maximum(fresh.gaps[:, None] * rates, FEWEST_EVENTS)

    true = expected_events(truth.guess)
    fitted = expected_events(truth.scale.point(values))
    poisson = (true * np.log(true / fitted) - true + fitted).sum()

    _, sizes, axes = np.linalg.svd(truth.stoichiometry, full_matrices=False)
    changes = truth.stoichiometry @ axes[sizes > 1e-9].T  # without the conserved directions
    true_covariance, covariance = ((changes.T * mu[:, None]) @ changes for mu in (true, fitted))
    precision = np.linalg.pinv(covariance, 1e-30, hermitian=True)
    shift = (fitted - true) @ changes
    trace = np.einsum("iab,iba", precision, true_covariance) - shift.size
    distance = np.einsum("ia,iab,ib", shift, precision, shift)
    log_ratio = (np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(true_covariance)[1]).sum()
    return {"kl": (trace + distance + log_ratio) / 2, "poisson_kl": poisson}
