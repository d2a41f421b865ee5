import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from crnlib import InputError, identify, load_network, simulate
from crnlib.bundled import WORKFLOW
from crnlib.data.tally import net_equation
from crnlib.discovery.logit import multinomial
from crnlib.runner.study_folders import study_module

systems = study_module("identification", "systems")
expected_reactants, true_reactions = systems.expected_reactants, systems.true_reactions

SPECIES = ("P1", "P2", "R1")


def marked_reactants(result):
    marked = result.coefficients[result.coefficients.reactant]
    return set(zip(marked.event, marked.species, strict=True))


@pytest.mark.parametrize(("transform", "function"), [("log", np.log), ("identity", np.asarray)])
def test_estimates_and_errors_are_those_of_mnlogit(transform, function):
    frame = simulate("hsr", until=30, rng=1).to_frame()
    counts = frame[list(SPECIES)].to_numpy()
    events = [net_equation(SPECIES, step) for step in np.diff(counts, axis=0)]
    ours = identify(frame, transform=transform, reference="0 -> P2").coefficients
    codes = pd.Categorical(events, ["0 -> P2", *ours.event.unique()]).codes
    theirs = sm.MNLogit(codes, sm.add_constant(function(counts[:-1]))).fit(disp=False, tol=1e-12)
    np.testing.assert_allclose(ours.estimate, theirs.params[1:].T.ravel(), rtol=1e-6)
    np.testing.assert_allclose(ours.se, theirs.bse[1:].T.ravel(), rtol=1e-6)
    np.testing.assert_allclose(
        np.minimum(ours.p, 1 - ours.p) * 2, theirs.pvalues[1:].T.ravel(), atol=1e-6
    )


@pytest.mark.parametrize(
    ("case", "name", "rates", "reference"),
    [
        ("TK 1", "tk", "symmetric", "0 -> A2"),
        ("HSR 1", "hsr", "with_inflow", "0 -> P2"),
        ("HSR 2a", "hsr", "no_p2_inflow", "0 -> P2"),
        ("SIR", "sir_demography", None, "0 -> S"),
    ],
)
def test_the_table_derived_from_the_network_is_the_published_one(case, name, rates, reference):
    network = load_network(name, case=rates)
    event = {each[0].equation: key for key, each in true_reactions(network).items()}
    paper = pd.read_csv(WORKFLOW / "studies" / "identification" / "paper_tables.csv")
    paper = paper[(paper.case == case) & (paper.published_plus == 1)]
    published = set(zip(paper.reaction.map(event), paper.species, strict=True))
    assert expected_reactants(true_reactions(network), reference) == published


def test_structural_zeros_solve_the_nearly_separated_case():
    result = identify(simulate("tk", until=3000, runs=3, rng=1), reference="0 -> A2")
    truth = true_reactions(load_network("tk"))
    assert marked_reactants(result) == expected_reactants(truth, "0 -> A2")


def test_a_zero_that_comes_with_another_is_no_evidence():
    # Every run starts with neither P nor D, where D -> 0 cannot fire for want of D alone.
    result = identify(simulate("dimer", until=30, runs=20, rng=1), method="logistic")
    truth = true_reactions(load_network("dimer"))
    assert marked_reactants(result) == expected_reactants(truth, "0 -> M")


def test_data_too_large_to_keep_its_blocks_gives_the_same_table(monkeypatch):
    runs = simulate("dimer", until=30, runs=5, rng=1)
    kept = identify(runs, method="logistic").coefficients
    monkeypatch.setattr(multinomial, "MAX_KEPT_COUNTS", 0)
    pd.testing.assert_frame_equal(identify(runs, method="logistic").coefficients, kept)


def test_separation_is_reported():
    network = {
        "species": {"G": 0, "P": 0},
        "reactions": [
            "0 -> P @ 3",
            {"reaction": "0 -> G", "propensity": "1 - G"},
            "G -> 0 @ 1",
            "P -> 0 @ 1",
        ],
    }
    result = identify(simulate(network, until=500, rng=1), transform="identity", reference="0 -> P")
    row = result.coefficients.set_index(["event", "species"]).loc["G -> 0", "G"]
    assert row.status == "separated"
    assert np.isnan(row.z)
    assert any("separation" in warning for warning in result.warnings)


def test_a_conservation_law_is_reported():
    linear = identify(
        simulate("enzyme", until=50, rng=1), reference="C -> E + P", transform="identity"
    )
    assert any("not identified" in warning for warning in linear.warnings)


def test_a_closed_network_has_no_reference():
    with pytest.raises(InputError, match=r'no inflow .* method="mass-action"'):
        identify(simulate("enzyme", until=50, rng=1), method="logistic")
