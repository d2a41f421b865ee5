"""The registry refuses by name what a method does not declare. All data is synthetic."""

import re

import pandas as pd
import pytest

from crnlib import InputError, fit
from crnlib.fitting import features
from crnlib.fitting.methods import DEFAULT, METHODS

CHAIN = {
    "species": {"A": 12, "B": 0},
    "parameters": {"k": 0.5, "m": 0.2},
    "reactions": ["A -> B @ k", "B -> 0 @ m"],
}
COUNTS = pd.DataFrame({"time": range(5), "A": [12, 8, 5, 3, 2], "B": [0, 4, 6, 6, 5]})
DOSED = CHAIN | {"events": [{"at": 9, "set": {"A": "A + 5"}}]}
EXACT = CHAIN | {"observations": {"B": "exact(B)"}}


@pytest.mark.parametrize(
    ("method", "network", "data", "named", "offered"),
    [
        ("em", CHAIN, COUNTS.drop(columns="A"), "hidden species", "lna ode master particle"),
        ("lla", CHAIN, COUNTS.drop(columns="B"), "hidden species", "lna ode master particle"),
        ("poisson-em", CHAIN, COUNTS.mask(COUNTS == 8), "empty cells", "lna ode master particle"),
        ("master", DOSED, COUNTS, "the network's events", "lna ode particle"),
        ("ode", EXACT, COUNTS[["time", "B"]], "exact()", "lna master particle"),
    ],
)
def test_a_refusal_names_the_feature_and_the_methods_that_can(
    method, network, data, named, offered
):
    with pytest.raises(InputError, match=re.escape(f"{method} cannot take {named}.")) as refusal:
        fit(network, data, method=method)
    assert re.findall(r'method="([\w-]+)"', str(refusal.value)) == offered.split()
    for other in offered.split():
        noise = 1 if other == "ode" else 0
        assert fit(network, data, method=other, evaluate=True, noise=noise).log_likelihood < 0


@pytest.mark.parametrize("method", [name for name in METHODS if name != DEFAULT.name])
def test_a_new_feature_is_refused_until_a_method_declares_it(method, monkeypatch):
    monkeypatch.setattr(features, "ALL", (lambda _: features.Finding("a novelty"), *features.ALL))
    with pytest.raises(InputError, match=f"{method} cannot take a novelty.$"):
        fit(CHAIN, COUNTS, method=method)


def test_every_declared_feature_is_one_that_is_looked_for():
    assert {each for method in METHODS.values() for each in method.takes} == set(features.ALL)
