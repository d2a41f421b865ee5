"""Lazarova, Markov and Vassilev: growth measures, thresholds and seasonal catalysts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crnlib.dynamics.analysis.course import Course, follow
from crnlib.dynamics.analysis.course_tables import Measures
from crnlib.dynamics.analysis.growth_measures import MEASURES
from crnlib.dynamics.analysis.reproduction import basic_reproduction_number
from crnlib.dynamics.ode.deterministic import solve_ode
from crnlib.dynamics.stochastic.ssa import simulate_paths
from crnlib.errors import InputError
from crnlib.io.network_file import load_network
from crnlib.model.expression import tidy
from crnlib.model.network import Network
from crnlib.studies.findings import Claim
from crnlib.studies.replicates import replicate_seed

LATE = 0.75  # after this share of a course, the start is taken to be forgotten
DECIMALS = 9  # of a late range; further ones show only the solver's error
GRID_POINTS = 201  # enough for a smooth band in a figure
BAND_QUANTILES = (0.05, 0.95)

R0_TOLERANCE = 1e-6  # relative; R0 is computed numerically, and the paper's is a formula
ENDEMIC_SHARE = 1e-6  # a smaller infected share at equilibrium is the solver's version of 0
ROUNDING = 1e-9  # so that an R0 of exactly 1 does not count as above 1
DIED_OUT = 1e-3  # a dying disease only tends to 0, so a finite course needs a cut-off
SMALLEST_WAVE = 0.01  # a late range of I must be well above that cut-off to be a fluctuation

SEASONAL_CASES = ["no_outbreak", "low_incidence", "high_incidence"]


def measure_rows(course: Course, measures: Measures) -> pd.DataFrame:
    """Each species' measures, and its range over the last quarter of a course that never rests."""
    late = course.states[course.times >= LATE * course.times[-1]]
    if course.equilibrium is not None:
        late = course.equilibrium[None]
    values = []
    for of_species in measures.values():
        values.append([measure.value for measure in of_species.values()])
    table = pd.DataFrame(values, columns=MEASURES, dtype=float)
    table.insert(0, "species", list(measures))
    return table.assign(
        late_low=late.min(axis=0).round(DECIMALS), late_high=late.max(axis=0).round(DECIMALS)
    )


def threshold_sweep(
    networks: Mapping[str, Network], parameter: str, values: list[float]
) -> pd.DataFrame:
    """At each value of the parameter: our R0, the paper's, and the equilibrium share infected."""
    rows = []
    for name, network in networks.items():
        infected = np.isin(list(network.species), network.infected)
        for value in values:
            varied = load_network(network, values={parameter: value})
            equilibrium = follow(varied).equilibrium
            r0 = basic_reproduction_number(varied)
            if equilibrium is None or r0.value is None:
                raise InputError(f"growth.threshold: {name} has no R0 or no equilibrium. Drop it.")
            population = sum(network.species.values())
            paper_r0 = value * population / network.parameters.get("a", np.nan)
            infected_share = equilibrium[infected].sum() / equilibrium.sum()
            rows.append((name, value, r0.value, paper_r0, infected_share))
    return pd.DataFrame(rows, columns=["network", "at", "r0", "paper_r0", "infected_share"])


def at_size(network: Network, size: int) -> Network:
    """Counts for a mass-action network in shares, with the same ODE for count / size."""
    reactions = []
    for reaction in network.reactions:
        order = sum(reaction.reactants.values())
        law = tidy(f"({reaction.law.text}) * {size}^{1 - order}")
        reactions.append(replace(reaction, law=law))
    species: dict[str, float] = {name: round(size * x) for name, x in network.species.items()}
    return replace(network, species=species, reactions=tuple(reactions))


def ensembles(
    network: Network, settings: Mapping[str, Any], seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The band of the runs at each size, and their root-mean-square distance from the ODE."""
    grid = np.linspace(0, settings["until"], GRID_POINTS)
    column = list(network.species).index(settings["species"])
    ode = solve_ode(network, grid).counts[:, column]
    bands = []
    distances = []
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
        low, high = np.quantile(shares, BAND_QUANTILES, axis=0)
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
    """The paper's claims, for those of its networks and cases that the tables hold."""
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
        rows = sweep[sweep.network == name]
        if len(rows):
            yield _threshold_claim(name.upper(), source, rows)
    for name, source in (("sis", "figures 6 to 8"), ("seis", "figures 11 to 13")):
        rows = measures[(measures.network == f"{name}_seasonal") & (measures.species == "I")]
        by_case = rows.set_index("case")
        if set(SEASONAL_CASES) <= set(by_case.index):
            yield _catalyst_claim(name.upper(), source, by_case)


def _threshold_claim(model: str, source: str, sweep: pd.DataFrame) -> Claim:
    """`sweep` is this model's part of the `threshold_sweep`."""
    r0_error = (sweep.r0 / sweep.paper_r0 - 1).abs().max()
    r0_matches = r0_error < R0_TOLERANCE
    is_endemic = sweep.infected_share > ENDEMIC_SHARE
    is_above_threshold = sweep.paper_r0 > 1 + ROUNDING
    as_predicted = is_endemic == is_above_threshold
    return Claim(
        f"{model} threshold",
        source,
        "R0 is k / a times the population, and the disease stays if R0 is above 1.",
        f"R0 {'matches' if r0_matches else 'does not match'} to 1e-6, and the ODE ends "
        f"on the predicted side at {as_predicted.sum()} of {len(sweep)} values of k.",
        bool(r0_matches and as_predicted.all()),
    )


def _catalyst_claim(model: str, source: str, by_case: pd.DataFrame) -> Claim:
    """`by_case` has the measures of I in each of the `SEASONAL_CASES`."""
    none, low, high = by_case.loc[SEASONAL_CASES].itertuples()
    dies_out = none.late_high < DIED_OUT
    smaller_wave = min(low.late_high - low.late_low, high.late_high - high.late_low)
    levels_are_apart = low.late_high < high.late_low
    return Claim(
        f"{model} with a catalyst",
        source,
        "The disease dies out, or fluctuates around a low or a high level.",
        f"Late on, I is below {none.late_high:.1g}, from {low.late_low:.2f} to "
        f"{low.late_high:.2f}, and from {high.late_low:.2f} to {high.late_high:.2f}.",
        bool(dies_out and smaller_wave > SMALLEST_WAVE and levels_are_apart),
    )
