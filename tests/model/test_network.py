import pickle

import numpy as np
import pytest

import crnlib
from crnlib.bundled import group_files
from crnlib.model.expression import MAX_DEPTH


@pytest.mark.parametrize("name", group_files("network"))
def test_a_bundled_network_is_itself_after_pickling(name):
    network = crnlib.load_network(name)
    copy = pickle.loads(pickle.dumps(network))
    assert copy == network
    assert copy.to_frame().equals(network.to_frame())  # which evaluates the copy's formulas


def test_the_deepest_formula_survives_pickling():
    rate = " + ".join(["k"] * MAX_DEPTH)
    document = {"species": {"A": 1}, "parameters": {"k": 2}, "reactions": [f"A -> 0 @ {rate}"]}
    copy = pickle.loads(pickle.dumps(crnlib.load_network(document)))
    assert copy.to_frame().rate.tolist() == [2 * MAX_DEPTH]


def test_the_table_of_reactions_has_a_rate_only_where_that_is_constant():
    network = {
        "species": {"A": 4, "B": 0},
        "parameters": {"k": 3, "n": "A + B"},
        "inputs": {"steady": "2 * k", "wave": "2 + sin(t)"},
        "reactions": [
            "2 A <-> B @ steady / n, wave",
            {"reaction": "B -> 0", "propensity": "k * B"},
        ],
    }
    table = crnlib.load_network(network).to_frame()
    assert table.reaction.tolist() == ["2 A -> B", "B -> 2 A", "B -> 0"]
    assert table.reactants.tolist() == [{"A": 2}, {"B": 1}, {"B": 1}]
    assert table.mass_action.tolist() == [True, True, False]
    np.testing.assert_equal(table.rate.to_numpy(), [1.5, np.nan, np.nan])
