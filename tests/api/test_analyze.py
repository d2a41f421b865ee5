import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from crnlib import analyze, load_network
from crnlib.model.equations import conservation_laws

rates = st.floats(0.05, 5)


def test_the_two_step_measures_have_their_closed_forms(cli, tmp_path):
    def reaches(level):
        return -1 - special.lambertw((level - 1) / (0.95 * np.e), -1).real

    document = cli.json("analyze", "two_step", "--until", 20, "--plot", "a.png")
    assert document["conservation"] == [{"S": 1, "P": 1, "Q": 1}]
    assert document["growth"]["S"]["half_life"] == pytest.approx(np.log(2), rel=1e-8)
    assert document["growth"]["Q"].pop("half_life") is None
    assert document["growth"]["Q"] == pytest.approx(
        {
            "doubling_time": reaches(0.1),
            "half_convergence_time": reaches(0.525),
            "lag_time": np.e / 0.95 - 2,
        },
        rel=1e-8,
    )
    assert document["reasons"]["growth"]["P"]["doubling_time"] == "it starts at zero"
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize("k", [1e-9, 1, 1e9])
def test_the_one_step_model_has_no_lag_on_any_time_scale(k):
    growth = analyze(load_network("one_step", values={"k": k})).to_dict()["growth"]
    assert growth["S"]["half_life"] == pytest.approx(np.log(2) / k, rel=1e-8)
    assert growth["P"]["lag_time"] is None


@given(k=rates, a=rates, size=st.floats(0.5, 1000), name=st.sampled_from(["sis", "seis"]))
def test_the_equilibrium_switches_at_an_r0_of_one(k, a, size, name):
    values = {"k": k / size, "a": a, "S": 0.9 * size, "I": 0.1 * size}
    result = analyze(load_network(name, values=values))
    assert result.r0 == pytest.approx(k / a, rel=1e-8)
    assert result.equilibrium["S"] == pytest.approx(size * min(1, a / k), rel=1e-6)


def test_r0_of_open_closed_and_vector_borne_epidemics():
    assert analyze("sir_demography").r0 == pytest.approx(0.004 * 3000 / 0.201)
    sir = {
        "species": {"S": 990, "I": 10, "R": 0},
        "reactions": ["S + I -> 2 I @ 3e-4", "I -> R @ 0.1"],
    }
    result = analyze(sir, infected=["I"])
    final = optimize.brentq(lambda s: s - 990 * np.exp(-3e-3 * (1000 - s)), 1, 300)
    assert (result.r0, result.equilibrium["S"]) == pytest.approx((3, final), rel=1e-6)
    malaria = {
        "species": {"H": 99, "IH": 1, "M": 480, "IM": 20},
        "infected": ["IH", "IM"],
        "reactions": [
            *("H + IM -> IH + IM @ 0.002", "M + IH -> IM + IH @ 0.001"),
            *("IH -> H @ 0.05", "IM -> M @ 0.1"),
        ],
    }
    assert analyze(malaria).r0 == pytest.approx(np.sqrt(0.2 / 0.1 * 0.5 / 0.05))


def test_a_seasonal_network_has_an_r0_once_its_input_is_held(cli):
    assert "vary in time" in cli.json("analyze", "sis_seasonal")["reasons"]["r0"]
    assert cli.json("analyze", "sis_seasonal", "--set", "c=1")["r0"] == pytest.approx(1.4)


@pytest.mark.parametrize(
    ("reactions", "reason", "doubling"),
    [
        (["X -> 2 X @ 1"], "without bound", np.log(2)),
        (["0 -> X @ 1"], "without bound", 1),
        (["X -> 2 X @ 1", "X + Y -> 2 Y @ 1", "Y -> 0 @ 1.1"], "oscillate", None),
    ],
)
def test_no_equilibrium_is_invented(reactions, reason, doubling):
    document = analyze({"species": {"X": 1, "Y": 1}, "reactions": reactions}).to_dict()
    assert document["equilibrium"] is None
    assert reason in document["reasons"]["equilibrium"]
    assert document["growth"]["X"]["doubling_time"] == pytest.approx(doubling)


def test_a_level_that_is_only_approached_is_not_crossed():
    result = analyze({"species": {"A": 1, "B": 0}, "reactions": ["A <-> B @ 1, 1"]})
    assert result.to_dict()["growth"]["A"]["half_life"] is None


def test_conserved_totals_have_no_negative_weights_where_possible():
    assert analyze("enzyme").conservation == [{"E": 1, "C": 1}, {"S": 1, "C": 1, "P": 1}]
    assert conservation_laws(np.array([[-1, -1]])).tolist() == [[1, -1]]


@given(st.lists(st.lists(st.integers(-2, 2), min_size=6, max_size=6), min_size=1, max_size=6))
def test_the_laws_are_a_basis_of_the_null_space(rows):
    change, laws = np.array(rows), conservation_laws(np.array(rows))
    assert not (change @ laws.T).any()
    assert len(laws) == 6 - np.linalg.matrix_rank(change)
    if len(laws):  # older numpy has no rank for an empty matrix
        assert np.linalg.matrix_rank(laws) == len(laws)


def test_r0_with_a_burst_or_a_tally_of_the_dead():
    burst = ["S + V -> I @ 0.001", "I -> 10 V @ 1", "V -> 0 @ 2"]
    virus = {"species": {"S": 1000, "I": 0, "V": 1}, "reactions": burst}
    assert analyze(virus, infected=["I", "V"]).r0 == pytest.approx(10 / 3)
    deaths = ["0 -> S @ 10", "S -> D @ 0.01", "S + I -> 2 I @ 3e-4", "I -> D @ 0.11"]
    tallied = {"species": {"S": 900, "I": 1, "D": 0}, "reactions": deaths}
    assert analyze(tallied, infected=["I"]).r0 == pytest.approx(0.3 / 0.11)


def test_the_tables_follow_the_closed_form_after_pickling():
    result = analyze(load_network("one_step", values={"k": 2}), until=3)
    tables = pickle.loads(pickle.dumps(result)).tables
    initial = tables["growth"].set_index("species").initial["S"]
    for name in ("curves", "steps"):
        rows = tables[name].query("species == 'S'")
        assert np.allclose(rows.amount, initial * np.exp(-2 * rows.time))
    mark = tables["marks"].query("species == 'S' and measure == 'half_life'").iloc[0]
    assert (mark.time, mark.level) == pytest.approx((np.log(2) / 2, initial / 2))
