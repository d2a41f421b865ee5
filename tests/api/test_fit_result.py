"""What a fit reports, against closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from crnlib import fit, load_network, save_network, simulate
from crnlib.data.data_set import DataSet
from crnlib.fitting.problem import make_problem
from crnlib.fitting.published.offset import OffsetLikelihood

INFLOW = {"species": {"X": 0}, "parameters": {"k": 1}, "reactions": ["0 -> X @ k"]}


def cumulative(daily):
    return pd.DataFrame({"time": range(len(daily) + 1), "X": np.append(0, np.cumsum(daily))})


def test_the_criteria_covariance_and_residuals_of_poisson_counts():
    daily = np.random.default_rng(1).poisson(40, 30)
    result = fit(INFLOW, cumulative(daily), method="poisson-em", pseudo_events=0)
    rate = daily.mean()
    log_likelihood = stats.poisson.logpmf(daily, rate).sum()
    assert result.log_likelihood == pytest.approx(log_likelihood)
    assert result.aic == pytest.approx(2 - 2 * log_likelihood)
    assert result.bic == pytest.approx(np.log(30) - 2 * log_likelihood)
    assert result.covariance.loc["k", "k"] == pytest.approx(rate / 30)
    assert np.allclose(result.residuals.X, (daily - rate) / np.sqrt(rate), atol=1e-5)
    assert result.residuals.time.tolist() == list(range(1, 31))
    assert result.to_network().parameters["k"] == pytest.approx(rate)


def test_the_covariance_of_a_negative_parameter_has_its_sign():
    def covariance(rate, guess):
        network = {"species": {"X": 0}, "parameters": {"a": 30, "b": guess}, "reactions": [rate]}
        return fit(network, cumulative([38, 52, 55, 71, 79, 93]), method="poisson-em").covariance

    plus, minus = covariance("0 -> X @ a + b * t", 5), covariance("0 -> X @ a - b * t", -5)
    assert plus.a.b < 0
    assert np.allclose(minus, plus * np.array([[1, -1], [-1, 1]]), rtol=1e-3)


def test_the_band_is_that_of_the_process_and_of_the_estimate():
    result = fit(INFLOW, cumulative(np.random.default_rng(1).poisson(400, 20)), method="lna")
    row = result.to_frame().loc["k"]
    band = result.plot().axes[0].collections[0].get_paths()[0].vertices
    at_end = band[band[:, 0] == 20, 1]
    sd = np.sqrt(20 * row.estimate + (20 * row.se) ** 2)
    # The estimate's share of the variance is known from 100 draws, to 14%.
    assert np.ptp(at_end) == pytest.approx(2 * 1.96 * sd, rel=0.15)


def test_robust_errors_allow_for_rates_that_drift():
    rng = np.random.default_rng(1)
    daily = rng.poisson(np.repeat(rng.uniform(50, 150, 50), 20))
    result = fit(INFLOW, cumulative(daily), method="poisson-em")
    errors, lags = daily - daily.mean(), int(4 * (1000 / 100) ** (2 / 9))
    covariances = [errors[lag:] @ errors[: 1000 - lag] for lag in range(lags + 1)]
    newey_west = covariances[0] + 2 * (1 - np.arange(1, lags + 1) / (lags + 1)) @ covariances[1:]
    assert result.to_frame().se["k"] == pytest.approx(np.sqrt(newey_west) / 1000, rel=0.01)
    assert newey_west > 4 * covariances[0]


TWO_KINDS = {
    "species": {"A": 0, "B": 0},
    "parameters": {"a": 1, "b": 1},
    "reactions": ["0 -> A @ a", "0 -> B @ b"],
}


def test_the_posterior_of_two_kinds_of_event_is_a_beta_distribution():
    # With Gamma priors of one rate, a / (a + b) is Beta, and each event adds 1 to its own shape.
    events = simulate(TWO_KINDS, events=6, rng=1).to_frame()
    priors = {"a": "gamma(2, 1)", "b": "gamma(3, 1)"}
    result = fit(TWO_KINDS, events, priors=priors, iterations=10_000)
    a, b, ess = result.draws["a"], result.draws["b"], result.to_frame().ess.min()
    share = stats.beta(2 + events.A.max(), 3 + events.B.max())
    assert abs((a / (a + b)).mean() - share.mean()) < 4 * share.std() / np.sqrt(ess)
    assert abs((a + b).mean() - 5) < 4 * np.sqrt(5 / ess)  # the events say nothing of the sum
    assert result.covariance.a.a == pytest.approx(a.var())


def test_a_posterior_r0_is_computed_draw_by_draw():
    network = {
        "species": {"I": 20, "D": 0},
        "parameters": {"beta": 1, "gamma": 0.2, "mu": 0.2},
        "infected": ["I"],
        "reactions": ["I -> 2 I @ beta", "I -> 0 @ gamma", "I -> D @ mu"],
    }
    events = simulate(network, events=60, rng=1).to_frame().drop(columns="D")
    result = fit(network, events, method="offset", iterations=600, chains=2)
    r0 = result.draws["beta"] / (result.draws["gamma"] + result.draws["mu"])
    found = result.to_frame().loc["r0", ["low", "estimate", "high"]].astype(float)
    assert np.allclose(found, np.quantile(r0, [0.025, 0.5, 0.975]))


@pytest.mark.parametrize("start", np.linspace(0.3, 9.3, 7))
def test_the_offsets_ode_meets_a_short_pulse(start):
    pulse = f"1e5 * step(t - {start}) * step({start + 1e-3} - t)"
    network = load_network(
        {
            "species": {"M": 10, "P": 0, "Q": 0},
            "parameters": {"k": 1},
            "reactions": [f"0 -> M @ {pulse}", "M -> M + P @ k", "0 -> Q @ 110"],
        }
    )
    counts = np.array([[np.nan, 0, 0], [np.nan, 1, 0]])
    data = DataSet("", ("M", "P", "Q"), np.array([0, 10.0]), counts, np.array([True, False]))
    likelihood = OffsetLikelihood(make_problem(network, data))
    assert likelihood.chances(np.zeros(1)) == pytest.approx([0.5])  # M has risen to 110


def test_rivals_are_ranked_on_the_same_rows(tmp_path):
    decay = {"species": {"X": 500}, "parameters": {"k": 1}, "reactions": ["X -> 0 @ k"]}
    # A catalyst that is never seen and never changes makes no difference.
    save_network(
        {**decay, "species": {"X": 500, "E": 1}, "reactions": ["X + E -> E @ k"]},
        tmp_path / "r.yaml",
    )
    frame = simulate(decay, until=3, every=0.25, rng=1).to_frame()
    frame["X"] = frame.X.mask(frame.index < 2)
    ranking = fit(decay, frame, rivals=Path(tmp_path, "r.yaml")).to_dict()["comparison"]
    assert ranking[0]["bic"] == pytest.approx(ranking[1]["bic"], abs=1e-3)


def test_a_rival_that_takes_events_for_snapshots_is_not_ranked():
    pairs = {"species": {"X": 0}, "parameters": {"k": 5}, "reactions": ["0 -> 2 X @ k"]}
    found = fit(pairs, simulate(pairs, until=40, rng=1), method="lna", rivals=[INFLOW])
    assert len(found.to_dict()["comparison"]) == 1
    assert any("rival 1 is not ranked" in each for each in found.warnings)


def test_a_parameter_of_an_output_alone_is_not_counted():
    data = cumulative([3, 5, 4, 6])
    scaled = fit(INFLOW | {"parameters": {"k": 1, "s": 2}, "outputs": {"y": "s * X"}}, data)
    assert scaled.aic == pytest.approx(fit(INFLOW, data).aic)
    assert scaled.warnings == ["no rate depends on s, so the data does not identify it."]
    assert scaled.to_network().parameters["s"] == 2


@pytest.mark.parametrize("noise", [0, 0.01])
def test_concentrations_go_to_the_ode_and_lna_warns_of_them(noise):
    frame = simulate("two_step", method="ode", until=5, every=0.5).to_frame()
    found = fit("two_step", frame, noise=noise)
    assert found.to_network().parameters == pytest.approx(load_network("two_step").parameters, 1e-3)
    warnings = fit("two_step", frame, method="lna", noise=noise or "estimate").warnings
    assert any("concentrations" in each for each in warnings)


@pytest.mark.parametrize("labels", [["wild type", "=mutant"], [7, 3]])
def test_runs_keep_their_labels(cli, labels):
    frame = simulate("sir", until=2, every=0.5, runs=2, rng=1).to_frame()
    frame["run"] = np.array(labels)[frame.run]
    result = fit("sir", frame, method="poisson-em")
    assert result.event_counts().run.tolist() == np.repeat(labels, 4).tolist()
    assert result.residuals.run.unique().tolist() == labels
    frame.to_csv("d.csv", index=False)
    cli("fit", "sir", "d.csv", "--method", "poisson-em", "--event-counts", "n.csv")
    assert pd.read_csv("n.csv").run.iloc[-1] in (3, "'=mutant")


def test_the_json_document_has_its_keys():
    document = fit("sir", "eyam").to_dict()
    assert document.keys() >= {
        *("method", "reason", "converged", "parameters", "iterations", "intervals", "warnings"),
        *("log_likelihood", "q", "aic", "bic", "dispersion", "assumed_initial"),
    }
    assert document["parameters"]["beta"].keys() == {"estimate", "se", "low", "high", "status"}
    assert (document["intervals"], document["assumed_initial"]) == (7, {})


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("events", {}),
        ("poisson-em", {"iterations": 20, "chains": 1}),
        ("em", {}),
        ("lna", {}),
        ("ode", {}),
        ("master", {}),
        ("particle", {"particles": 32}),
    ],
)
def test_an_unpickled_fit_has_the_same_tables(method, options):
    data = cumulative([1, 3, 2, 0, 2])
    if method == "events":
        data = simulate(INFLOW, until=8, rng=1)
    result = fit(INFLOW, data, method=method, **options)
    copy = pickle.loads(pickle.dumps(result))  # before anything is predicted
    assert copy.summary() == result.summary()
    assert {"estimates", "predictions", "curves"} < set(copy.tables)
    for name, table in copy.tables.items():
        pd.testing.assert_frame_equal(table, result.tables[name])
