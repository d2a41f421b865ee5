import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crnlib import load_network, simulate
from crnlib.caller import Study, called_from
from crnlib.dynamics.stochastic import ensemble
from crnlib.scans.points import describe, parse_summaries, run_batch, summarise_runs


def summarise(network, formulas, method="ssa", until=30, runs=20):
    plan = {"until": until, "method": method, "runs": runs, "max_events": 10**6}
    network = load_network(network)
    summaries = parse_summaries(plan | {"summaries": dict(enumerate(formulas))}, network)
    return summarise_runs(network, summaries, plan, seed=7)


@pytest.mark.parametrize("chunk", [37, ensemble.STEPS_PER_CALL])
def test_the_measures_are_those_of_the_stored_events(monkeypatch, chunk):
    monkeypatch.setattr(ensemble, "EVENTS_PER_CALL", chunk)
    monkeypatch.setattr(ensemble, "STEPS_PER_CALL", chunk)
    formulas = ["max(I)", "argmax(I)", "min(S + I)", "mean(I)", "last(R)", "at(I, 10)", "at(I, 0)"]
    found = summarise("sir", [*formulas, "mean(I > 50)", "max(last(R), 700) * gamma"])
    for run, own in simulate("sir", until=30, runs=20, rng=7).to_frame().groupby("run"):
        waits = np.diff(own.time, append=30) / 30
        expected = [
            *(own.I.max(), own.time[own.I.idxmax()], (own.S + own.I).min(), own.I @ waits),
            *(own.R.iloc[-1], own.I[own.time <= 10].iloc[-1], 10),
            *((own.I > 50) @ waits, max(own.R.iloc[-1], 700) / 4),
        ]
        assert found[run] == pytest.approx(expected)


@pytest.mark.parametrize(("method", "accuracy"), [("ode", 1e-6), ("ssa", 2e-3), ("leap", 2e-3)])
def test_a_series_may_change_with_time_alone(method, accuracy):
    network = {
        "species": {"A": 3},
        "inputs": {"c": "sin(t)"},
        "outputs": {"signal": "A * c"},
        "reactions": ["A -> 0 @ 0"],
    }
    formulas = ["max(signal)", "argmax(signal)", "mean(signal)", "at(c, pi / 6)", "argmax(c > 0.5)"]
    expected = [3, np.pi / 2, (1 - np.cos(3)), 0.5, np.pi / 6]
    found = summarise(network, formulas, method, until=3, runs=1)
    assert found[0] == pytest.approx(expected, abs=accuracy)


@pytest.mark.parametrize("method", ["ode", "ssa", "leap"])
def test_a_series_has_the_points_own_input_also_through_several_outputs(method):
    network = {"species": {"A": 10}, "inputs": {"c": 1}, "reactions": ["A -> 0 @ c"]}
    network["outputs"] = {"flux": "c * A", "twice": "2 * flux"}
    scan = {"until": 1, "method": method, "runs": 2, "max_events": 100, "jobs": 1}
    scan |= {"grid": {"c": [2, 3]}, "summaries": {"c": "last(c)", "peak": "max(twice)"}}
    table = run_batch(load_network(network), scan, seed=0, batch=0)
    assert table["mean"].tolist() == pytest.approx([2, 40, 3, 60])


@given(st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), st.integers(-1, 2), st.integers(-1, 2))
def test_a_comparison_means_what_it_does_in_python(sign, a, b):
    formula = f"{a} {sign} last(I) - 10 {sign} {b}"
    assert summarise("sir", [formula], until=1e-9, runs=1)[0, 0] == eval(f"{a} {sign} 0 {sign} {b}")


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=50))
def test_the_statistics_are_numpys(values):
    expected = [np.mean(values), np.std(values, ddof=1), *np.quantile(values, [0.025, 0.5, 0.975])]
    found = describe(np.array(values, float), is_exact=False)
    assert found[:7] == pytest.approx([*expected, stats.sem(values), len(values)])


def test_the_cause_of_a_failed_point_names_the_studys_keys():
    network = load_network({"species": {"A": 5}, "reactions": ["A -> 2 A @ 100"]})
    scan = {"until": 10, "method": "ssa", "runs": 1, "max_events": 100, "jobs": 1}
    scan |= {"grid": {"A": [5]}, "summaries": {"size": "last(A)"}}
    with called_from(Study({name: f"own.scan.{name}" for name in scan})):
        [cause] = run_batch(network, scan, seed=0, batch=0).cause
    assert cause.endswith("raise own.scan.max_events, or use own.scan.method: leap.")
