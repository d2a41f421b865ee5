"""Laws that saturate, lack of fit and probabilities, from events."""

import numpy as np
import pytest
from scipy import optimize, stats

from crnlib import InputError, fit, identify, load_network, simulate

SEEDS = range(20)


def law(reaction, propensity):
    return {"reaction": reaction, "propensity": propensity}


MICHAELIS_MENTEN = {
    "species": {"S": 300, "P": 0},
    "reactions": [law("S -> P", "10 * S / (50 + S)")],
}
GENE = ["0 -> A @ 10", "A -> 0 @ 0.5", "B -> 0 @ 0.5"]
HILL = {
    "species": {"A": 20, "B": 0},
    "reactions": [*GENE, law("0 -> B", "20 * A^4 / (20^4 + A^4)")],
}
REPRESSION = HILL | {"reactions": [*GENE, law("0 -> B", "20 / (1 + (A / 20)^4)")]}
SEIR = {
    "species": {"S": 990, "E": 0, "I": 10, "R": 0},
    "reactions": ["S + I -> E + I @ 0.0006", "E -> I @ 0.3", "I -> R @ 0.2"],
}
STEP = {
    "species": {"A": 10},
    "reactions": [law("0 -> A", "5 + 10 * step(t - 100)"), "A -> 0 @ 0.5"],
}
THRESHOLD = {
    "species": {"A": 10},
    "reactions": ["0 -> A @ 5", law("A -> 0", "A * step(A - 10.5) / 2")],
}


def counts_only(network, seed, **length):
    table = simulate(network, rng=seed, **length).to_frame()
    return table[["time", *load_network(network).species]]


@pytest.mark.parametrize(
    ("network", "reaction", "name"),
    [
        (MICHAELIS_MENTEN, "S -> P", "michaelis-menten"),
        (HILL, "0 -> B", "hill"),
        (REPRESSION, "0 -> B", "hill"),
    ],
)
def test_saturating_laws_are_found(network, reaction, name):
    right = 0
    for seed in SEEDS:
        table = identify(counts_only(network, seed, events=4000)).to_frame()
        saturating = table[table.law != "mass-action"][["reaction", "law"]].to_numpy().tolist()
        right += saturating == [[reaction, name]] and len(table) == len(network["reactions"])
    assert right >= 18


def test_a_saturating_law_is_the_likelihoods_maximum_and_is_saved(tmp_path):
    path = counts_only(MICHAELIS_MENTEN, 1, events=300)
    counts, waits = path.S.to_numpy()[:-1], np.diff(path.time)

    def loss(logs):
        rates = np.exp(logs[0]) * counts / (np.exp(logs[1]) + counts)
        return -stats.expon.logpdf(waits, scale=1 / rates).sum()

    best = np.exp(optimize.minimize(loss, np.log([10, 50])).x)
    found = identify(path)
    [entry] = found.to_dict()["reactions"]
    assert [entry["rate"], entry["half"]] == pytest.approx(best, rel=0.02)
    found.save(tmp_path / "found.yaml")
    assert fit(tmp_path / "found.yaml", path).to_frame().estimate.tolist() == pytest.approx(
        best, rel=0.01
    )


@pytest.mark.parametrize(
    ("network", "until", "options", "cause"),
    [
        (SEIR, 500, {"species": ["S", "I", "R"]}, "a species seems to be missing"),
        (STEP, 200, {}, "seems to change in time"),
        (THRESHOLD, 60, {}, "outside the candidates"),
        (THRESHOLD, 60, {"method": "logistic"}, "outside the candidates"),
    ],
)
def test_a_lack_of_fit_is_named_by_its_cause(network, until, options, cause):
    results = [identify(counts_only(network, seed, until=until), **options) for seed in SEEDS]
    assert sum(any(cause in each for each in found.lack_of_fit) for found in results) >= 18
    assert all(set(found.lack_of_fit) <= set(found.warnings) for found in results)


@pytest.mark.parametrize("network", ["sir", "lotka_volterra", "enzyme", "dimer", "cell", "tk"])
def test_mass_action_seldom_raises_an_alarm(network):
    alarms = [bool(identify(counts_only(network, seed, events=4000)).lack_of_fit) for seed in SEEDS]
    assert sum(alarms) <= 1


def test_probabilities_from_few_events_are_true_to_their_word():
    true = {each.equation for each in load_network("hsr").reactions}
    chances, are_true = [], []
    for seed in SEEDS:
        table = identify(simulate("hsr", events=1500, rng=seed)).to_frame()
        chances += table.probability.tolist()
        are_true += (table.reaction.isin(true) & (table.law == "mass-action")).tolist()
    chances, are_true = np.array(chances), np.array(are_true)
    assert are_true[chances >= 0.9].mean() >= 0.9
    assert are_true[chances < 0.9].mean() < are_true[chances >= 0.9].mean()


def test_what_the_user_knows_about_events():
    path = counts_only(HILL, 1, events=4000)
    assert "2 A -> 2 A + B" in set(identify(path, keep=["2 A -> 2 A + B"]).to_frame().reaction)
    assert "0 -> B" not in set(identify(path, forbid=["0 -> B"]).to_frame().reaction)
    with pytest.raises(InputError, match="no species 'C'"):
        identify(path, keep=["C -> 0"])
    with pytest.raises(InputError, match="both kept and forbidden"):
        identify(path, keep=["A -> 0"], forbid=["A -> 0"])
