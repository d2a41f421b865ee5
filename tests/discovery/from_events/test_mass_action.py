import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

from crnlib import identify, load_network, simulate
from crnlib.api.load_data import simulated_events
from crnlib.data.tally import tally_events
from crnlib.discovery.from_events.best_subset import SubsetSearch
from crnlib.discovery.from_events.term_likelihood import KindLikelihood
from crnlib.discovery.from_events.terms import TermLibrary
from crnlib.discovery.search_space import SearchSpace


def rates(network):
    """The positive rates, by each reaction's two sides."""
    positive = {}
    for reaction in network.reactions:
        rate = reaction.law.evaluate(network.parameters)
        if rate > 0:
            sides = (frozenset(reaction.reactants.items()), frozenset(reaction.products.items()))
            positive[sides] = rate
    return positive


@pytest.mark.parametrize(
    ("name", "case"),
    [("hsr", "with_inflow"), ("hsr", "no_p2_inflow"), ("tk", "asymmetric"), ("enzyme", None)],
)
def test_the_true_network_is_found(name, case):
    network = load_network(name, case=case)
    result = identify(simulate(network, until=100, runs=10, rng=1))
    truth = rates(network)
    found = rates(result.to_network())
    assert found.keys() == truth.keys()
    table = result.to_frame()
    log_se = np.log(table.high / table.low) / (2 * 1.96)
    z = np.log([found[key] / truth[key] for key in found]) / log_se
    assert np.abs(z).max() < 4


def test_intervals_cover_rates_that_share_a_net_change():
    reactions = ["0 -> A @ 5", "B -> A + B @ 2", "A -> 0 @ 1", "0 -> B @ 1", "B -> 0 @ 0.3"]
    hits = []
    for seed in range(150):
        runs = simulate({"species": {"A": 5, "B": 2}, "reactions": reactions}, until=300, rng=seed)
        row = identify(runs).to_frame().set_index("reaction").reindex(["B -> A + B"]).iloc[0]
        hits.append(row.low <= 2 <= row.high)
    assert stats.binomtest(int(sum(hits)), len(hits), 0.95).pvalue > 1e-3


def test_the_search_finds_what_trying_every_subset_finds():
    tally = tally_events(simulated_events(simulate("hsr", until=20, rng=2)._paths))
    kind = tally.names.index("0 -> P1")
    candidates = TermLibrary(tally, SearchSpace(order=2)).candidates(kind)
    terms = special.comb(candidates.states, candidates.reactants[:, None]).prod(axis=2)
    design = terms / candidates.exposure[:, None]

    def score(subset):
        def deviance(log_events):
            events = np.exp(log_events)
            return 2 * (events.sum() - candidates.firings @ np.log(events @ design[subset]))

        start = np.full(len(subset), np.log(candidates.total_events / len(subset)))
        lowest = optimize.minimize(deviance, start, method="Nelder-Mead").fun
        return lowest + candidates.penalty[subset].sum()

    subsets = [
        list(subset)
        for size in (1, 2, 3)
        for subset in itertools.combinations(range(len(terms)), size)
    ]
    best = SubsetSearch(KindLikelihood(candidates)).ranked()[0]
    assert best.score == pytest.approx(min(map(score, subsets)), abs=1e-3)


def test_third_order_needs_asking_for():
    reactions = ["0 -> X @ 20", "X -> Y @ 2", "2 X + Y -> 3 X @ 0.02", "X -> 0 @ 1"]
    network = load_network({"species": {"X": 20, "Y": 10}, "reactions": reactions})
    runs = simulate(network, until=500, rng=1)
    assert any("order=3" in warning for warning in identify(runs).warnings)
    assert rates(identify(runs, order=3).to_network()).keys() == rates(network).keys()


def test_a_constant_species_is_named():
    network = {"species": {"E": 3, "P": 0}, "reactions": ["E -> E + P @ 2", "P -> 0 @ 1"]}
    assert any(
        "E never varies" in each for each in identify(simulate(network, until=99, rng=1)).warnings
    )
