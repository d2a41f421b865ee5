"""Lazarova, Markov and Vassilev: growth measures, thresholds and seasonal catalysts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crnlib.dynamics.course import Course, follow
from crnlib.dynamics.curves import Measures
from crnlib.dynamics.deterministic import solve_ode
from crnlib.dynamics.growth import MEASURES
from crnlib.dynamics.reproduction import basic_reproduction_number
from crnlib.dynamics.ssa import simulate_paths
from crnlib.errors import InputError
from crnlib.model.expression import tidy
from crnlib.model.network import Network
from crnlib.model.network_file import load_network
from crnlib.studies.findings import Claim
from crnlib.studies.replicates import replicate_seed


def measure_rows(course: Course, measures: Measures) -> pd.DataFrame:
    """Each species' measures, and its range over the last quarter of a course that never rests."""
    late = course.states[course.times >= 0.75 * course.times[-1]]
    if course.equilibrium is not None:
        late = course.equilibrium[None]
    values = [[each.value for each in own.values()] for own in measures.values()]
    table = pd.DataFrame(values, columns=MEASURES, dtype=float)
    table.insert(0, "species", list(measures))
    return table.assign(late_low=late.min(axis=0).round(9), late_high=late.max(axis=0).round(9))


def threshold_sweep(
    networks: Mapping[str, Network], parameter: str, values: list[float]
) -> pd.DataFrame:
    rows = []
    for name, network in networks.items():
        infected = np.isin(list(network.species), network.infected)
        for value in values:
            varied = load_network(network, values={parameter: value})
            state, r0 = follow(varied).equilibrium, basic_reproduction_number(varied)
            if state is None or r0.value is None:
                raise InputError(f"growth.threshold: {name} has no R0 or no equilibrium. Drop it.")
            formula = value * sum(network.species.values()) / network.parameters.get("a", np.nan)
            rows.append((name, value, r0.value, formula, state[infected].sum() / state.sum()))
    return pd.DataFrame(rows, columns=["network", "at", "r0", "paper_r0", "infected_share"])


def at_size(network: Network, size: int) -> Network:
    """Counts for a mass-action network in shares, with the same ODE for count / size."""
    reactions = tuple(
        replace(each, law=tidy(f"({each.law.text}) * {size}^{1 - sum(each.reactants.values())}"))
        for each in network.reactions
    )
    species: dict[str, float] = {name: round(size * x) for name, x in network.species.items()}
    return replace(network, species=species, reactions=reactions)


def ensembles(
    network: Network, settings: Mapping[str, Any], seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The band of the runs at each size, and their distance from the ODE."""
    grid = np.linspace(0, settings["until"], 201)
    column = list(network.species).index(settings["species"])
    ode, bands, distances = solve_ode(network, grid).counts[:, column], [], []
    for size in settings["sizes"]:
        paths = simulate_paths(
            at_size(network, size),
            until=grid[-1],
            grid=grid,
            runs=settings["runs"],
            rng=replicate_seed(seed, "growth", size),
            cores=1,
        )
        shares = paths.counts[:, column].reshape(-1, len(grid)) / size
        low, high = np.quantile(shares, [0.05, 0.95], axis=0)
        bands.append(
            pd.DataFrame({"size": size, "time": grid, "ode": ode, "low": low, "high": high})
        )
        squares = pd.Series(np.mean((shares - ode) ** 2, axis=1))
        distance = np.sqrt(squares.mean())
        error = squares.sem() / (2 * distance)  # the delta method for a square root
        distances.append(
            {"size": size, "distance": distance, "distance_se": error, "runs": len(squares)}
        )
    return pd.concat(bands), pd.DataFrame(distances)


def claims(measures: pd.DataFrame, sweep: pd.DataFrame) -> Iterator[Claim]:
    lags = measures.groupby("network").lag_time.last()
    if {"one_step", "two_step"} <= set(lags.index):
        yield Claim(
            "lag time",
            "figures 1 to 3",
            "The two-step model has a lag time, and the one-step model has none.",
            f"Two-step: {lags.two_step:.6f}. One-step: {lags.fillna('none').one_step}.",
            bool(lags.two_step > 0 and np.isnan(lags.one_step)),
        )
    for name, source in (("sis", "proposition 1"), ("seis", "proposition 2")):
        if len(own := sweep[sweep.network == name]):
            error = (own.r0 / own.paper_r0 - 1).abs().max()
            right = (own.infected_share > 1e-6) == (own.paper_r0 > 1 + 1e-9)
            yield Claim(
                f"{name.upper()} threshold",
                source,
                "R0 is k / a times the population, and the disease stays if R0 is above 1.",
                f"R0 {'matches' if error < 1e-6 else 'does not match'} to 1e-6, and the ODE ends "
                f"on the predicted side at {right.sum()} of {len(own)} values of k.",
                bool(error < 1e-6 and right.all()),
            )
    for name, source in (("sis_seasonal", "figures 6 to 8"), ("seis_seasonal", "figures 11 to 13")):
        own = measures[(measures.network == name) & (measures.species == "I")].set_index("case")
        if {"no_outbreak", "low_incidence", "high_incidence"} <= set(own.index):
            none, low, high = own.loc[
                ["no_outbreak", "low_incidence", "high_incidence"]
            ].itertuples()
            waves = min(each.late_high - each.late_low for each in (low, high))
            yield Claim(
                f"{name.split('_')[0].upper()} with a catalyst",
                source,
                "The disease dies out, or fluctuates around a low or a high level.",
                f"Late on, I is below {none.late_high:.1g}, from {low.late_low:.2f} to "
                f"{low.late_high:.2f}, and from {high.late_low:.2f} to {high.late_high:.2f}.",
                bool(none.late_high < 1e-3 and waves > 0.01 and low.late_high < high.late_low),
            )
