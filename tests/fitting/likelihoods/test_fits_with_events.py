"""Fits of networks with events, and of concentrations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crnlib
from crnlib import InputError
from crnlib.api.load_data import load_data_set
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.problem import make_problem

TIMES = np.arange(0.5, 8, 0.5)
DOSED = {
    "species": {"A": 20},
    "parameters": {"k": 0.5, "dose": 12},
    "reactions": ["A -> 0 @ k"],
    "events": [{"at": 1.5, "set": {"A": "A + dose", "k": "2 * k"}}],
}


def test_the_size_and_the_time_of_a_dose_are_found():
    signal = 100 * np.exp(-0.4 * TIMES) + 60 * np.exp(-0.4 * (TIMES - 3.2)) * (TIMES >= 3.2)
    network = {
        "species": {"A": 100, "B": 0},
        "parameters": {"k": 1, "dose": 10, "when": 5, "sd": {"value": 0.5, "fixed": True}},
        "reactions": ["A -> B @ k"],
        "events": [{"at": "when", "set": {"A": "A + dose"}}],
        "observations": {"signal": "normal(A, sd)", "lost": "normal(B, sd)"},
    }
    data = pd.DataFrame(
        {"time": TIMES, "signal": signal, "lost": 100 + 60 * (TIMES > 3.2) - signal}
    )
    fit = crnlib.fit(network, data, method="ode")
    assert fit.to_frame().estimate.tolist() == pytest.approx([0.4, 60, 3.2], rel=1e-4)
    assert fit.to_network().events == crnlib.load_network(network).events


@pytest.mark.parametrize("when", [1.8, 7.3, 12.1, 16.9])
def test_the_time_of_a_dose_is_found_in_any_gap_with_an_unknown_error(when):
    time = np.arange(1, 40) / 2
    curve = 100 * np.exp(-0.3 * time) + 80 * np.exp(-0.3 * (time - when)) * (time >= when)
    network = {
        "species": {"A": 100},
        "parameters": {"k": 0.5, "dose": {"value": 80, "fixed": True}, "when": 4, "sd": 2},
        "reactions": ["A -> 0 @ k"],
        "events": [{"at": "when", "set": {"A": "A + dose"}}],
        "observations": {"y": "normal(A, sd)"},
    }
    data = pd.DataFrame({"time": time, "y": np.random.default_rng(0).normal(curve, 1)})
    found = crnlib.fit(network, data, method="ode").to_frame()
    assert found.estimate["when"] == pytest.approx(when, abs=0.1)  # 3 errors, from 80 * 0.3 a unit


@pytest.mark.parametrize("likelihood", [OdeLikelihood, LnaLikelihood])
def test_gradients_go_through_jumps_whose_times_move(likelihood):
    network = crnlib.load_network(
        {
            "species": {"A": "a0", "B": 0},
            "parameters": {"a0": 900, "k": 0.3, "level": 400, "when": 4.2, "share": 0.4, "sd": 30},
            "reactions": ["A -> B @ k * (1 + step(t - when))", "B -> 0 @ 0.1"],
            "events": [
                {"when": "B > level", "set": {"k": "k * t / 4", "B": "B * share"}, "once": True},
                {"at": "when", "set": {"A": "A + share * B + t"}},
            ],
            "observations": {"a": "normal(A, sd)", "b": "normal(B, sd)"},
        }
    )
    runs = crnlib.simulate(network, method="ode", until=8, every=1, observe=True, rng=1)
    found = likelihood(make_problem(network, load_data_set(runs, [network])))
    point = found.problem.guess
    steps = 1e-4 * np.eye(len(point))
    due = [(found.value(point + each) - found.value(point - each)) / 2e-4 for each in steps]
    assert found.evaluate(point).gradient == pytest.approx(due, rel=2e-3, abs=2e-2)


@pytest.mark.parametrize("step", [None, 0.4])
def test_particles_give_the_binomial_likelihood_across_a_dose(step):
    counts = [20, 13, 13, 5]
    data = pd.DataFrame({"time": range(4), "A": counts})
    before_dose = np.arange(14)
    across = stats.binom.pmf(before_dose, 13, np.exp(-0.25)) @ stats.binom.pmf(
        13, before_dose + 12, np.exp(-0.5)
    )
    due = stats.binom.logpmf([13, 5], [20, 13], np.exp([-0.5, -1])).sum() + np.log(across)
    fit = crnlib.fit(DOSED, data, evaluate=True, particles=20_000, step=step)
    assert fit.log_likelihood == pytest.approx(due, abs=4 * fit.log_likelihood_se)
    assert fit.log_likelihood_se < 0.05


def test_lna_follows_counts_across_a_dose_and_other_methods_say_that_they_cannot():
    truth = crnlib.load_network(DOSED, values={"A": 2000, "dose": 1200})
    runs = crnlib.simulate(truth, until=4, every=0.4, runs=5, rng=2)
    fit = crnlib.fit(crnlib.load_network(truth, values={"k": 1, "dose": 300}), runs, forecast=1)
    table = fit.to_frame()
    assert (fit.method, fit.warnings) == ("lna", [])
    assert (np.abs(table.estimate - [0.5, 1200]) < 4 * table.se).all()
    assert fit.forecast["median"].iloc[-1] == pytest.approx(runs.to_frame().A.iloc[-1] / np.e, 0.2)
    for method in ("poisson-em", "master"):
        with pytest.raises(InputError, match="events"):
            crnlib.fit(truth, runs, method=method)


def test_a_record_of_single_reactions_with_doses_is_not_biased():
    truth = crnlib.load_network(DOSED, values={"A": 400, "dose": 300})
    runs = crnlib.simulate(truth, until=3, runs=4, rng=3)
    found = crnlib.fit(truth, runs, fix=["dose"], method="lna").to_frame().loc["k"]
    assert abs(found.estimate - 0.5) < 3 * found.se < 0.04


def test_a_first_row_already_holds_a_dose_at_its_time():
    network = DOSED | {"events": [{"at": 0, "set": {"A": "A + dose", "k": "2 * k"}}]}
    course = crnlib.simulate(network, method="ode", until=3, every=0.5)
    fit = crnlib.fit(crnlib.load_network(network, values={"k": 2}), course, fix=["dose"])
    assert fit.to_frame().estimate["k"] == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("volume", [10, 0.37])
def test_a_column_in_brackets_is_a_concentration(volume):
    network = {
        "species": {"A": "3 * cell", "B": 0},
        "parameters": {"k": 1, "cell": {"value": volume, "fixed": True}},
        "compartments": {"cell": ["A", "B"]},
        "reactions": [{"reaction": "2 A -> B", "propensity": "cell * k * (A / cell)^2"}],
    }
    time = np.arange(8.0)
    data = pd.DataFrame({"time": time, "[A]": 3 / (1 + 2 * 0.2 * 3 * time)})
    assert crnlib.fit(network, data).to_frame().estimate["k"] == pytest.approx(0.2, rel=1e-4)
    given = crnlib.load_network(network, values={"k": 0.2})
    fit = crnlib.fit(given, data, evaluate=True, noise=0.1, method="ode")
    assert fit.log_likelihood == pytest.approx(7 * stats.norm.logpdf(0, 0, 0.1))
