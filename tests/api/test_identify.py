"""What `identify` offers beside its reactions, on synthetic data."""

import gc
import math
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest

from crnlib import InputError, fit, identify, load_network, simulate

SIR = {"S + I -> 2 I": 0.0005, "I -> R": 0.1}


@pytest.fixture(scope="module")
def counts():
    return simulate("sir", until=40, every=2, runs=10, rng=1).to_frame()[["run", "time", *"SIR"]]


@pytest.fixture(scope="module")
def found(counts):
    return identify(counts)


def network(rates, species="RIS"):
    reactions = [f"{equation} @ k{j}" for j, equation in enumerate(rates)]
    parameters = {f"k{j}": rate for j, rate in enumerate(rates.values())}
    return load_network(
        {"species": dict.fromkeys(species, 1), "parameters": parameters, "reactions": reactions}
    )


def test_the_network_found_has_its_own_score_in_any_order_of_species(found):
    assert found.score_of(network(SIR)) == pytest.approx(found.to_dict()["score"], abs=0.1)
    assert found.score_of(network(SIR | {"R -> S": 0})) == found.score_of(network(SIR))


def test_a_rivals_score_is_fits_deviance_plus_the_extended_bics_penalty(counts, found):
    rival = network(SIR | {"S -> R": 0.001})
    # The candidates that keep the total: 6 with two molecules, and 30 with four.
    prior = 6 * math.exp(-2 / 2) + 30 * math.exp(-4 / 2)
    gaps, molecules = 200, 4 + 2 + 2
    penalty = 3 * (math.log(gaps) + 2 * math.log(prior)) + molecules
    deviance = -2 * fit(rival, counts, method="lna").log_likelihood
    assert found.score_of(rival) == pytest.approx(deviance + penalty, abs=0.2)


def test_what_cannot_be_scored_is_refused(found):
    with pytest.raises(InputError, match="no species 'E'"):
        found.score_of(network({"S -> E": 1}, species="SE"))
    with pytest.raises(InputError, match="no reaction with a rate"):
        found.score_of(network({"I -> R": 0}))
    saturating = {"reaction": "I -> R", "propensity": "I / (1 + I)"}
    with pytest.raises(InputError, match="not mass action"):
        found.score_of(load_network({"species": {"I": 1, "R": 0}, "reactions": [saturating]}))
    with pytest.raises(InputError, match="only snapshots"):
        identify(simulate("sir", events=200, rng=1)).score_of(network(SIR))


def test_a_pickled_result_still_scores_and_draws(found):
    copy = pickle.loads(pickle.dumps(found))
    assert copy.summary() == found.summary()
    assert copy.score_of(network(SIR)) == found.score_of(network(SIR))
    assert copy.plot().axes


def test_the_rivals_table_has_the_odds_that_the_scores_give():
    time = np.arange(0, 10, 0.25)
    amounts = np.random.default_rng(1).normal(3 / (1 + time), 0.01)
    result = identify(pd.DataFrame({"time": time, "A": amounts}))
    assert list(result.tables) == ["reactions", "alternatives", "diagnostics"]
    assert "doubtful-reactions" in set(result.tables["diagnostics"].code)
    first, second, *_ = result.tables["alternatives"].itertuples()
    odds = math.exp((second.score - first.score) / 2)
    assert first.probability / second.probability == pytest.approx(odds)
    [best] = result.to_dict()["reactions"]
    assert first.without == best["name"]


def test_the_logit_has_a_table_of_coefficients():
    result = identify(simulate("hsr", events=300, rng=1), method="logistic")
    pd.testing.assert_frame_equal(result.tables["coefficients"], result.coefficients)


@pytest.mark.parametrize("method", ["auto", "mass-action", "logistic"])
def test_options_of_two_methods_are_refused(method):
    with pytest.raises(InputError, match="options of one method"):
        identify(simulate("hsr", events=50, rng=1), method=method, order=2, transform="log")


def test_a_remembered_tally_does_not_override_the_choice_of_species():
    runs = simulate("hsr", until=10, rng=1)
    identify(runs)
    assert identify(runs, species=["P1", "P2"]).to_dict()["species"] == ["P1", "P2"]


def test_a_remembered_tally_does_not_keep_its_runs_alive():
    runs = simulate("hsr", until=10, rng=1)
    identify(runs)
    alive = weakref.ref(runs)
    del runs
    gc.collect()
    assert alive() is None
