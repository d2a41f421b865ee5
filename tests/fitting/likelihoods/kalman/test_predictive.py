"""Likelihoods of observations, against scipy, statsmodels and finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from crnlib import InputError, fit, load_network, simulate
from crnlib.api.load_data import load_data_set
from crnlib.fitting.likelihoods.kalman import densities
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.problem import make_problem

TIME = np.arange(1.0, 9)
AMOUNTS = 40 * np.exp(-0.3 * TIME)
SEEN = np.array([29, 20, 17, 11, 9, 5, 4, 3])


def decay(observation, **parameters):
    return {
        "species": {"A": 40},
        "parameters": {"k": 0.3, **parameters},
        "reactions": ["loss: A -> 0 @ k"],
        "observations": {"y": observation},
    }


def inflow(observation, **parameters):
    return {
        "species": {"X": 0},
        "parameters": {"k": 20, **parameters},
        "reactions": ["birth: 0 -> X @ k"],
        "observations": {"y": observation},
    }


def log_likelihood(network, values, method, time=TIME):
    frame = pd.DataFrame({"time": time, "y": values})
    return fit(network, frame, method=method, evaluate=True).log_likelihood


LAWS = {
    "normal(A, 2)": stats.norm(AMOUNTS, 2),
    "normal(A, 0.1 * A)": stats.norm(AMOUNTS, 0.1 * AMOUNTS),
    "lognormal(A, 0.2)": stats.lognorm(0.2, scale=AMOUNTS),
    "poisson(A)": stats.poisson(AMOUNTS),
    "negative_binomial(A, 7)": stats.nbinom(7, 7 / (7 + AMOUNTS)),
    "negative_binomial(A, 1e5)": stats.nbinom(1e5, 1e5 / (1e5 + AMOUNTS)),
    "binomial(50, A / 50)": stats.binom(50, AMOUNTS / 50),
    "poisson(3 * new(loss))": stats.poisson(-3 * np.diff(AMOUNTS, prepend=40)),
}


@pytest.mark.parametrize("text", LAWS)
def test_the_odes_likelihood_has_all_its_constants(text):
    law = LAWS[text]
    terms = law.logpmf(SEEN) if hasattr(law.dist, "pmf") else law.logpdf(SEEN)
    assert log_likelihood(decay(text), SEEN, "ode") == pytest.approx(terms.sum(), abs=1e-5)

    cells = [*map(str, SEEN[:5]), "<5", "≤4", ">2"]
    below = law.cdf(5 - hasattr(law.dist, "pmf"))
    tails = np.log([below[5], law.cdf(4)[6], law.sf(2)[7]])
    expected = terms[:5].sum() + tails.sum()
    assert log_likelihood(decay(text), cells, "ode") == pytest.approx(expected, abs=1e-5)


@given(st.integers(0, 10**6), st.floats(-3, 6), st.floats(-9, 1))
def test_a_negative_binomial_is_right_at_any_size(count, log_mean, log_excess):
    mean, size = 10.0**log_mean, 10.0**-log_excess
    count = min(count, int(3 * mean) + 3)
    found = densities.count_log(
        np.array([count], float), None, np.array([mean]), np.array([mean + mean**2 / size])
    )
    ways = np.log1p(np.arange(count) / size).sum()
    exact = stats.poisson.logpmf(count, mean) + mean + ways - (count + size) * np.log1p(mean / size)
    assert found[0] == pytest.approx(exact, rel=1e-6, abs=1e-5)


def test_a_lost_report_restarts_the_count_and_a_missing_row_does_not():
    network = inflow("poisson(new(birth))")
    lost = log_likelihood(network, [18, np.nan, 25], "ode", [1, 2, 3])
    assert lost == pytest.approx(stats.poisson.logpmf([18, 25], 20).sum())
    accumulated = log_likelihood(network, [18, 25], "ode", [1, 3])
    assert accumulated == pytest.approx(stats.poisson.logpmf([18, 25], [20, 40]).sum())
    replicates = log_likelihood(network, [18, 25, 22], "ode", [1, 1, 2])
    assert replicates == pytest.approx(stats.poisson.logpmf([18, 25, 22], 20).sum())


def test_lna_knows_that_a_thinned_poisson_process_is_poisson():
    found = log_likelihood(inflow("binomial(new(birth), 0.4)"), SEEN, "lna")
    assert found == pytest.approx(stats.poisson.logpmf(SEEN, 8).sum(), abs=1e-6)


def test_lna_gives_a_random_walk_with_error_its_joint_normal_density():
    values = 0.5 * 20 * TIME + SEEN - 12
    covariance = 0.25 * 20 * np.minimum.outer(TIME, TIME) + 9 * np.eye(len(TIME))
    exact = stats.multivariate_normal(10 * TIME, covariance).logpdf(values)
    assert log_likelihood(inflow("normal(0.5 * X, 3)"), values, "lna") == pytest.approx(exact)


@pytest.mark.parametrize("likelihood", [OdeLikelihood, LnaLikelihood])
def test_the_gradient_agrees_with_finite_differences(likelihood):
    network = load_network(
        {
            "species": {"S": "n - i0", "I": "i0"},
            "parameters": {
                "b0": 0.6,
                "b1": 0.3,
                "tc": 7.3,
                "gamma": {"value": 0.25, "prior": "lognormal(0.3, 0.2)"},
                "n": 3000,
                "i0": {"value": 30, "per_run": True},
                "rho": {"value": 0.4, "min": 0, "max": 1},
                "wave": {"value": 0.1, "min": "-inf"},
                "k": 8,
                "sd": 0.2,
            },
            "inputs": {"b": "b0 + (b1 - b0) * step(t - tc)", "care": 1},
            "reactions": ["infection: S + I -> 2 I @ b / n", "recovery: I -> 0 @ gamma * care"],
            "observations": {
                "cases": "negative_binomial(rho * exp(wave * sin(t)) * new(infection), k)",
                "tested": "binomial(new(recovery), rho)",
                "sewage": "lognormal(I / S, sd)",
                "beds": "normal(rho * I, 20 * sd)",
            },
        }
    )
    frame = simulate(network, until=14, every=1, runs=2, observe=True, rng=1).to_frame()
    frame["care"] = 1 + 0.1 * np.cos(frame.time + frame.run)
    for column, limit in (("cases", 12), ("beds", 25)):
        frame[column] = frame[column].astype(str).mask(frame[column] < limit, f"<{limit}")
    problem = make_problem(network, load_data_set(frame, [network]))
    model = likelihood(problem)
    model.tolerances.relative[:] = 1e-10
    model.tolerances.absolute[:] = 1e-10
    point = problem.guess + 0.02
    steps = 1e-5 * np.eye(len(point))
    differences = [(model.value(point + step) - model.value(point - step)) / 2e-5 for step in steps]
    found = model.evaluate(point)
    assert found.value == pytest.approx(model.value(point))
    assert found.gradient == pytest.approx(differences, rel=1e-3, abs=2e-3)


def test_a_growth_curve_is_a_negative_binomial_regression():
    network = {
        "species": {"X": "x0"},
        "parameters": {"x0": 50, "r": 1, "k": 100},
        "reactions": ["X -> 2 X @ r"],
        "observations": {"y": "negative_binomial(X, k)"},
    }
    truth = load_network(network, values={"x0": 5, "r": 0.1, "k": 6})
    frame = simulate(truth, method="ode", until=40, every=0.25, observe=True, rng=2).to_frame()
    theirs = sm.NegativeBinomial(frame.y, sm.add_constant(frame.time)).fit(disp=False, gtol=1e-9)
    ours = fit(network, frame, method="ode")
    table = ours.to_frame()
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-4)
    expected = [np.exp(theirs.params["const"]), theirs.params["time"], 1 / theirs.params["alpha"]]
    assert table.estimate.tolist() == pytest.approx(expected, rel=1e-3)
    assert table.se["r"] == pytest.approx(theirs.bse["time"], rel=0.03)


def test_intervals_of_a_straight_line_are_those_of_least_squares():
    network = {
        "start": 0,
        "species": {"X": "x0"},
        "parameters": {"x0": 1, "k": 1},
        "reactions": ["0 -> X @ k"],
    }
    frame = pd.DataFrame({"time": TIME, "X": 10 + 2 * TIME + np.sin(5 * TIME**2)})
    theirs = sm.OLS(frame.X, sm.add_constant(frame.time)).fit()
    table = fit(network, frame, method="ode").to_frame().loc[["x0", "k"]]
    assert table.se.tolist() == pytest.approx(theirs.bse.tolist(), rel=1e-3)
    assert table[["low", "high"]].to_numpy() == pytest.approx(
        theirs.conf_int().to_numpy(), rel=3e-3
    )


def test_a_prior_is_part_of_what_is_maximised_but_not_of_the_log_likelihood():
    network = inflow("poisson(new(birth))", k={"value": 1, "prior": "gamma(30, 1)"})
    found = fit(network, pd.DataFrame({"time": TIME, "y": SEEN}), method="ode")
    mode = (30 + SEEN.sum()) / (1 + len(SEEN))  # of the posterior of log k
    assert found.to_frame().estimate["k"] == pytest.approx(mode, rel=1e-4)
    assert found.log_likelihood == pytest.approx(stats.poisson.logpmf(SEEN, mode).sum(), abs=0.01)


def test_a_change_point_has_the_estimate_of_a_direct_search():
    network = inflow("poisson(new(birth))", after=50, tc=400)
    network["reactions"] = ["birth: 0 -> X @ k + (after - k) * step(t - tc)"]
    time = np.arange(1.0, 31)

    def means(k, after, tc):
        return k + (after - k) * np.clip(time - tc, 0, 1)

    counts = np.random.default_rng(3).poisson(means(200, 400, 11.4))
    best = optimize.minimize(
        lambda x: -stats.poisson.logpmf(counts, means(*x)).sum(), [200, 400, 11.4], method="Powell"
    )
    table = fit(network, pd.DataFrame({"time": time, "y": counts}), method="ode").to_frame()
    assert table.estimate.tolist() == pytest.approx(best.x, rel=1e-3)
    # The one report that it divides tells it: an SD of 18 counts is 0.09 of the rise of 200.
    assert table.high["tc"] - table.low["tc"] == pytest.approx(2 * 1.96 * 0.09, rel=0.15)


@pytest.mark.parametrize("method", ["ode", "lna"])
def test_each_run_gets_its_own_value(method):
    network = inflow("binomial(new(birth), 0.5)", k={"value": 1, "per_run": True})
    rates = np.geomspace(5, 500, 60)
    counts = np.random.default_rng(0).poisson(rates[:, None] / 2, (60, 5))
    frame = pd.DataFrame(
        {"run": np.repeat([f"r{i}" for i in range(60)], 5), "time": np.tile(TIME[:5], 60)}
    )
    if method == "ode":
        network["observations"] = {"y": "poisson(0.5 * new(birth))"}
    found = fit(network, frame.assign(y=counts.ravel()), method=method)
    assert found.to_frame().estimate.tolist() == pytest.approx(2 * counts.mean(axis=1), rel=1e-3)
    assert found.to_network().cases["r7"]["k"] == found.to_frame().estimate["k[r7]"]


@pytest.mark.parametrize(("interpolate", "exposure"), [("linear", 13), ("step", 11)])
@pytest.mark.parametrize("source", ["file", "column"])
def test_an_input_comes_from_a_table_or_a_column(write, source, interpolate, exposure):
    light = pd.DataFrame({"time": [0, 1, 2, 3], "light": [1, 4, 6, 5]})
    write("light.csv", light.to_csv(index=False))
    given = "file: light.csv" if source == "file" else "value: 1"
    network = write(
        "n.yaml",
        f"species: {{X: 0}}\nparameters: {{k: 1}}\nreactions: ['birth: 0 -> X @ k * light']\n"
        f"inputs:\n  light: {{{given}, interpolate: {interpolate}}}\n"
        "observations: {y: poisson(new(birth))}\nstart: 0",
    )
    frame = light.assign(y=[np.nan, 30, 50, 63])
    found = fit(network, frame if source == "column" else frame[["time", "y"]], method="ode")
    assert found.to_frame().estimate["k"] == pytest.approx(143 / exposure, rel=1e-4)
    saved = network.with_name("fitted.yaml")
    found.save(saved)
    network.with_name("light.csv").unlink()
    assert simulate(saved, method="ode", until=3).to_frame().X.iloc[-1] == pytest.approx(143, 1e-4)


def test_a_net_law_is_fitted_with_its_sign():
    law = {"reaction": "A -> B", "propensity": "f * A - b * B"}
    network = {"species": {"A": 0, "B": 0}, "parameters": {"f": 1, "b": 1}, "reactions": [law]}
    network = load_network(network)
    network = replace(network, reactions=(replace(network.reactions[0], net=True),))
    time = np.arange(9.0)
    a = 0.75 * (1 - np.exp(-0.4 * time))  # the net flow is backwards all the time
    found = fit(network, pd.DataFrame({"time": time, "A": a, "B": 1 - a}))
    assert found.method == "ode"
    assert found.to_frame().estimate[["f", "b"]].tolist() == pytest.approx([0.1, 0.3], rel=1e-5)


@pytest.mark.parametrize(
    ("network", "values", "message"),
    [
        (decay("poisson(A)"), [3, 2.5, 1], "row 1: y is 2.5, but poisson gives whole numbers"),
        (decay("binomial(A, 0.5)"), [3, 2, -1], "row 2: y is -1, but binomial gives whole"),
        (decay("lognormal(A, 1)"), [3, 0, 1], "row 1: y is 0, but lognormal gives values above 0"),
        (decay("poisson(new(los))"), [3, 2, 1], "no reaction is called 'los' in new.*'loss'"),
        (decay("poison(A)"), [3, 2, 1], "unknown distribution 'poison'.*'poisson'"),
        (decay("normal(A)"), [3, 2, 1], r"as 'normal\(mean, sd\)'"),
        (
            decay("poisson(A)") | {"observations": {"z": "poisson(A)"}},
            [3, 2, 1],
            "no column for the observation 'z'.*columns=..z.: .NAME",
        ),
        (
            decay("poisson(p * A)", p={"value": 2, "min": 0, "max": 1}),
            [3, 2, 1],
            "p is 2, which is outside its bounds, 0 to 1",
        ),
        (
            decay("poisson(u * A)") | {"inputs": {"u": {"times": [0, 2], "values": [1, 2]}}},
            [3, 2, 1],
            "the input u ends at time 2, before the data does at time 3",
        ),
        (decay("poisson(A)") | {"start": 9}, [3, 2, 1], "every row is before the start"),
    ],
)
def test_what_cannot_be_fitted_is_named(network, values, message):
    with pytest.raises(InputError, match=message):
        fit(network, pd.DataFrame({"time": [1, 2, 3], "y": values}))


def test_a_late_clock_asks_for_its_start():
    frame = pd.DataFrame({"time": 2000 + TIME, "y": SEEN})
    with pytest.raises(InputError, match="add 'start: 2000'"):
        fit(decay("poisson(new(loss))"), frame)
    found = fit(
        load_network(decay("poisson(A)"), values={"start": 2000}),
        frame,
        evaluate=True,
        method="ode",
    )
    assert found.log_likelihood == pytest.approx(stats.poisson.logpmf(SEEN, AMOUNTS).sum())
    assert found.to_dict()["start"] == 2000
