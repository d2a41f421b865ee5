"""The one search, on synthetic data whose peaks are known."""

import numpy as np
import pandas as pd
import pytest

from crnlib import fit, load_network, simulate


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("hidden", [[], ["S", "R"]])
def test_plain_counts_give_the_same_fit_in_any_unit_of_time(unit, hidden):
    frame = simulate("sir", until=40, every=4, rng=1).to_frame().drop(columns=hidden)
    due = fit("sir", frame, method="lna")
    found = fit("sir", frame.assign(time=frame.time * unit), method="lna")
    assert found.log_likelihood == pytest.approx(due.log_likelihood, abs=0.01)
    gamma, se = due.to_frame().loc["gamma", ["estimate", "se"]]
    assert found.to_frame().estimate["gamma"] * unit == pytest.approx(gamma, abs=0.05 * se)


def test_two_rates_that_can_be_swapped_give_two_peaks():
    network = {
        "species": {"A": 100, "B": 0, "C": 0},
        "parameters": {"k1": 0.5, "k2": 0.5},
        "reactions": ["A -> B @ k1", "B -> C @ k2"],
        "observations": {"y": "normal(C, 0.2)"},
    }
    time = np.arange(1.0, 16)
    product = 100 * (1 - (np.exp(-0.2 * time) - 0.2 * np.exp(-time)) / 0.8)  # symmetric in the two
    result = fit(load_network(network), pd.DataFrame({"time": time, "y": product}), method="ode")
    assert sorted(result.to_network().parameters.values()) == pytest.approx([0.2, 1], rel=1e-3)
    assert "second-peak" in {each.code for each in result.diagnostics}
