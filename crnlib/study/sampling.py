"""Synthetic snapshots of a network, and how far a fit is from the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crnlib.api.load_data import load_data_set
from crnlib.api.simulate import simulate
from crnlib.data.data_set import DataSet
from crnlib.dynamics.stochastic.ssa import simulate_paths
from crnlib.errors import InputError, suggest
from crnlib.fitting.problem import Problem
from crnlib.model.clock import start_time
from crnlib.model.lowering import lower
from crnlib.model.network import Network

MAX_EVENTS = 10**6  # per run; a run that explodes is seen up to there
FEWEST_EVENTS = 1e-12  # in place of none, for which a divergence is infinite
ZERO_SINGULAR_VALUE = 1e-9  # a stoichiometry holds small integers, so less is rounding error
INVERSE_CUTOFF = 1e-30  # next to none, since a direction with very few events still counts


def as_table(data: DataSet) -> pd.DataFrame:
    """The data set as a table that `fit` takes."""
    seen = {name: data.counts[:, i] for i, name in enumerate(data.species) if data.seen[i]}
    return pd.DataFrame({"run": data.run_of, "time": data.time, **seen, **data.reports})


def synthetic_data_set(network: Network, plan: Mapping[str, Any], seed: int) -> DataSet:
    """Simulate the network, and take snapshots of it as the `plan`, a `Sampling`, says.

    A network that has observations is measured through those, and its `method` may be the ODE.
    """
    if network.observations:
        return _draw_observations(network, plan, seed)
    if plan.get("method", "ssa") != "ssa":
        raise InputError("config: data from the ODE needs observations in the network. Add some.")
    rng = np.random.default_rng(seed)
    species = tuple(network.species)
    start, network = start_time(network.start), lower(network, "stochastic")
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
    counts = np.ascontiguousarray(paths.counts[kept, : len(species)], float)
    counts += rng.normal(0, plan.get("noise", 0), counts.shape)
    for name in plan.get("hidden", []):
        if name not in species:
            raise InputError(f"config: unknown hidden species '{name}'. {suggest(name, species)}")
        counts[:, species.index(name)] = np.nan
    starts_a_run = place_in_run[kept] == 0
    return DataSet("synthetic data", species, start + paths.time[kept], counts, starts_a_run)


def _draw_observations(network: Network, plan: Mapping[str, Any], seed: int) -> DataSet:
    if plan.get("jump") or plan.get("noise") or plan.get("hidden"):
        raise InputError(
            "config: the network's observations say what is measured, so give every and intervals, "
            "and drop jump, noise and hidden."
        )
    runs = simulate(
        network,
        until=start_time(network.start) + plan["intervals"] * plan["every"],
        every=plan["every"],
        runs=plan.get("runs", 1),
        method=plan.get("method", "ssa"),
        observe=True,
        rng=seed,
        cores=1,
    )
    return load_data_set(runs, [network])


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
    poisson_kl = (true * np.log(true / fitted) - true + fitted).sum()
    return {"kl": _gaussian_kl(true, fitted, truth.stoichiometry), "poisson_kl": poisson_kl}


def _gaussian_kl(true: np.ndarray, fitted: np.ndarray, stoichiometry: np.ndarray) -> float:
    """The Kullback-Leibler divergence between two normal transitions, summed over the gaps.

    `true` and `fitted` are expected event counts, gaps by reactions. With counts mu and the
    stoichiometry V, reactions by species, a gap's change has mean V' mu and covariance
    V' diag(mu) V.
    """
    # A conserved total makes the covariance singular, so keep only the directions that can change.
    _, singular_values, directions = np.linalg.svd(stoichiometry, full_matrices=False)
    changes = stoichiometry @ directions[singular_values > ZERO_SINGULAR_VALUE].T

    true_covariance = (changes.T * true[:, None]) @ changes
    fitted_covariance = (changes.T * fitted[:, None]) @ changes
    precision = np.linalg.pinv(fitted_covariance, INVERSE_CUTOFF, hermitian=True)
    mean_difference = (fitted - true) @ changes

    trace = np.einsum("iab,iba", precision, true_covariance) - mean_difference.size
    mahalanobis = np.einsum("ia,iab,ib", mean_difference, precision, mean_difference)
    _, true_log_determinant = np.linalg.slogdet(true_covariance)
    _, fitted_log_determinant = np.linalg.slogdet(fitted_covariance)
    log_ratio = (fitted_log_determinant - true_log_determinant).sum()
    return (trace + mahalanobis + log_ratio) / 2
