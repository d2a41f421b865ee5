"""An SBML model means what SBML says. The right values are closed forms or the test suite's."""

import tarfile

import libsbml
import numpy as np
import pandas as pd
import pytest
from sbml_suite import outcome

import crnlib
from crnlib import InputError

FORMULA = libsbml.parseL3Formula


def build(species, reactions=(), *, size=1.0, values=None, level=(3, 2), **formulas):
    """`reactions` are pairs such as ("A -> 0.5 B", law), and species are concentrations in `c`."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    compartment = model.createCompartment()
    compartment.setId("c"), compartment.setSize(size), compartment.setConstant(False)
    for name, concentration in species.items():
        each = model.createSpecies()
        each.initDefaults(), each.setId(name), each.setCompartment("c")
        each.setInitialConcentration(concentration)
    for name, value in (values or {}).items():
        each = model.createParameter()
        each.setId(name), each.setValue(value), each.setConstant(False)
    for number, (equation, law) in enumerate(reactions):
        reaction = model.createReaction()
        reaction.initDefaults(), reaction.setId(f"J{number}")
        reaction.setReversible("<" in equation)
        sides = equation.replace("<", "").split("->")
        for side, create in zip(
            sides, (reaction.createReactant, reaction.createProduct), strict=True
        ):
            for *coefficient, name in (term.split() for term in side.split("+") if term.strip()):
                each = create()
                each.setSpecies(name), each.setConstant(True)
                each.setStoichiometry(float(*coefficient or [1]))
        reaction.createKineticLaw().setMath(FORMULA(law))
    for kind, entries in formulas.items():
        for name, text in entries.items():
            each = getattr(model, f"create{kind}")()
            each.setMath(FORMULA(text))
            (each.setSymbol if kind == "InitialAssignment" else each.setVariable)(name)
    return document


@pytest.fixture
def saved(write):
    return lambda document: write("model.xml", libsbml.writeSBMLToString(document))


def at_two(network, column):
    runs = crnlib.simulate(network, method="ode", until=2, every=2, select=[column])
    return runs.to_frame()[column].iloc[-1]


PIECES = "piecewise(1, time < 1, 2, time >= 1)"
AS_WRITTEN = {
    "a law goes on without its reactant": (build({"A": 0}, [("A ->", "3")]), "A", -6),
    "a negative amount feeds back": (
        build({"A": 1, "B": 0}, [("A ->", "B"), ("-> B", "A")]), "A", np.cos(2),
    ),
    "pairs stay pairs": (
        build({"A": 2}, [("2 A <->", "A * (A - 1) / 2")]), "A", 1 / (1 - np.exp(-2) / 2),
    ),
    "a rate turns negative": (
        build({"A": 20}, [("-> A", "A * (1 - A / 10)")]), "A", 10 / (1 - np.exp(-2) / 2),
    ),
    "half a product": (build({"A": 8, "B": 0}, [("A -> 0.5 B", "A")]), "B", 4 - 4 * np.exp(-2)),
    "many reactants": (build({"A": 500}, [("100 A ->", "A / 100")]), "A", 500 * np.exp(-2)),
    "a number as a condition": (build({"A": 0}, [("-> A", "piecewise(1, 5, 0)")]), "A", 2),
    "no otherwise": (build({"A": 0}, [("-> A", PIECES)]), "A", 3),
    "an undefined branch": (build({"A": 0}, [("-> A", "piecewise(ln(-A), A < 0, 1)")]), "A", 2),
    "infinity": (build({"A": 0}, [("-> A", "piecewise(1, A < INF, 0)")]), "A", 2),
    "exclusive or": (
        build({"A": 0}, [("-> A", "piecewise(1, xor(time > 0.5, time > 1.5), 0)")]), "A", 1,
    ),
    "a root of an amount that runs out": (
        build({"A": 0.25, "B": 0}, [("A -> B", "sqrt(A)")]), "B", 0.25,
    ),
    "a reaction's rate": (
        build({"A": 1, "B": 0}, [("A ->", "A"), ("-> B", "3 * J0")]), "B", 3 - 3 * np.exp(-2),
    ),
    "a volume by a rule": (
        build({"A": 6}, AssignmentRule={"c": "1 + time"}), "[A]", 2,
    ),
    "a concentration by a rate rule while the volume grows": (
        build({"A": 1}, AssignmentRule={"c": "exp(time)"}, RateRule={"A": "2"}), "A", 5 * np.e**2,
    ),
    "a rate of change": (
        build({"A": 1}, [("A ->", "c * A")], size=4, values={"v": 0},
              AssignmentRule={"v": "rateOf(A)"}),
        "v", -np.exp(-2),
    ),
    "a parameter by a rate rule": (build({}, values={"v": 1}, RateRule={"v": "-1"}), "v", -1),
    "rules alone": (
        build({}, values={"v": 0}, AssignmentRule={"v": "arcsinh(time)"}), "v", np.arcsinh(2),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", AS_WRITTEN)
def test_the_ode_is_that_of_the_file_and_of_its_exports(saved, tmp_path, name):
    document, column, due = AS_WRITTEN[name]
    network = crnlib.load_network(saved(document))
    assert at_two(network, column) == pytest.approx(due, rel=1e-7)
    for export in (tmp_path / "export.yaml", tmp_path / "export.xml"):
        crnlib.save_network(network, export)
        assert at_two(export, column) == pytest.approx(due, rel=1e-7)


def test_a_stoichiometrys_denominator_counts(saved):
    document = build({"A": 10, "B": 0}, [("A -> B", "9 * A")], level=(2, 4))
    document.getModel().getReaction(0).getProduct(0).setDenominator(2)
    assert at_two(saved(document), "B") == pytest.approx(5)


def test_single_events_use_the_laws_as_written(saved):
    squared = build({"E": 1, "P": 0}, [("-> P", "10 * E^2")])
    counts = crnlib.simulate(saved(squared), until=10, every=10, runs=400, rng=1).to_frame().P[1::2]
    assert abs(counts.mean() - 100) < 4 * np.sqrt(100 / 400)

    pair = crnlib.simulate(saved(build({"A": 2}, [("2 A ->", "A^2")])), events=1, runs=400, rng=1)
    assert abs(pair.to_frame().time[1::2].mean() - 1 / 4) < 4 / 4 / np.sqrt(400)
    assert "'2 A -> 0' looks deterministic" in pair.warnings[0]


def test_a_law_splits_wherever_its_backward_term_stands(saved):
    network = crnlib.load_network(saved(build({"A": 5, "B": 0}, [("A <-> B", "-2 * B + 3 * A")])))
    assert str(network).splitlines() == ["A -> B @ 3 / c", "B -> A @ 2 / c"]
    assert at_two(network, "J0") == pytest.approx(15 * np.exp(-10), rel=1e-5)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (build({"A": 8, "B": 0}, [("A -> 0.5 B", "A")]), "B changes smoothly"),
        (build({"A": 8}, [("A ->", "A")], RateRule={"c": "1"}), "c changes smoothly"),
        (build({"A": 2.5}, [("A ->", "A")]), "A starts at 2.5"),
        (build({"A": 8}, [("A ->", "-2 * A")]), "is negative"),
    ],
)
def test_what_has_no_stochastic_meaning_is_refused_for_single_events_alone(
    saved, document, message
):
    crnlib.simulate(saved(document), method="ode", until=1)
    with pytest.raises(InputError, match=message):
        crnlib.simulate(saved(document), until=1)


def test_an_undefined_law_is_named_with_its_time(saved):
    with pytest.raises(InputError, match=r"rate of J1, .* is undefined at time 1\b"):
        at_two(saved(build({"A": 1, "B": 0}, [("A ->", "1"), ("-> B", "sqrt(A)")])), "B")


def test_initial_assignments_follow_what_is_set_and_what_is_fitted(saved):
    path = saved(
        build(
            {"A": 0, "B": 4},
            [("A ->", "c * A / n")],
            size=2,
            values={"total": 10, "n": 0},
            InitialAssignment={"A": "total - B", "n": "A + B"},
        )
    )
    for values, a, n in (
        ({}, 12, 10),
        ({"total": 20}, 32, 20),
        ({"B": 2}, 18, 10),
        ({"A": 2}, 2, 5),
    ):
        assert at_two(crnlib.load_network(path, values=values), "A") == pytest.approx(
            a * np.exp(-2 / n)
        )
    time = np.arange(1.0, 9)
    data = pd.DataFrame({"time": time, "[A]": 3 * np.exp(-time / 7)})
    fit = crnlib.fit(crnlib.load_network(path, values={"start": 0}), data)
    assert fit.to_frame().estimate["total"] == pytest.approx(7, rel=1e-5)
    assert fit.to_network().parameters["n"] == pytest.approx(7, rel=1e-5)


@pytest.mark.parametrize("feature", ["algebraic rules", "event delays", "event priorities"])
def test_what_is_out_of_scope_is_refused_by_name(saved, feature):
    document = build({"A": 1})
    model = document.getModel()
    if feature == "algebraic rules":
        model.createAlgebraicRule().setMath(FORMULA("A - 1"))
    else:
        event = model.createEvent()
        event.setUseValuesFromTriggerTime(True)
        (event.createDelay if "delay" in feature else event.createPriority)().setMath(FORMULA("1"))
    with pytest.raises(InputError, match=rf"line \d+: {feature} are not supported"):
        crnlib.load_network(saved(document))


def test_the_sbml_test_suite(public_data, tmp_path):
    """A case is right, or is refused for what is out of scope or for a file that is absent."""
    with tarfile.open(public_data / "sbml-semantic.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    cases = pd.read_csv(tmp_path / "sbml-semantic" / "index.csv")
    for case in cases.itertuples():
        verdict, cause = outcome(tmp_path / "sbml-semantic" / case.file)
        is_excused = "is missing" in cause or (case.in_scope == "no" and "not supported" in cause)
        assert verdict == "passed" or (verdict == "refused" and is_excused), (case.file, cause)
