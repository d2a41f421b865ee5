"""Simulated observations and predictions, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from crnlib import InputError, fit, load_network, simulate

BIRTHS = {"species": {"X": 0}, "parameters": {"k": 50}, "reactions": ["birth: 0 -> X @ k"]}
LEVELS = {"low": 0.025, "low_50": 0.25, "median": 0.5, "high_50": 0.75, "high": 0.975}


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("exact(new(birth))", 50, 50),
        ("binomial(new(birth), 0.4)", 20, 20),
        ("poisson(0.4 * new(birth))", 20, 20 + 8),
        ("negative_binomial(0.4 * new(birth), 5)", 20, 20 + 8 + (400 + 8) / 5),
        ("normal(2 * new(birth), 3)", 100, 200 + 9),
        (
            "lognormal(new(birth), 0.5)",
            50 * np.exp(0.125),
            2550 * np.exp(0.5) - 2500 * np.exp(0.25),
        ),
    ],
)
def test_observations_are_drawn_from_their_distributions(text, mean, variance):
    network = BIRTHS | {"observations": {"y": text}, "start": 7}
    frame = simulate(network, until=107, every=1, runs=200, observe=True, rng=1).to_frame()
    assert frame.time[:2].tolist() == [8, 9]
    squares = (frame.y - mean) ** 2
    assert abs(frame.y.mean() - mean) < 4 * frame.y.sem()
    assert abs(squares.mean() - variance) < 4 * squares.sem()


def assert_quantiles(row, law, draws):
    """Within four Monte Carlo errors of a quantile, and one count."""
    for column, level in LEVELS.items():
        error = 4 * np.sqrt(level * (1 - level) / draws)
        low, high = law.ppf(max(level - error, 1e-6)), law.ppf(min(level + error, 1 - 1e-6))
        assert low - 1 <= row[column] <= high + 1, column


def test_a_forecast_has_the_error_of_the_measurement_and_of_the_estimate():
    network = BIRTHS | {"observations": {"y": "poisson(new(birth))"}}
    frame = pd.DataFrame({"date": ["2020-02-20", "2020-02-27"], "y": [380, 420]})
    found = fit(network, frame, method="ode", forecast="2 weeks")
    assert found.to_dict()["start"] == "2020-02-13"
    assert found.forecast.time.tolist() == ["2020-03-05", "2020-03-12"]
    # A Poisson count whose mean is known from two others. Half of the chains' draws are repeats.
    assert_quantiles(found.to_dict()["forecast"][1], stats.nbinom(800, 2 / 3), draws=600)


def test_a_forecast_goes_on_from_the_last_state_with_the_noise_of_the_process():
    network = {"species": {"X": 0}, "parameters": {"d": 0.1}, "reactions": ["X -> 0 @ d"]}
    frame = pd.DataFrame({"time": [0, 1, 2], "X": [5000, 4500, 1000]})
    found = fit(network, frame, method="lna", evaluate=True, forecast=5)
    assert_quantiles(found.forecast.iloc[-1], stats.binom(1000, np.exp(-0.5)), draws=4000)


def test_hidden_species_and_the_reproduction_number_are_predicted():
    network = load_network(
        {
            "species": {"S": 99000, "I": 1000},
            "parameters": {"beta": 0.5, "gamma": 0.25},
            "infected": ["I"],
            "reactions": [
                "new: S + I -> 2 I @ beta * (1 - step(t - 10) / 2) / 1e5",
                "I -> 0 @ gamma",
            ],
            "observations": {"cases": "poisson(new(new))"},
        }
    )
    reports = simulate(network, method="ode", until=15, every=1, observe=True, rng=1)
    table = fit(network, reports, method="ode", evaluate=True, forecast=5).predictions()
    truth = simulate(network, method="ode", until=20, every=1).to_frame().set_index("time")[1:]
    medians = table.pivot(index="time", columns="name", values="median")
    assert medians.S.tolist() == pytest.approx(truth.S.tolist(), rel=1e-6)
    expected = np.where(truth.index < 10, 2, 1) * truth.S / 1e5
    assert medians["R(t)"].tolist() == pytest.approx(expected.tolist(), rel=1e-6)
    assert table.groupby("period").time.min().to_dict() == {"future": 16, "past": 1}


@pytest.mark.parametrize("name", ["sir_cases", "seir_cases"])
@pytest.mark.parametrize("people", [2e3, 2e7])
def test_dates_and_new_cases_give_r0_and_a_forecast(cli, name, people):
    truth = load_network(name, values={"n": people, "i0": people / 500, "beta": 0.5})
    reports = simulate(truth, method="ode", until=49, every=1, observe=True, rng=1).to_frame()
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(reports.time, "D")
    pd.DataFrame({"Date": dates, "New cases": reports.cases})[:42].to_csv("r.csv", index=False)
    found = cli.json(
        "fit", name, "r.csv", "--forecast", 7, "--predictions", "p.csv", "--plot", "p.png"
    )
    assert found["parameters"]["r0"]["low"] < 2.5 < found["parameters"]["r0"]["high"] < 10
    forecast = pd.DataFrame(found["forecast"])
    assert forecast.time.tolist() == dates[42:].dt.strftime("%Y-%m-%d").tolist()
    later = reports.cases[42:].to_numpy()
    assert ((forecast.low <= later) & (later <= forecast.high)).sum() >= 5
    written = pd.read_csv("p.csv").query("name == 'cases' and period == 'future'")
    assert written["median"].tolist() == forecast["median"].tolist()


@pytest.mark.parametrize(
    ("forecast", "message"),
    [("2 weeks", "has no dates"), (-1, "a time above 0"), ("soon", "a time above 0")],
)
def test_a_forecast_needs_a_length(forecast, message):
    with pytest.raises(InputError, match=message):
        fit("sir", "eyam", forecast=forecast)
