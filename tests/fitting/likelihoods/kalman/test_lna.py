from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime

from crnlib import fit, load_network, simulate
from crnlib.fitting.likelihoods.kalman import lna, lna_likelihood
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.problem import make_problem
from crnlib.study import accuracy, fit_replicates
from crnlib.study.sampling import synthetic_data_set

IMMIGRATION = {
    "species": {"X": 200},
    "parameters": {"a": 100, "m": 0.5},
    "reactions": ["0 -> X @ a", "X -> 0 @ m"],
}


def test_the_filter_agrees_with_the_closed_form_moments():
    network = load_network(IMMIGRATION)
    data = synthetic_data_set(network, {"every": 1.5, "intervals": 20, "noise": 4}, 1)
    data.counts[[3, 4, 11]] = np.nan
    (mean, *seen), variance, due, kept = data.counts[:, 0], 16, 0, np.exp(-0.75)
    for value in seen:
        variance = kept**2 * variance + mean * kept * (1 - kept) + 200 * (1 - kept)
        mean = mean * kept + 200 * (1 - kept)
        if not np.isnan(value):
            due += stats.norm.logpdf(value, mean, np.sqrt(variance + 16))
            gain = variance / (variance + 16)
            mean, variance = mean + gain * (value - mean), variance * (1 - gain)
    problem = make_problem(network, data, noise=4)
    found = LnaLikelihood(problem).details(problem.guess)
    assert found.log_likelihood == pytest.approx(due, abs=1e-3)


def test_profile_limits_agree_with_a_direct_search():
    network = load_network(IMMIGRATION)
    problem = make_problem(network, synthetic_data_set(network, {"every": 1, "intervals": 15}, 2))
    estimate, likelihood = lna.fit(problem, np.random.default_rng(0)), LnaLikelihood(problem)
    for reach in np.array(estimate.interval_rule.profile(np.array([0.0, 1]))) * [-1, 1]:
        held = estimate.point[1] + reach
        best = optimize.minimize_scalar(
            lambda a, m=held: -likelihood.value(np.array([a, m])), (held + 5, held + 5.3)
        )
        assert np.sqrt(2 * (likelihood.value(estimate.point) + best.fun)) == pytest.approx(
            1.96, abs=0.05
        )


def test_gaps_too_wide_to_show_a_rate_leave_its_interval_open():
    result = fit(IMMIGRATION, simulate(IMMIGRATION, until=600, every=30, rng=1))
    assert result.to_dict()["parameters"]["m"]["high"] is None
    assert any("a, m" in warning for warning in result.warnings)


@pytest.mark.parametrize(("hidden", "limit"), [([], 10), (["Predator"], 20)])
def test_noisy_lotka_volterra_from_a_bad_guess(hidden, limit):
    plan = {"every": 2, "intervals": 15, "noise": 10, "hidden": hidden, "max_events": 30_000}
    table = accuracy(
        fit_replicates(
            load_network("lotka_volterra"), "lv", plan, {"lna": partial(fit, method="lna")}, 40, 1
        )
    )
    assert (table.error < limit).all()
    assert (table.covered >= stats.binom.ppf(1e-3, 40, 0.95)).all()


def test_inputs_general_laws_and_unknown_noise():
    network = {
        "species": {"X": 300},
        "parameters": {"a": 200, "swing": 0.5, "v": 500, "half": 400},
        "inputs": {"c": "1 + swing * sin(t)"},
        "reactions": ["0 -> X @ a * c", {"reaction": "X -> 0", "propensity": "v * X / (half + X)"}],
    }
    frame = simulate(network, until=40, every=0.4, runs=3, rng=1).to_frame()
    frame["X"] = frame.X + np.random.default_rng(1).normal(0, 15, len(frame))
    table = fit(load_network(network, values={"a": 70, "v": 1500}), frame, fix=["half"]).to_frame()
    assert (np.abs(table.estimate - [200, 0.5, 500, 15]) < 4 * table.se).all()
    assert (table.se < 0.2 * table.estimate).all()


STIFF = {
    "species": {"A": 500, "B": 500, "C": 0},
    "parameters": {"fast": 1e6, "k": 0.4, "m": 0.2},
    "reactions": ["A -> B @ fast", "B -> A @ fast", "B -> C @ k", "C -> 0 @ m"],
}


@pytest.mark.parametrize(
    ("source", "plan"),
    [
        ("lotka_volterra", {"every": 1, "noise": 5, "hidden": ["Predator"]}),
        ("sir", {"every": 2}),
        ("dimer", {"every": 1, "noise": 2}),
        (STIFF, {"every": 1, "noise": 3}),
    ],
)
def test_the_gradient_agrees_with_finite_differences(source, plan, monkeypatch):
    monkeypatch.setattr(lna_likelihood, "MEAN_TOLERANCE", 1e-9)
    monkeypatch.setattr(lna_likelihood, "VARIANCE_TOLERANCE", 1e-9)
    network = load_network(source)
    slower = load_network(network, values={"fast": 10}) if source is STIFF else network
    data = synthetic_data_set(slower, plan | {"intervals": 8}, 1)
    problem = make_problem(network, data, noise=None if "noise" in plan else 0).with_dispersion()
    likelihood, point = LnaLikelihood(problem), problem.guess + 0.1
    expected = approx_fprime(point, likelihood.value, 1e-4, centered=True)
    assert np.allclose(likelihood.evaluate(point).gradient, expected, rtol=1e-3, atol=1e-3)


def test_a_point_has_one_value_whatever_came_before():
    network = load_network("lotka_volterra")
    problem = make_problem(network, synthetic_data_set(network, {"every": 2, "intervals": 10}, 1))
    likelihood, far = LnaLikelihood(problem), problem.guess + np.log([30, 1, 30])
    first = likelihood.value(far)
    with_gradient = likelihood.evaluate(far).value
    near = likelihood.evaluate(problem.guess).value
    assert np.isfinite(first)
    assert likelihood.value(far) == first
    assert likelihood.evaluate(far).value == with_gradient
    # The sensitivities have a say in the solver's steps, so the two differ by its error.
    assert near == pytest.approx(likelihood.value(problem.guess), abs=0.01)
    assert likelihood.value_above(far, first + 1) < first + 1
    assert likelihood.value_above(far, first - 1) == first


def test_a_second_peak_is_warned_of_under_a_dispersion_too():
    """The end of a chain shows its two rates, but not which of them comes first."""
    chain = {"parameters": {"k": 0.5, "m": 0.15}, "reactions": ["A -> B @ k", "B -> C @ m"]}
    runs = simulate(chain | {"species": {"A": 300, "B": 0, "C": 0}}, until=25, every=0.5, rng=1)
    data = runs.to_frame()[["time", "C"]] * [1, 10]  # as if the copies moved in tens
    result = fit(chain | {"species": {"A": 3000, "B": 0, "C": 0}}, data, method="lna", rng=1)
    assert "dispersion" in result.to_frame().index
    assert "second-peak" in {each.code for each in result.diagnostics}


def test_a_stiff_network_is_fitted():
    # With the fast pair in balance, half of the total T is B, and T decays at k / 2.
    slow = {"species": {"T": 1000, "C": 0}, "reactions": ["T -> C @ 0.2", "C -> 0 @ 0.2"]}
    frame = simulate(slow, until=15, every=1, rng=1).to_frame()
    frame["A"] = np.random.default_rng(1).binomial(frame["T"], 0.5)
    frame["B"] = frame.pop("T") - frame.A
    table = fit(load_network(STIFF, values={"k": 1}), frame, method="lna", fix="fast").to_frame()
    assert (np.abs(table.estimate - [0.4, 0.2]) < 4 * table.se).all()
    assert (table.se < 0.05 * table.estimate).all()


def test_a_constant_propensity_ends_with_its_reactant():
    drain = {
        "species": {"X": 100, "Y": 0},
        "parameters": {"k": 10},
        "reactions": [{"reaction": "X -> Y", "propensity": "k"}],
    }
    table = fit(drain, simulate(drain, until=40, every=1, runs=20, rng=1), method="lna").to_frame()
    assert table.estimate["k"] == pytest.approx(10, abs=4 * 10 / np.sqrt(2000))
