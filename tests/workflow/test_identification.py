from functools import partial
from unittest import mock

import pytest

from crnlib import identify, load_network
from crnlib.data.tally import tally_events
from crnlib.runner.study_folders import study_module

run_trials = study_module("identification", "trials").run_trials

SYSTEM = {
    "name": "hsr",
    "title": "HSR",
    "until": 10,
    "reference": "0 -> P2",
    "tables": [{"case": "HSR", "runs": 2}],
}
ESTIMATORS = {
    "logit": partial(identify, method="logistic"),
    "implied logit": partial(identify, transform="identity"),
    "mass action": partial(identify, method="mass-action"),
    "default": partial(identify),
}


@pytest.fixture
def tallying():
    with mock.patch("crnlib.api.identify.tally_events", wraps=tally_events) as spy:
        yield spy


def test_only_the_logits_get_the_reference():
    system = SYSTEM | {"reference": "no such event"}
    trials = run_trials(load_network("hsr"), system, ESTIMATORS, seed=1, seeds=1, runs=[2])[
        "trials"
    ]
    assert list(trials.dropna(subset="refusal").method) == ["logit", "implied logit"]


def test_the_estimators_share_one_tally_per_number_of_runs(tallying):
    run_trials(load_network("hsr"), SYSTEM, ESTIMATORS, seed=1, seeds=1, runs=[1, 2])
    assert tallying.call_count == 2


def test_events_that_change_no_count_are_not_counted():
    network = load_network({"species": {"A": 3}, "reactions": ["A -> A @ 5", "A -> 0 @ 1"]})
    system = {"name": "decay", "title": "Decay", "until": 100, "tables": []}
    tables = run_trials(network, system, {"default": partial(identify)}, seed=1, seeds=1, runs=[2])
    assert list(tables["trials"].events) == [6]
