import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnlib import InputError, load_network
from crnlib.bundled import group_files
from crnlib.io.network_file import save_network
from crnlib.model.network import change_matrix, reactant_matrix
from crnlib.model.reaction import format_equation, parse_equation

sides = st.dictionaries(st.sampled_from(["A", "NO", "E", "lambda", "é2"]), st.integers(1, 4))


@given(sides, sides)
def test_equations_survive_printing(reactants, products):
    assert parse_equation(format_equation(reactants, products)) == [(reactants, products)]


def test_awkward_names_and_numbers(write):
    path = write(
        "n.yaml",
        """
species: {NO: 3, N: 1, Y: 0, lambda: 1e3}
parameters: {gamma: 1e-3, E: 2}
reactions:
  - NO + NO -> N @ gamma
  - ∅ -> Y @ E
  - -> lambda @ 1
  - N <-> 2Y @ max(E, 1), 0.5
""",
    )
    network = load_network(path)
    assert network.species == {"NO": 3, "N": 1, "Y": 0, "lambda": 1000}
    assert reactant_matrix(network)[:, 0].tolist() == [2, 0, 0, 0, 0]
    assert change_matrix(network)[:, 2].tolist() == [0, 1, 0, 2, -2]
    rates = [each.law.evaluate(network.parameters) for each in network.reactions]
    assert rates == [0.001, 2, 1, 2, 0.5]


@pytest.mark.parametrize("name", group_files("network"))
def test_bundled_networks_survive_saving(name, tmp_path):
    save_network(load_network(name), tmp_path / "copy.yaml")
    assert load_network(tmp_path / "copy.yaml") == load_network(name)


def test_values_apply_after_the_case():
    network = load_network("tk", case="asymmetric", values={"kappa2": 7, "A2": 5})
    assert (network.parameters["kappa1"], network.parameters["kappa2"]) == (20, 7)
    assert network.species == {"A1": 49, "A2": 5}


def test_a_ring_wraps_around():
    network = load_network({"ring": 3, "species": {"A<i>": 1}, "reactions": ["A<i> -> A<i+1> @ 1"]})
    assert [each.equation for each in network.reactions] == ["A1 -> A2", "A2 -> A3", "A3 -> A1"]


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ("A -> Bb @ k", "unknown species 'Bb'. Did you mean 'B'"),
        ("A -> B @ kk", "unknown parameter 'kk'. Did you mean 'k'"),
        ("A -> B @ -k", "negative"),
        ("A -> B @ 1 / 0", "not a finite number"),
        ("A -> B", "needs one rate"),
        ("A <-> B @ k", "one rate per direction"),
        ("A -> B @ k * A", "cannot use the species A"),
        ("0.5 A -> B @ k", "whole numbers"),
        ("A -> B @ __import__(k)", "unknown function"),
        ("A -> B @ k.real", "cannot read the expression"),
    ],
)
def test_a_bad_reaction_is_named_with_its_line(write, reaction, message):
    path = write(
        "n.yaml", f"species: {{A: 1, B: 0}}\nparameters: {{k: 1}}\nreactions:\n- {reaction}"
    )
    with pytest.raises(InputError, match=f"n.yaml, line 4: .*{message}"):
        load_network(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("species: {A: 1", "not valid YAML"),
        ("specie: {A: 1}", "Did you mean 'species'"),
        ("species: {A: -1}\nreactions: [A -> 0 @ 1]", "A starts at -1"),
        ("species: {A: 1, A: 2}\nreactions: [A -> 0 @ 1]", "duplicate"),
        ("species: {$(id): 1}\nreactions: [0 -> 0 @ 1]", "is not a name"),
        ("#" * 600_000, "500,000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        load_network(write("n.yaml", text))
