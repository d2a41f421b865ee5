"""The registry refuses by name what a method does not declare. All data is synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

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
RATE_RULE = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
  <listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
  <listOfSpecies>
    <species id="A" compartment="c" initialAmount="100" hasOnlySubstanceUnits="true"
      boundaryCondition="false" constant="false"/>
  </listOfSpecies>
  <listOfParameters><parameter id="k" value="0.5" constant="true"/></listOfParameters>
  <listOfRules><rateRule variable="A"><math xmlns="http://www.w3.org/1998/Math/MathML">
    <apply><times/><cn>-1</cn><ci>k</ci><ci>A</ci></apply>
  </math></rateRule></listOfRules>
</model></sbml>
"""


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
    advice = str(refusal.value).partition("method=")[2]
    assert [word for word in re.findall(r"[\w-]+", advice) if word != "or"] == offered.split()
    for other in offered.split():
        noise = 1 if other == "ode" else 0
        assert fit(network, data, method=other, evaluate=True, noise=noise).log_likelihood < 0


def test_a_refusal_for_size_says_how_to_get_under_the_limit():
    names = [f"k{i}" for i in range(16)]
    network = CHAIN | {
        "parameters": dict.fromkeys(names, 0.1),
        "reactions": [f"A -> B @ {' + '.join(names[1:])}", "B -> 0 @ k0"],
    }
    with pytest.raises(InputError) as refusal:
        fit(network, COUNTS, method="particle")
    assert str(refusal.value).endswith(
        "particle cannot take over 15 free parameters. Hold some of them. Or use "
        'method="poisson-em" (or lna, ode or master).'
    )


def test_cells_of_a_network_without_single_events_are_fitted_by_its_ode(tmp_path):
    (tmp_path / "decay.xml").write_text(RATE_RULE)
    cells = pd.DataFrame(
        {"time": np.repeat([1, 2, 3], 3), "A": [72, 78, 73, 54, 57, 52, 42, 39, 41]}
    )
    result = fit(tmp_path / "decay.xml", cells, cells=True)
    [k], _ = curve_fit(lambda t, k: 100 * np.exp(-k * t), cells.time, cells.A)
    assert result.method == "ode"
    assert result.to_frame().estimate["k"] == pytest.approx(k, rel=1e-4)
    with pytest.raises(InputError, match="not in single events"):  # only master has a steady state
        fit(tmp_path / "decay.xml", cells[["A"]], cells=True)


@pytest.mark.parametrize("method", [name for name in METHODS if name != DEFAULT.name])
def test_a_new_feature_is_refused_until_a_method_declares_it(method, monkeypatch):
    monkeypatch.setattr(features, "ALL", (lambda _: features.Finding("a novelty"), *features.ALL))
    with pytest.raises(InputError, match=f"{method} cannot take a novelty.$"):
        fit(CHAIN, COUNTS, method=method)


def test_every_declared_feature_is_one_that_is_looked_for():
    assert {each for method in METHODS.values() for each in method.takes} == set(features.ALL)
