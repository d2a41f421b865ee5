"""Classic data sets, against maxima that were found independently with SciPy."""

import itertools

import numpy as np
import pandas as pd
import pytest

from crnlib import fit, load_network

PINENE = {
    "start": 0,
    "species": {"pin": 100, "dipen": 0, "alloo": 0, "pyron": 0, "dimer": 0},
    "parameters": {"a": 5.926e-5, "b": 2.963e-5, "c": 2.047e-5, "d": 27.45e-5, "e": 3.998e-5},
    "reactions": [
        "pin -> dipen @ a",
        "pin -> alloo @ b",
        "alloo -> pyron @ c",
        "alloo <-> dimer @ d, e",
    ],
}
SCHOOL = {
    "start": "1978-01-21",
    "species": {"S": 762, "I": 1},
    "parameters": {"beta": 1.7266, "gamma": 0.5410, "k": 11.97},
    "reactions": ["S + I -> 2 I @ beta / 763", "I -> 0 @ gamma"],
    "observations": {"in_bed": "negative_binomial(I, k)"},
}
FOCUS = {
    "start": 0,
    "species": {"parent": "p0", "m1": 0},
    "parameters": {"p0": 99.6, "a": 0.0479, "b": 0.0508, "c": 0.00526},
    "reactions": ["parent -> 0 @ a", "parent -> m1 @ b", "m1 -> 0 @ c"],
}
KIKWIT = {
    "start": "1995-03-05",
    "species": {"E": "e0", "I": 0},
    "parameters": {"beta": 0.322, "q": 0.0457, "e0": 1.89, "k": 13.0, "tc": 53.9},
    "infected": ["E", "I"],
    "reactions": [
        "I -> I + E @ beta * exp(-q * max(t - tc, 0))",
        "E -> I @ 1 / 5.3",
        "I -> 0 @ 1 / 5.61",
    ],
    "observations": {"onset": "negative_binomial(new(E -> I), k)"},
}


@pytest.mark.parametrize(
    ("network", "file", "log_likelihood"),
    [
        (SCHOOL, "flu_school_1978", -60.835),
        (PINENE, "pinene", -20 * np.log(2 * np.pi * np.e * 19.872 / 40)),
        (FOCUS, "focus_D_long", None),
        (KIKWIT, "kikwit_1995", -187.78),
    ],
    ids=["school", "pinene", "focus", "kikwit"],
)
def test_the_maximum_is_found_from_guesses_ten_times_off(
    public_data, network, file, log_likelihood
):
    best = network["parameters"]
    columns = {"pin": "a.pin"} if network is PINENE else None
    for factors in itertools.product([0.1, 10], repeat=len(best)):
        guess = load_network(
            network, values=dict(zip(best, np.multiply(list(best.values()), factors), strict=True))
        )
        found = fit(guess, public_data / "field" / f"{file}.csv", method="ode", columns=columns)
        assert found.to_frame().estimate[list(best)].to_dict() == pytest.approx(best, rel=0.005)
        assert found.converged
        if log_likelihood:
            assert found.log_likelihood == pytest.approx(log_likelihood, abs=0.005)
    if network is KIKWIT:
        assert found.to_frame().estimate["r0"] == pytest.approx(1.81, abs=0.005)


@pytest.mark.parametrize("unit", [1, 0.01, 1e4], ids=["per cent", "fractions", "ppm"])
def test_pinene_has_the_same_rates_in_any_unit(public_data, unit):
    frame = pd.read_csv(public_data / "field" / "pinene.csv", index_col="time")
    frame = (frame.rename(columns={"a.pin": "pin"}) * unit).round(8)
    guess = load_network(PINENE, values={"pin": 100 * unit, **dict.fromkeys("abcde", 1)})
    found = fit(guess, frame)
    assert found.method == "ode"
    assert found.to_network().parameters == pytest.approx(PINENE["parameters"], rel=3e-4)
    assert not found.warnings


def test_an_outbreak_that_measures_ended_is_sent_to_the_network_for_that(public_data):
    def fitted(name, **given):
        stages = {"sigma": 1 / 5.3, "gamma": 1 / 5.61}
        network = load_network(name, values={"start": "1995-03-01", **stages, **given})
        path = public_data / "field" / "kikwit_1995.csv"
        return fit(network, path, columns={"cases": "onset"}, fix=[*stages, *given])

    assert any("fit seir_control" in each for each in fitted("seir_cases", n=200_000).warnings)
    r0 = fitted("seir_control").to_frame().loc["r0"]
    assert 1.3 < r0.low < 1.81 < r0.high  # SciPy's maximum, as above, and far from 1
