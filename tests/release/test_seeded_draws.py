"""A seed gives the synthetic runs, likelihoods, draws and forecasts that it gave in a release.

seeds/ has a folder for each release, with a table for each case. Never edit one: if a test fails,
mend the code. At a release, add a folder:

    python tests/release/test_seeded_draws.py 0.2.0

Counts must be equal. Other numbers may differ by another processor's rounding.
"""

import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import crnlib

SEEDS = Path(__file__).parent / "seeds"

ROUNDING = 1e-12
SOLVED = 1e-7  # for what comes from the ODE's solution
LNA = 1e-3  # its ODE is solved roughly, so its numbers move with the solver's steps
# Quantiles over drawn parameters are another sample after any change in the fit or its priors. In
# 0.2.0 the least certain one had an SD of 5% over 16 seeds, and this is 3 SDs of a difference.
REDRAWN = 0.21

# Networks

# Reactions of the orders 0 to 3, and enough of them for their sum to be taken in blocks.
MASS_ACTION = {
    "species": {"A": 30, "B": 10, "C": 0},
    "parameters": {"k": 0.02},
    "reactions": [
        "0 -> A @ 6",
        "A + B <-> C @ k, 0.7",
        "2 A -> B @ k / 2",
        "3 B -> A @ 0.01",
        "A + 2 B -> 2 C @ 0.001",
        "C -> 0 @ 0.4",
    ],
}


def regulated(power):
    return {
        "species": {"M": 3, "P": 12},
        "parameters": {"top": 12, "half": 15, "n": 2.5},
        "reactions": [
            {"reaction": "0 -> M", "propensity": f"top / (1 + (P / half)^{power})"},
            "M -> M + P @ 2",
            "M -> 0 @ 1",
            {"reaction": "P -> 0", "propensity": "20 * P / (half + P)"},
        ],
    }


# With over 48 reactions, a network is simulated from tables.
LARGE = {
    "species": {f"X{i}": 2 + i % 5 for i in range(17)},
    "reactions": [
        reaction
        for i in range(17)
        for reaction in (
            f"X{i} + X{(i + 1) % 17} -> 2 X{(i + 1) % 17} @ {0.02 + i / 500:.3f}",
            f"0 -> X{i} @ 0.3",
            f"2 X{i} -> X{(i + 5) % 17} @ 0.05",
        )
    ],
}
LARGE_WITH_A_LAW = LARGE | {
    "reactions": [*LARGE["reactions"], {"reaction": "X0 -> X9", "propensity": "X0 * X3^1.5 / 4"}]
}


def epidemic(size, contact="1", **sections):
    return {
        "species": {"S": size - size // 20, "I": size // 20, "R": 0},
        "parameters": {"beta": 1.5, "gamma": 0.5, "n": size},
        "inputs": {"contact": contact},
        "reactions": [
            {"infection": "S + I -> 2 I @ contact * beta / n"},
            "I -> R @ gamma",
            "I -> S @ 0.1",  # competes with recovery in a fixed step
            "0 -> S @ 0.5",
            "2 R -> R + S @ 0.2 / n",
        ],
        **sections,
    }


SEASONS = "(1 + 0.5 * sin(2 * t)) * (1 - 0.4 * step(t - 3))"


def measures(size):
    return [
        {"at": [1, 2.5], "set": {"S": "0.8 * S", "R": "R + 0.2 * S"}},
        {"when": f"I > {size // 10}", "set": {"beta": "beta / 2"}, "once": True},
    ]


FAMILIES = {
    "normal": "normal(2 * I, 3)",
    "lognormal": "lognormal(I + 1, 0.2)",
    "poisson": "poisson(0.5 * I)",
    "negative_binomial": "negative_binomial(0.6 * new(infection), 8)",
    "binomial": "binomial(new(I -> R), 0.7)",
    "exact": "exact(I + R)",
}
OBSERVED = epidemic(400, observations={f"y_{name}": each for name, each in FAMILIES.items()})

# Simulations. From 6 runs up, a small network whose only powers are squares goes in vector lanes.

GRID = {"until": 6, "every": 1}
LEAPS = GRID | {"method": "leap", "runs": 3}
STEPS = GRID | {"method": "leap", "step": 0.25, "runs": 3}
SIMULATIONS = {
    "mass_action": (MASS_ACTION, {"until": 1.5, "runs": 2}),
    "mass_action_by_events": (MASS_ACTION, {"events": 25, "runs": 2}),
    "mass_action_on_a_grid": (MASS_ACTION, {"until": 500, "every": 100, "runs": 2}),
    "powers": (regulated("n"), {"until": 1.5, "runs": 2}),
    "powers_in_many_runs": (regulated(3), {"until": 200, "every": 100, "runs": 8}),
    "tables": (LARGE, {"until": 1, "runs": 2}),
    "tables_with_a_law": (LARGE_WITH_A_LAW, {"until": 1, "runs": 2}),
    "tables_on_a_grid": (LARGE_WITH_A_LAW, {"until": 200, "every": 100, "runs": 6}),
    "lanes": (MASS_ACTION, {"until": 0.3, "runs": 8}),
    "lanes_refilled": (MASS_ACTION, {"until": 50, "every": 50, "runs": 70}),
    "lanes_with_a_square": (regulated(2), {"until": 0.3, "runs": 8}),
    "thinning": (epidemic(40, SEASONS), {"until": 5, "runs": 2}),
    "thinning_on_a_grid": (epidemic(2000, SEASONS), GRID | {"runs": 2}),
    "thinning_with_events": (epidemic(60, events=measures(60)), {"until": 5, "runs": 2}),
    "thinning_with_both": (epidemic(2000, SEASONS, events=measures(2000)), GRID | {"runs": 2}),
    "leaps": (epidemic(10**6), LEAPS),
    "leaps_with_scarce_species": (epidemic(10**5, species={"S": 10**5, "I": 5, "R": 0}), LEAPS),
    "leaps_in_time": (epidemic(10**6, SEASONS), LEAPS),
    "leaps_with_events": (epidemic(10**6, events=measures(10**6)), LEAPS),
    "steps": (epidemic(10**6), STEPS),
    "steps_with_small_counts": (epidemic(60), STEPS | {"every": 6, "runs": 40}),
    "steps_in_time": (epidemic(2000, SEASONS), STEPS),
    "steps_with_events": (epidemic(2000, events=measures(2000)), STEPS),
    **{
        f"observed_{name}": (epidemic(400, observations={"y": each}), GRID | {"observe": True})
        for name, each in FAMILIES.items()
    },
    "observed_together": (OBSERVED, GRID | {"observe": True, "runs": 2}),
    "observed_in_steps": (OBSERVED, STEPS | {"observe": True}),
    "observed_about_the_ode": (OBSERVED, GRID | {"observe": True, "runs": 2, "method": "ode"}),
}


def simulated(name, **changes):
    network, options = SIMULATIONS[name]
    return crnlib.simulate(network, rng=20, **options | changes).to_frame()


# Fits, to counts that are made up

DECAY = {
    "species": {"A": 10},
    "parameters": {"birth": 8, "death": 0.5},
    "reactions": ["0 -> A @ birth", "A -> 0 @ death"],
}
REPORTED = DECAY | {"observations": {"y": "poisson(A)"}}
MEASURED = DECAY | {"species": {"A": 90}, "observations": {"A": "normal(A, 2)"}}
PULSED = REPORTED | {"events": [{"at": 3.5, "set": {"A": "A + 5"}}]}
COUNTS = pd.DataFrame({"time": range(11), "A": [90, 62, 41, 33, 24, 19, 14, 18, 16, 13, 17]})
REPORTS = pd.DataFrame({"time": range(1, 11), "y": [11, 15, 12, 21, 17, 13, 19, 16, 10, 18]})


def filtered(network, **options):
    fit = crnlib.fit(network, REPORTS, method="particle", evaluate=True, rng=21, **options)
    keys = ["log_likelihood", "log_likelihood_se", "particles"]
    return pd.DataFrame([fit.to_dict()])[keys]


def sampled(network, data, **options):
    fit = crnlib.fit(network, data, posterior=True, iterations=40, chains=2, rng=22, **options)
    return pd.DataFrame({name: draws.ravel() for name, draws in fit.draws.items()})


def predicted(network, data, **options):
    return crnlib.fit(network, data, forecast=2, rng=23, **options).predictions()


GIVEN = {"evaluate": True}
CASES = {
    **{
        name: (partial(simulated, name), SOLVED if options.get("method") == "ode" else ROUNDING)
        for name, (_, options) in SIMULATIONS.items()
    },
    "filter": (partial(filtered, REPORTED, particles=64), 1e-10),
    "filter_in_steps": (partial(filtered, REPORTED, particles=64, step=0.25), 1e-10),
    "filter_with_events": (partial(filtered, PULSED, particles=64), 1e-10),
    "filter_with_chosen_particles": (partial(filtered, REPORTED), 1e-10),
    "posterior_poisson_em": (partial(sampled, DECAY, COUNTS, method="poisson-em"), 1e-6),
    "posterior_lna": (partial(sampled, DECAY, COUNTS, method="lna"), LNA),
    "forecast_lna": (partial(predicted, MEASURED, COUNTS, method="lna", **GIVEN), LNA),
    "forecast_lna_fitted": (partial(predicted, MEASURED, COUNTS, method="lna"), REDRAWN),
    "forecast_ode": (partial(predicted, REPORTED, REPORTS, method="ode", **GIVEN), SOLVED),
    "forecast_master": (partial(predicted, DECAY, COUNTS, method="master", **GIVEN), SOLVED),
    "forecast_particle": (partial(predicted, REPORTED, REPORTS, particles=64, **GIVEN), SOLVED),
}

RELEASED = sorted(SEEDS.glob("*/*.csv"))


def assert_as_stored(table, path):
    """`table` may have more columns."""
    stored = pd.read_csv(path)
    _, tolerance = CASES[path.stem]
    assert len(table) == len(stored)
    for name, column in stored.items():
        if column.dtype.kind == "f":
            expected = pytest.approx(list(column), rel=tolerance, abs=0, nan_ok=True)
            assert list(table[name]) == expected, name
        else:
            assert list(table[name]) == list(column), name


def test_every_case_is_stored():
    assert {path.stem for path in RELEASED} == set(CASES)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_seed_gives_what_it_gave(path):
    make, _ = CASES[path.stem]
    assert_as_stored(make(), path)


@pytest.mark.parametrize("cores", [1, 3])
@pytest.mark.parametrize("name", ["lanes_refilled", "leaps", "steps_with_small_counts"])
def test_the_stored_runs_do_not_depend_on_the_cores(name, cores):
    assert_as_stored(simulated(name, cores=cores), SEEDS / "0.2.0" / f"{name}.csv")


def write_tables(release):
    folder = SEEDS / release
    folder.mkdir(parents=True)  # never replaces a release's tables
    for name, (make, _) in CASES.items():
        make().to_csv(folder / f"{name}.csv", index=False)


if __name__ == "__main__":
    write_tables(sys.argv[1])
