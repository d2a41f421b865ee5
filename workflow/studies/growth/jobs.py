"""Lazarova, Markov and Vassilev: growth measures, thresholds and seasonal catalysts."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import crnlib
from crnlib import InputError, Network
from crnlib.study import Claim, Job, Statistic, metrics, replicate_seed

LATE = 0.75  # after this share of a course, the start is taken to be forgotten
DECIMALS = 9  # of a late range; further ones show only the solver's error
GRID_INTERVALS = 200  # enough for a smooth band in a figure
BAND_QUANTILES = (0.05, 0.95)

R0_TOLERANCE = 1e-6  # relative; R0 is computed numerically, and the paper's is a formula
ENDEMIC_SHARE = 1e-6  # a smaller infected share at equilibrium is the solver's version of 0
ROUNDING = 1e-9  # so that an R0 of exactly 1 does not count as above 1
DIED_OUT = 1e-3  # a dying disease only tends to 0, so a finite course needs a cut-off
SMALLEST_WAVE = 0.01  # a late range of I must be well above that cut-off to be a fluctuation

SEASONAL_CASES = ["no_outbreak", "low_incidence", "high_incidence"]


def courses(job: Job) -> None:
    """Solve the ODE of each panel of the paper's figures, and find its growth measures."""
    measures, curves, marks = {}, {}, {}
    for name in job.settings["figures"]:
        with job.section("figures", name) as figure:
            for case in figure["cases"] or [None]:
                network = job.network(figure | {"case": case})
                shown = crnlib.analyze(network, until=figure["until"])
                label = case or "default"
                curves[name, label] = shown.tables["curves"]
                all_marks = shown.tables["marks"]
                marks[name, label] = all_marks[all_marks.species.isin(figure["marks"])]
                # A course that comes to rest may have measures beyond the figure's edge.
                whole = shown if shown.equilibrium is None else crnlib.analyze(network)
                measures[figure["network"], label] = measure_rows(whole)
    job.write("measures.csv", _stacked(measures, "network"))
    job.write("courses.csv", _stacked(curves, "figure"))
    job.write("marks.csv", _stacked(marks, "figure"))


def summary(job: Job) -> None:
    measures = job.read("measures.csv").drop(columns="data")
    with job.section("threshold") as plan:
        sweep = pd.concat(threshold_sweep(job, name, plan) for name in plan["networks"])
    job.write("threshold.csv", sweep)
    with job.section("ensembles") as plan:
        bands, distances = ensembles(job, plan)
    job.write("bands.csv", bands)
    job.write("ensembles.csv", distances)
    numbers = [
        metrics(measures, ["network", "case", "species"], measures.columns[3:]),
        metrics(sweep, ["network", "at"], ["r0", "infected_share"]),
        metrics(distances, ["size"], ["distance"], Statistic.MEAN, "runs"),
    ]
    job.conclude(numbers, claims(measures, sweep))


def _stacked(tables: dict[tuple[str, str], pd.DataFrame], first_key: str) -> pd.DataFrame:
    keys = [first_key, "case"]
    return pd.concat(tables, names=keys).reset_index(keys)


def measure_rows(analysis: crnlib.Analysis) -> pd.DataFrame:
    """Each species' measures, and its range over the last quarter of a course that never rests."""
    table = analysis.to_frame().set_index("species").drop(columns="initial")
    low = high = table.pop("equilibrium")
    if analysis.equilibrium is None:
        steps = analysis.tables["steps"]
        late = steps[steps.time >= LATE * steps.time.max()].groupby("species").amount
        low, high = late.min(), late.max()
    return table.assign(late_low=low.round(DECIMALS), late_high=high.round(DECIMALS)).reset_index()


def threshold_sweep(job: Job, name: str, plan: Mapping[str, Any]) -> pd.DataFrame:
    """At each value of the parameter: our R0, the paper's, and the equilibrium share infected."""
    network = job.network({"network": name})
    infected = job.settings["catalogue"]["network"][name].get("infected", [])
    population = sum(network.species.values())
    rows = []
    for value in plan["values"]:
        analysis = crnlib.analyze(crnlib.load_network(network, values={plan["parameter"]: value}))
        if analysis.equilibrium is None or analysis.r0 is None:
            raise InputError(f"growth.threshold: {name} has no R0 or no equilibrium. Drop it.")
        paper_r0 = value * population / network.parameters.get("a", np.nan)
        amounts = pd.Series(analysis.equilibrium)
        rows.append((name, value, analysis.r0, paper_r0, amounts[infected].sum() / amounts.sum()))
    return pd.DataFrame(rows, columns=["network", "at", "r0", "paper_r0", "infected_share"])


def at_size(network: Network, sections: Mapping[str, Any], size: int) -> Network:
    """Turn a mass-action network in shares into one in counts, with the same ODE for count / size.

    `sections` are those of the network's file.
    """
    reactions = []
    for each in network.to_frame().itertuples():
        order = sum(each.reactants.values())
        reactions.append(f"{each.reaction} @ ({each.law}) * {size}^{1 - order}")
    species = {name: round(size * share) for name, share in network.species.items()}
    scaled = {"species": species, "parameters": network.parameters, "reactions": reactions}
    return crnlib.load_network({**sections, **scaled})


def ensembles(job: Job, plan: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The band of the runs at each size, and their root-mean-square distance from the ODE."""
    network, sections = job.network(plan), plan["network"]
    if isinstance(sections, str):
        sections = job.settings["catalogue"]["network"][sections]
    species, until = plan["species"], plan["until"]
    simulate = partial(crnlib.simulate, until=until, every=until / GRID_INTERVALS, cores=1)
    solution = simulate(network, method="ode").to_frame()
    times, ode = solution.time, solution[species].to_numpy()
    bands, distances = [], []
    for size in plan["sizes"]:
        seed = replicate_seed(job.settings["seed"], "growth", size)
        runs = simulate(at_size(network, sections, size), runs=plan["runs"], rng=seed)
        shares = runs.to_frame()[species].to_numpy().reshape(-1, len(times)) / size
        low, high = np.quantile(shares, BAND_QUANTILES, axis=0)
        bands.append(
            pd.DataFrame({"size": size, "time": times, "ode": ode, "low": low, "high": high})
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
    """Test a proposition on this model's rows of the `threshold_sweep`."""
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
    """Test the three regimes on the measures of I in each of the `SEASONAL_CASES`."""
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
