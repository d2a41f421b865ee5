import libsbml
import numpy as np
import pandas as pd
import pytest
import roadrunner
from scipy import stats

from crnlib import InputError, load_network, save_network, simulate
from crnlib.bundled import group_files

TOUR = {
    "species": {"S": 99, "γ": 1, "NO": 3},
    "parameters": {"lambda": 0.01, "k": 5},
    "inputs": {"c": "1 + 0.5 * sin(2 * pi * t) * step(t - 1)", "d": "sqrt(c) + log(k)"},
    "outputs": {"total": "S + 2 * NO"},
    "reactions": [
        "S + γ -> 2 γ @ c * lambda",
        {"reaction": "0 -> S", "propensity": "1e-3 * NO^2"},
        "3 NO <-> S @ 0.1, 0.01 * d",
        {"reaction": "γ -> S", "propensity": "min(γ, 9) * k / (k + NO^2)"},
    ],
}

WITH_EVENTS = {
    "start": 2.0,
    "species": {"S": "n - I", "I": 5, "V": 0},
    "parameters": {"n": 100, "beta": 0.02, "half": "n / 2", "cell": {"value": 2, "fixed": True}},
    "compartments": {"cell": ["S", "I"]},
    "outputs": {"share": "I / n", "per_cent": "100 * share", "pi": "2 * beta"},
    "reactions": [
        "infection: S + I -> 2 I @ beta",
        {"reaction": "I -> 0", "propensity": "ifelse(t < 3 or share > 0.5, I, atan(I))"},
        {"reaction": "V <-> S", "net_rate": "0.1 * V - 0.01 * S"},
    ],
    "events": [
        {"at": 3, "set": {"S": "0.7 * S", "V": "V + 0.3 * S"}},
        {"when": "I > 10 and S < n", "set": {"beta": "beta / 2"}, "once": True},
        {"when": "S < half", "set": {"V": 0}, "at_start": False, "persistent": False},
    ],
}


def model(law, *, reversible=False, extra=None, level=(3, 1)):
    """A -> B in a compartment of size 2, in concentrations, with a boundary enzyme E."""
    document = libsbml.SBMLDocument(*level)
    built = document.createModel()
    compartment = built.createCompartment()
    compartment.initDefaults(), compartment.setId("cell"), compartment.setSize(2)
    for name, concentration in {"A": 50, "B": 5, "E": 3}.items():
        species = built.createSpecies()
        species.initDefaults(), species.setId(name), species.setCompartment("cell")
        species.setInitialConcentration(concentration), species.setBoundaryCondition(name == "E")
    for name, value in {"k": 9, "kr": 0.1, "v": 1}.items():
        parameter = built.createParameter()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(name != "v")
    function = built.createFunctionDefinition()
    (
        function.setId("saturate"),
        function.setMath(libsbml.parseL3Formula("lambda(B, A, B / (A + B))")),
    )
    reaction = built.createReaction()
    reaction.initDefaults(), reaction.setId("r"), reaction.setReversible(reversible)
    reaction.addReactant(built.getSpecies("A")), reaction.addReactant(built.getSpecies("E"))
    reaction.addProduct(built.getSpecies("B"))
    kinetics = reaction.createKineticLaw()
    kinetics.setMath(libsbml.parseL3Formula(law))
    local = kinetics.createLocalParameter() if level[0] == 3 else kinetics.createParameter()
    local.setId("k"), local.setValue(0.3)
    if extra:
        element = getattr(built, f"create{extra[0]}")()
        element.setMath(libsbml.parseL3Formula(extra[1]))
        (element.setSymbol if extra[0] == "InitialAssignment" else element.setVariable)("v")
    return libsbml.writeSBMLToString(document)


def assert_roadrunner_agrees(path, network):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    ids = runner.model.getFloatingSpeciesIds()
    theirs = np.array(runner.simulate(0, 5, 11, ids))
    names = [name.replace("u03b3", "γ") for name in ids]
    ours = simulate(network, method="ode", until=5, every=0.5, select=names).to_frame()
    assert np.allclose(ours[names], theirs, 1e-6, 1e-8)


@pytest.mark.parametrize("source", [*group_files("network"), TOUR], ids=lambda s: str(s)[:20])
def test_a_network_survives_export_and_import(source, tmp_path):
    network, path = load_network(source), tmp_path / "model.xml"
    save_network(network, path)
    document = libsbml.readSBML(str(path))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert_roadrunner_agrees(path, network)
    save_network(path, tmp_path / "back.yaml")
    back = load_network(tmp_path / "back.yaml")
    assert back.parameters == pytest.approx(network.parameters, rel=1e-14)  # libsbml's 15 digits
    for part in ("species", "cases", "infected"):
        assert getattr(back, part) == getattr(network, part)
    values = network.parameters | network.species | dict.fromkeys([*network.inputs, "t"], 1.5)
    for ours, theirs in zip(network.reactions, back.reactions, strict=True):
        assert (ours.equation, ours.mass_action) == (theirs.equation, theirs.mass_action)
        assert ours.law.evaluate(values) == pytest.approx(theirs.law.evaluate(values))
    frames = [simulate(each, method="ode", until=5).to_frame() for each in (network, back)]
    pd.testing.assert_frame_equal(*frames)


@pytest.mark.parametrize("conventions", [{}, {"conventions": "sbml"}], ids=str)
def test_events_formulas_and_compartments_come_back_from_both_kinds_of_file(tmp_path, conventions):
    network = load_network(WITH_EVENTS | conventions)
    for name in ("model.xml", "model.yaml"):
        save_network(network, tmp_path / name)
        assert load_network(tmp_path / name) == network
    from_zero = load_network(network, values={"start": 0})
    save_network(from_zero, tmp_path / "model.xml")
    document = libsbml.readSBML(str(tmp_path / "model.xml"))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert_roadrunner_agrees(tmp_path / "model.xml", from_zero)


def test_a_damaged_annotation_is_named(tmp_path):
    save_network("sir", tmp_path / "model.xml")
    text = (tmp_path / "model.xml").read_text()
    (tmp_path / "model.xml").write_text(text.replace("infected", "names"))
    with pytest.raises(InputError, match="annotation is damaged"):
        load_network(tmp_path / "model.xml")


@pytest.mark.parametrize("level", [(2, 4), (3, 1)])
@pytest.mark.parametrize(
    ("law", "options", "mass_action"),
    [
        ("cell * k * A * E", {"reversible": True}, [True]),
        ("cell * (k * A - kr * B)", {"reversible": True}, [True, True]),
        ("(k * A - kr * B) / (1 + A)", {"reversible": True}, [False, False]),
        ("k * saturate(A, 7)", {}, [False]),
        ("v * A", {"extra": ("AssignmentRule", "piecewise(k, time < 2 && kr > 0, kr)")}, [True]),
        ("v", {"extra": ("AssignmentRule", "A * log10(10 + B) / k")}, [False]),
        ("v * A", {"extra": ("InitialAssignment", "saturate(kr, 3)")}, [True]),
    ],
)
def test_an_import_means_what_it_means_to_roadrunner(write, level, law, options, mass_action):
    path = write("model.xml", model(law, level=level, **options))
    assert [each.mass_action for each in load_network(path).reactions] == mass_action
    assert_roadrunner_agrees(path, path)


def test_a_net_law_that_does_not_split_is_for_the_ode_alone(write):
    path = write("model.xml", model("k * ln(A / B) - 1", reversible=True))
    assert_roadrunner_agrees(path, path)
    with pytest.raises(InputError, match="'A -> B' has one net law"):
        simulate(path, until=1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (model("k * delay(A, 1)"), r"line \d+, reaction 'r': it uses 'delay'"),
        (model("k * A").replace('fast="false"', 'fast="true"'), "fast reactions"),
        ("", "the file is empty"),
        ("A -> B; k = 1", "plain text, and not XML"),
        (model("k * A * missing"), "'missing' is no species"),
        (model("k * A")[:900], "not valid SBML"),
        ("<html></html>", "not plain SBML"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_supported_is_refused_by_name(write, content, message):
    with pytest.raises(InputError, match=message):
        load_network(write("model.xml", content))


@pytest.mark.parametrize("case", range(1, 40))
def test_dsmts(public_data, case):
    """The suite's statistics, at limits that allow for its 50 time points and 39 cases."""
    stem, runs = public_data / "dsmts" / f"{case:05}", 10_000
    due = pd.read_csv(f"{stem}-results.csv").set_index("time")
    frame = simulate(f"{stem}-sbml-l3v2.xml", until=50, every=1, runs=runs, rng=case).to_frame()
    limit = stats.norm.isf(0.01 / (2 * 50 * 39))
    for name in (column[:-5] for column in due if column.endswith("-mean")):
        counts, mean, sd = frame.groupby("time")[name], due[f"{name}-mean"], due[f"{name}-sd"]
        assert np.allclose(counts.mean()[sd == 0], mean[sd == 0])
        assert not (np.sqrt(runs) * (counts.mean() - mean).abs() / sd > limit).any()
        # The suite takes the variance's error from a normal law, which case 3 is far from.
        if case != 3:
            assert not (np.sqrt(runs / 2) * (counts.var() / sd**2 - 1).abs() > 5).any()


def test_initial_assignments_follow_their_parameters(write):
    document = libsbml.readSBMLFromString(model("v * A", extra=("InitialAssignment", "2 * kr")))
    assignment = document.getModel().createInitialAssignment()
    assignment.setSymbol("B"), assignment.setMath(libsbml.parseL3Formula("A / cell + k"))
    path = write("model.xml", libsbml.writeSBMLToString(document))
    assert_roadrunner_agrees(path, path)
    faster = load_network(path, values={"kr": 0.5})
    assert simulate(faster, method="ode", until=1).to_frame().A.iloc[-1] == pytest.approx(
        100 * np.exp(-0.5)
    )
