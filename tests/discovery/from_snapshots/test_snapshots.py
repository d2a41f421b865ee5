"""Reactions from snapshots."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnlib import InputError, fit, identify, load_network, simulate
from crnlib.discovery.from_snapshots.screen_subsets import search_subsets
from crnlib.runner.study_folders import study_module

trials = study_module("discovery", "trials")
random_network, snapshots, trial = trials.random_network, trials.snapshots, trials.trial

SIR = {"runs": 10, "every": 2, "until": 40}
PREDATION = {"runs": 5, "every": 0.25, "until": 10}
EYAM = Path(__file__).parents[3] / "examples" / "eyam.csv"


def data(network, design, noise=0, seed=1):
    return snapshots(load_network(network), design | {"noise": noise}, np.random.default_rng(seed))


def reactions(found):
    table = found.to_frame()
    return set(table.reaction + table.law.map({"mass-action": ""}).fillna(" " + table.law))


def equations(network):
    return {each.equation for each in load_network(network).reactions}


@pytest.mark.parametrize(("noise", "least"), [(0, 18), (0.03, 16)])
@pytest.mark.parametrize(("network", "design"), [("sir", SIR), ("lotka_volterra", PREDATION)])
def test_the_exact_network_comes_back(network, design, noise, least):
    results = [identify(data(network, design, noise, seed)) for seed in range(20)]
    assert sum(reactions(each) == equations(network) for each in results) >= least
    assert sum(bool(each.lack_of_fit) for each in results) <= 1


def test_the_search_scores_as_well_as_the_truth_on_random_networks():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        truth = random_network(4, rng)
        table = snapshots(truth, {"runs": 5, "every": 0.1, "until": 4, "noise": 0}, rng)
        assert trial(truth, table)[0]["as_good"]


def test_the_saved_network_has_fits_rates_and_likelihood(cli):
    data("sir", SIR).to_csv("counts.csv", index=False)
    found = cli.json("identify", "counts.csv", "-o", "found.yaml", "--plot", "found.png")
    fitted = fit("found.yaml", "counts.csv", method="lna")
    rates = [each["rate"] for each in found["reactions"]]
    assert rates == pytest.approx(fitted.to_frame().estimate.tolist(), rel=0.005)
    assert found["log_likelihood"] == pytest.approx(fitted.log_likelihood, abs=0.1)
    assert found["conservation"] == [{"S": 1, "I": 1, "R": 1}]
    assert found["lack_of_fit"] == []


def test_uneven_gaps_and_empty_cells():
    rng = np.random.default_rng(1)
    table = data("lotka_volterra", PREDATION | {"every": 0.05}).sample(frac=0.2, random_state=1)
    table = table.sort_index().astype(float)
    table[["Prey", "Predator"]] = table[["Prey", "Predator"]].mask(
        rng.random((len(table), 2)) < 0.15
    )
    assert reactions(identify(table)) == equations("lotka_volterra")


def test_the_scatter_tells_apart_networks_with_one_ode():
    for inflow in ("0 -> A @ 40", "0 -> 2 A @ 20"):
        network = {"species": {"A": 0}, "reactions": [inflow, "A -> 0 @ 1"]}
        found = identify(data(network, {"runs": 20, "every": 0.1, "until": 5}))
        assert reactions(found) == equations(network)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3])
def test_concentrations_in_any_unit(unit):
    network = {"species": {"A": 2.5, "B": 0, "C": 0}, "reactions": ["A -> B @ 0.7", "B -> C @ 0.2"]}
    table = simulate(network, until=15, every=0.5, method="ode").to_frame()[["time", "A", "B", "C"]]
    table[["A", "B", "C"]] = unit * np.random.default_rng(1).normal(table[["A", "B", "C"]], 0.02)
    found = identify(table)
    assert reactions(found) == equations(network)
    assert found.to_frame().rate.tolist() == pytest.approx([0.7, 0.2], rel=0.05)


def test_networks_that_concentrations_cannot_tell_apart_are_tied():
    time = np.arange(0, 10, 0.25)
    amounts = np.random.default_rng(1).normal(3 / (1 + time), 0.01)
    found = identify(pd.DataFrame({"time": time, "A": amounts}))
    [rival] = [each for each in found.alternatives if each["tied"]]
    assert {*rival["with"], *rival["without"]} == {"2 A -> 0", "2 A -> A"}
    assert found.to_frame().probability.item() < 0.9


CHAIN = {"species": {"A": 1000, "B": 0, "C": 0}, "reactions": ["A -> B @ 0.7", "B -> C @ 0.2"]}


def solved(network, **design):
    return (
        simulate(network, method="ode", **design)
        .to_frame()
        .set_index("time")[list(network["species"])]
    )


def test_errors_in_per_cent_are_not_taken_for_fast_births_and_deaths():
    rng, time = np.random.default_rng(1), np.tile(np.arange(15), 3)
    counts = np.rint(1e6 * np.exp(-0.2 * time) * rng.lognormal(0, 0.1, len(time)))
    found = identify(pd.DataFrame({"time": time, "N": counts})).to_dict()
    [reaction] = found["reactions"]
    error = 0.1 / np.sqrt(len(time) * time.var())  # of a straight line's slope through the logs
    assert reaction["rate"] == pytest.approx(0.2, abs=4 * error)
    assert reaction["high"] - reaction["low"] == pytest.approx(3.92 * error, rel=0.3)
    assert found["noise_power"] == 1
    assert found["noise"]["N"] == pytest.approx(0.1, rel=3 / np.sqrt(2 * len(time)))


def test_errors_of_counting_are_not_taken_for_reactions():
    table = solved(CHAIN, until=15, every=0.5)
    table[:] = np.random.default_rng(1).poisson(table)
    assert reactions(identify(table.reset_index())) == equations(CHAIN)


def test_an_outlier_and_a_column_that_is_no_species_are_named():
    rng, table = (
        np.random.default_rng(1),
        solved(CHAIN, until=15, every=0.5).drop(columns="C") / 100,
    )
    table[:] = rng.normal(table, 0.05)
    heat = identify(table.assign(heat=rng.normal(25, 0.1, len(table))).reset_index())
    assert any("no reaction was found for heat" in each for each in heat.warnings)
    assert not any("far from" in each for each in heat.warnings)
    table.iloc[9, 1] *= 10
    assert any("row 9: B is far from" in each for each in identify(table.reset_index()).warnings)


def test_a_short_table_shows_a_gross_misfit():
    time = np.arange(0, 10, 0.4)
    amounts = np.random.default_rng(1).normal(5 * np.exp(-time / 4) + np.sin(time) / 2 + 1, 0.02)
    assert identify(pd.DataFrame({"time": time, "A": amounts})).lack_of_fit


def test_a_gene_is_too_scarce_to_trust():
    found = identify(data("gene_switch", {"runs": 2, "every": 0.5, "until": 50}))
    assert any("do not trust the probabilities" in each for each in found.warnings)


@pytest.mark.parametrize("law", ["{rate} * A * A / 2 / (1 + (B / 0.5)^3)", "{rate} * A * A / 2"])
def test_a_network_of_concentrations_gives_back_its_curves(law):
    pairing = {"reaction": "2 A -> B", "propensity": law.format(rate=0.8)}
    network = {"species": {"A": 3.5, "B": 0}, "reactions": [pairing]}
    due = solved(network, until=4, every=0.05)
    table = due + np.random.default_rng(1).normal(0, 0.002, due.shape)
    found = identify(table.reset_index()).to_network()
    curves = simulate(found, until=4, every=0.05, method="ode").to_frame()
    assert curves.A.to_numpy() == pytest.approx(due.A.to_numpy(), abs=0.02)


@pytest.mark.parametrize(
    ("species", "law", "others"),
    [
        (
            {"S": 5.5, "P": 0, "Q": 0},
            ("S -> P", "S / (0.5 + S)", "michaelis-menten"),
            ["P -> Q @ 0.3"],
        ),
        (
            {"X": 4.5, "Y": 0},
            ("0 -> Y", "2 / (1 + (X / 1.5)^3)", "hill"),
            ["X -> 0 @ 0.3", "Y -> 0 @ 0.5"],
        ),
        ({"S": 4.5, "P": 0}, ("S -> P", "S / (1 + P^2)", "hill"), []),
    ],
)
def test_saturating_laws_from_precise_concentrations(species, law, others):
    reaction, propensity, name = law
    network = {
        "species": species,
        "reactions": [{"reaction": reaction, "propensity": propensity}, *others],
    }
    table = solved(network, until=14, every=0.25)
    table += np.random.default_rng(1).normal(0, 0.02, table.shape)
    due = equations(network) - {reaction} | {f"{reaction} {name}"}
    assert reactions(identify(table.reset_index())) == due


def test_a_saturating_law():
    reaction = {"reaction": "S -> P", "propensity": "10 * S / (50 + S)"}
    network = {"species": {"S": 300, "P": 0}, "reactions": [reaction]}
    [found] = identify(data(network, {"runs": 10, "every": 2, "until": 50})).to_dict()["reactions"]
    assert (found["reactants"], found["law"]) == ({"S": 1}, "michaelis-menten")
    assert found["low"] < 10 < found["high"]


def test_a_step_in_time_and_a_missing_species_are_a_lack_of_fit():
    inflow = {"reaction": "0 -> A", "propensity": "5 + 10 * step(t - 100)"}
    step = {"species": {"A": 10}, "reactions": [inflow, "A -> 0 @ 0.5"]}
    [sentence] = identify(data(step, {"runs": 3, "every": 1, "until": 200})).lack_of_fit
    assert "change in time" in sentence
    table = data("lotka_volterra", PREDATION | {"until": 20})
    [sentence] = identify(table, species=["Predator"]).lack_of_fit
    assert "missing" in sentence


def test_keep_and_forbid():
    table = data("sir", SIR)
    free = identify(table).to_dict()
    assert identify(table, keep=["I -> R"]).to_dict()["score"] == pytest.approx(
        free["score"], abs=0.1
    )
    assert "R -> S" in reactions(identify(table, keep=["R -> S"]))
    assert "I -> R" not in set(identify(table, forbid=["I -> R"]).to_frame().reaction)


def test_eyam():
    table = identify(EYAM).to_frame().set_index("reaction")
    assert table.rate[["S + I -> 2 I", "I -> 0"]].tolist() == pytest.approx([0.0196, 3.2], rel=0.02)


def test_noisy_predators_with_wide_gaps(public_data):
    assert reactions(identify(public_data / "field/LVnoise10.csv")) == equations("lotka_volterra")


def test_pinene_scores_better_than_the_accepted_network(public_data):
    table = pd.read_csv(public_data / "field/pinene.csv").rename(columns={"a.pin": "pinene"})
    table = pd.concat([pd.DataFrame([[0, 100, 0, 0, 0, 0]], columns=table.columns), table])
    accepted = ["pinene -> dipen", "pinene -> alloo", "alloo -> pyron", "alloo <-> dimer"]
    found = identify(table)
    assert found.to_dict()["score"] < identify(table, keep=accepted).to_dict()["score"]
    assert {"pinene -> dipen", "pinene -> alloo"} <= reactions(found)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"time": [0, 1, 2], "A": [9, 5, 2]}, {"method": "snapshots"}, "too few snapshots"),
        ({"time": range(9), "A": [4] * 9}, {"method": "snapshots"}, "never change"),
        ({"time": range(9), "A": np.linspace(1, 2, 9)}, {"noise": 0}, "whole numbers"),
        (
            {"time": range(30), **{f"X{i}": np.arange(30) ** 2 % (i + 30) for i in range(13)}},
            {},
            "limit",
        ),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        identify(pd.DataFrame(table), **options)


@given(st.integers(0, 10**6))
def test_the_screen_finds_the_best_subset_with_positive_rates(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(30, 7))
    columns /= np.linalg.norm(columns, axis=0)
    values = columns[:, :3] @ rng.uniform(0, 8, 3) + rng.normal(size=30)
    scores = {(): 0.0}
    for subset in (each for size in range(1, 8) for each in combinations(range(7), size)):
        rates, [left], *_ = np.linalg.lstsq(columns[:, subset], values)
        if (rates > 0).all():
            scores[subset] = left - values @ values + 4 * len(subset)
    found = search_subsets(
        columns.T @ columns, values @ columns, np.full(7, 4.0), np.full(7, -1), [()]
    )
    assert min(found.values()) == pytest.approx(min(scores.values()), abs=1e-8)
