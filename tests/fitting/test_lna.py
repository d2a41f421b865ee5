import numpy as np
import pytest
from scipy import optimize, stats

from crnlib import fit, load_network, simulate
from crnlib.fitting.likelihoods.lna import fit_lna
from crnlib.fitting.likelihoods.lna_likelihood import Likelihood
from crnlib.fitting.problem import Problem
from crnlib.studies.recovery import accuracy, fit_replicates
from crnlib.studies.sampling import observe

IMMIGRATION = {
    "species": {"X": 200},
    "parameters": {"a": 100, "m": 0.5},
    "reactions": ["0 -> X @ a", "X -> 0 @ m"],
}


def test_the_filter_agrees_with_the_closed_form_moments():
    network = load_network(IMMIGRATION)
    data = observe(network, {"every": 1.5, "intervals": 20, "noise": 4}, 1)
    data.counts[[3, 4, 11]] = np.nan
    (mean, *seen), variance, due, kept = data.counts[:, 0], 16, 0, np.exp(-0.75)
    for value in seen:
        variance = kept**2 * variance + mean * kept * (1 - kept) + 200 * (1 - kept)
        mean = mean * kept + 200 * (1 - kept)
        if not np.isnan(value):
            due += stats.norm.logpdf(value, mean, np.sqrt(variance + 16))
            gain = variance / (variance + 16)
            mean, variance = mean + gain * (value - mean), variance * (1 - gain)
    problem = Problem(network, data, noise=4)
    assert Likelihood(problem, ())(problem.guess).details.log_likelihood == pytest.approx(
        due, abs=1e-3
    )


def test_profile_limits_agree_with_a_direct_search():
    network = load_network(IMMIGRATION)
    problem = Problem(network, observe(network, {"every": 1, "intervals": 15}, 2))
    estimate, likelihood = fit_lna(problem), Likelihood(problem, ())
    for reach in np.array(estimate.reach(np.array([0.0, 1]))) * [-1, 1]:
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
        fit_replicates(load_network("lotka_volterra"), "lv", plan, {"lna": fit_lna}, 40, 1)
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
