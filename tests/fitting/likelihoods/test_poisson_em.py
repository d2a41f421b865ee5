import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crnlib import fit, simulate
from crnlib.fitting.increments.gaps import Block
from crnlib.fitting.likelihoods.latent_counts import condition, prepare

CHANGE = np.array([[1.0, 0], [-1, 0], [-1, 2], [0, -2]])


def conditioned(change, step, mu, max_terms=3000):
    block = Block(np.arange(len(change)), np.arange(change.shape[1]), change, step[None])
    value, mean, covariance = condition(prepare(block, mu), mu[None], max_terms)
    return value, mean[0], covariance[0]


@given(
    counts=st.lists(st.integers(0, 4), min_size=4, max_size=4),
    mu=st.lists(st.floats(0.05, 3), min_size=4, max_size=4),
)
def test_enumeration_agrees_with_brute_force(counts, mu):
    step, mu = counts @ CHANGE, np.array(mu)
    every = np.array(list(itertools.product(range(18), repeat=4)))
    solutions = every[(every @ CHANGE == step).all(axis=1)]
    weights = stats.poisson.pmf(solutions, mu).prod(axis=1)
    value, mean, covariance = conditioned(CHANGE, step, mu)
    assert value == pytest.approx(np.log(weights.sum()), abs=1e-5)
    assert np.allclose(mean, np.average(solutions, 0, weights), atol=1e-4)
    assert np.allclose(covariance, np.cov(solutions.T, aweights=weights, ddof=0), atol=1e-3)


@pytest.mark.parametrize(("births", "deaths", "step"), [(80, 60, 5), (1e6, 1e6, 3000), (40, 1, 30)])
def test_the_saddlepoint_agrees_with_skellam(births, deaths, step):
    value, mean, _ = conditioned(
        np.array([[1.0], [-1]]), np.array([step * 1.0]), np.array([births, deaths], float), 0
    )
    at, before = stats.skellam.logpmf([step, step - 1], births, deaths)
    assert value == pytest.approx(at, abs=0.01)
    assert mean[0] == pytest.approx(births * np.exp(before - at), abs=0.01)


def test_determined_counts_have_their_closed_form():
    frame = simulate("ird", until=30, every=1, rng=1).to_frame()
    table = fit("ird", frame, method="poisson-em").to_frame()
    assert table.estimate["death"] == pytest.approx((frame.D.iloc[-1] + 0.5) / frame.I[:-1].sum())


def test_overdispersion_widens_the_intervals():
    """Negative binomial recoveries, with 20 times the Poisson variance."""
    network = {"species": {"R": 0}, "parameters": {"k": 1}, "reactions": ["0 -> R @ k"]}
    daily = np.random.default_rng(1).negative_binomial(100 / 19, 1 / 20, 2000)
    result = fit(network, pd.DataFrame({"time": range(2001), "R": np.append(0, daily.cumsum())}))
    assert "overdispersed" in result.warnings[0]
    # The sandwich's own relative error is about sqrt(lags / days) = 6%.
    assert result.to_frame().se["k"] == pytest.approx(np.sqrt(20 * 100 / 2000), rel=0.2)


def test_lombardia(public_data):
    days = pd.read_csv(public_data / "italy" / "dpc-covid19-ita-regioni.csv")
    days = days[
        (days.denominazione_regione == "Lombardia") & days.data.between("2020-03-09", "2020-05-05")
    ]
    columns = {"I": "totale_positivi", "R": "dimessi_guariti", "D": "deceduti"}
    r0 = fit("ird", days, method="poisson-em", columns=columns).to_frame().loc["r0"]
    assert r0.estimate == pytest.approx(72_636 / (25_858 + 13_961), abs=1e-3)
    assert r0.se > 10 * r0.estimate * np.sqrt(1 / 72_636 + 1 / 39_819)
