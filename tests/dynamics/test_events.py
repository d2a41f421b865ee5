"""Doses, vaccination days and thresholds, against closed forms and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import crnlib
from crnlib import InputError

RUNS = 4000
LIMIT = stats.norm.isf(1e-4)  # in standard errors
STOCHASTIC = [{"method": "ssa"}, {"method": "leap"}, {"method": "leap", "step": 0.07}]


def decay(events, a=100, **sections):
    return {
        "species": {"A": a, "B": 0},
        "parameters": {"k": 0.5},
        "reactions": ["A -> 0 @ k"],
        "events": events,
        **sections,
    }


def solve(network, until, every, **options):
    runs = crnlib.simulate(network, method="ode", until=until, every=every, **options)
    return runs.to_frame().set_index("time")


def lockdown(**flags):
    return {
        "species": {"S": 9950, "I": 50, "R": 0},
        "parameters": {"beta": 6e-5, "gamma": 0.2},
        "infected": ["I"],
        "reactions": ["S + I -> 2 I @ beta", "I -> R @ gamma"],
        "events": [{"when": "I > 500", "set": {"beta": "beta / 2"}, **flags}],
    }


@given(st.lists(st.integers(0, 40), min_size=1, max_size=5))
def test_doses_add_up_and_a_row_shows_the_state_after_one(tenths):
    times = [each / 10 for each in tenths]
    frame = solve(
        decay([{"at": 0, "set": {"B": 1}}, {"at": times, "set": {"A": "A + 10"}}]), 4, 0.1
    )
    t = frame.index.to_numpy()
    due = 100 * np.exp(-t / 2) + sum(10 * np.exp(-(t - at) / 2) * (t >= at) for at in times)
    assert frame.A.to_numpy() == pytest.approx(due, rel=1e-9)


def test_a_lockdown_is_scipys_with_a_terminal_event():
    def sir(t, x, beta):
        return [-beta * x[0] * x[1], beta * x[0] * x[1] - 0.2 * x[1]]

    def threshold(t, x, beta):
        return x[1] - 500

    threshold.terminal = True
    tight = {"rtol": 1e-11, "atol": 1e-9}
    first = integrate.solve_ivp(sir, (0, 50), [9950, 50], args=(6e-5,), events=threshold, **tight)
    then = integrate.solve_ivp(sir, (first.t[-1], 50), first.y[:, -1], args=(3e-5,), **tight)
    frame = solve(lockdown(), 50, 1, select=["S", "I", "beta"])
    assert frame.loc[50, ["S", "I"]].tolist() == pytest.approx(then.y[:, -1], rel=1e-7)
    assert frame.beta.tolist() == [6e-5 if t < first.t[-1] else 3e-5 for t in frame.index]
    assert crnlib.analyze(lockdown()).r0 == pytest.approx(3)


def test_a_condition_that_holds_for_less_than_a_step_is_seen():
    frame = solve(decay([{"when": "50 < A < 50.001", "set": {"B": "t"}}]), 10, 10)
    assert frame.B.iloc[-1] == pytest.approx(2 * np.log(100 / 50.001), rel=1e-9)


@pytest.mark.parametrize("method", ["ode", "ssa", "leap"])
def test_a_daily_window_is_met_every_day_however_long_the_run_is(method):
    daily = decay([{"when": "sin(2 * pi * t / 24) > 0.99", "set": {"B": "B + 1"}}], a=0)
    assert (
        crnlib.simulate(daily, method=method, until=2400, every=2400).to_frame().B.iloc[-1] == 100
    )


def test_leaps_meet_a_condition_that_holds_at_one_count():
    network = decay([{"when": "A == 500", "set": {"B": 1}}], a=5000)
    runs = crnlib.simulate(network, method="leap", until=9, every=9, runs=200, rng=5)
    assert runs.to_frame().B[1::2].mean() > 0.97  # one leap in 200 near it holds two events


@pytest.mark.parametrize("options", STOCHASTIC, ids=str)
def test_a_parameter_may_turn_negative_but_no_rate_may(options):
    network = decay([{"at": 1, "set": {"k": "k - 1"}}], a=1000)
    with pytest.raises(InputError, match="'A -> 0' is negative at time 1"):
        crnlib.simulate(network, until=2, every=1, **options)
    network["reactions"] = ["A -> 0 @ abs(k)"]
    last = crnlib.simulate(network, until=2, every=1, rng=6, **options).to_frame().A.iloc[-1]
    assert abs(last - 1000 / np.e) < LIMIT * np.sqrt(1000 / np.e * (1 - 1 / np.e))


def test_analyze_follows_the_ode_to_its_rest_after_the_last_event():
    network = decay([{"at": 3, "set": {"A": 40}}]) | {"reactions": ["A -> B @ k / 50"]}
    assert crnlib.analyze(network).equilibrium["B"] == pytest.approx(140 - 100 * np.exp(-0.03))


def test_events_fire_in_order_and_set_each_other_off():
    events = [
        {"at": 1, "set": {"B": "B + 1"}},
        {"at": 1, "set": {"B": "10 * B"}},
        {"when": "B >= 10 and t < 5", "set": {"B": "B + 0.5", "A": "B"}},
    ]
    assert solve(decay(events), 1, 1).loc[1, ["A", "B"]].tolist() == [10, 10.5]


def test_a_clock_and_dates_move_the_times_of_events():
    dose = {"set": {"A": "A + 10"}}
    late = solve(decay([dose | {"at": 101.3}], a=0, start=100.0), 102, 0.1).A.to_numpy()
    dated = solve(decay([dose | {"at": "2020-03-03"}], a=0, start="2020-03-01"), 3, 1).A
    assert late[12:15] == pytest.approx([0, 10, 10 * np.exp(-0.05)])
    assert dated.tolist() == pytest.approx([0, 0, 10, 10 * np.exp(-0.5)])
    past = crnlib.simulate(decay([dose | {"at": 3}], a=0, start=100.0), method="ode", until=101)
    assert past.to_frame().A.max() == 0
    assert "lies before the start" in past.warnings[0]


def test_a_network_can_start_from_its_steady_state():
    network = {
        "species": {"A": 0},
        "parameters": {"made": 6, "k": 0.002},
        "reactions": ["0 -> A @ made * (1 + step(t - 5))", "A -> 0 @ k"],
        "events": [{"at": "steady_state", "set": {"k": 1}}],
    }
    assert solve(network, 2, 1).A.tolist() == pytest.approx(6 + 2994 * np.exp(-np.arange(3)))
    with pytest.raises(InputError, match="steady state, which only its ODE has"):
        crnlib.simulate(network, until=1)
    with pytest.raises(InputError, match="no steady state"):
        solve(crnlib.load_network(network, values={"k": 0}), 2, 1)


@pytest.mark.parametrize("options", STOCHASTIC, ids=str)
def test_a_dose_and_a_faster_decay_give_binomial_counts(options):
    events = [{"at": 1, "set": {"A": "A + 300", "k": "2 * k"}}]
    runs = crnlib.simulate(decay(events, a=200), until=2, every=1, runs=RUNS, rng=1, **options)
    frame = runs.to_frame()
    assert frame.columns.tolist() == ["run", "time", "A", "B"]
    assert frame.A.dtype == np.int64
    for time, old, new in ((1, np.exp(-0.5), 1), (2, np.exp(-1.5), np.exp(-1))):
        variance = 200 * old * (1 - old) + 300 * new * (1 - new)
        counts = frame.A[frame.time == time]
        assert abs(counts.mean() - 200 * old - 300 * new) < LIMIT * np.sqrt(variance / RUNS)
        assert abs(counts.var() / variance - 1) < LIMIT * np.sqrt(2 / RUNS)


@pytest.mark.parametrize("method", ["ssa", "leap"])
def test_a_threshold_is_met_at_the_very_count_and_at_its_gamma_time(method):
    network = {
        "species": {"A": 0, "B": 0},
        "parameters": {"when": 0},
        "reactions": ["0 -> A @ 300"],
        "events": [{"when": "A >= 600", "set": {"B": "A", "when": "t"}}],
    }
    options = {"until": 3, "every": 3, "runs": 1000, "rng": 2, "select": ["B", "when"]}
    last = crnlib.simulate(network, method=method, **options).to_frame().query("time == 3")
    assert last.B.mean() < 600.5
    assert stats.kstest(last.when, stats.gamma(600, scale=1 / 300).cdf).pvalue > 1e-4


def test_every_event_is_kept_with_the_jumps_and_agrees_with_the_grid():
    network = decay([{"at": [1, 2], "set": {"A": "0.7 * A", "B": "B + 0.3 * A"}}], a=10**3)
    path = crnlib.simulate(network, until=3, runs=2, rng=3).to_frame()
    grid = crnlib.simulate(network, until=3, every=0.5, runs=2, rng=3).to_frame()
    for _, row in grid.iterrows():
        so_far = path[(path.run == row.run) & (path.time <= row.time)]
        assert so_far.iloc[-1][["A", "B"]].tolist() == [row.A, row.B]
    jump = path.index[path.time == 1][0]
    assert path.A[jump] == np.floor(0.7 * path.A[jump - 1] + 0.5)


def test_an_event_that_keeps_its_own_time_repeats():
    network = decay([{"when": "t >= due", "set": {"B": "B + 1", "due": "due + 0.25"}}])
    network["parameters"]["due"] = 0.25
    for method in ("ode", "ssa", "leap"):
        frame = crnlib.simulate(network, method=method, until=2, every=0.5, rng=0).to_frame()
        assert frame.B.tolist() == [0, 2, 4, 6, 8]


def test_counts_cross_a_threshold_back_and_forth_unless_the_event_fires_once():
    options = {"until": 30, "every": 30, "runs": 50, "rng": 4, "select": ["beta"]}
    assert "once: true" in crnlib.simulate(lockdown(), **options).warnings[0]
    once = crnlib.simulate(lockdown(once=True), **options)
    assert set(once.to_frame().query("time == 30").beta) == {3e-5}
    assert not once.warnings


@pytest.mark.parametrize("method", ["ode", "ssa", "leap"])
def test_an_event_that_goes_wrong_is_named(method):
    there_and_back = [
        {"when": "B == 0 and t > 1", "set": {"B": 1}},
        {"when": "B > 0", "set": {"B": 0}},
    ]
    with pytest.raises(InputError, match=r"the event when 'B == 0.*without end at time 1"):
        crnlib.simulate(decay(there_and_back), method=method, until=2)
    with pytest.raises(InputError, match="the event at 1 gives a negative count"):
        crnlib.simulate(decay([{"at": 1, "set": {"A": "A - 500"}}]), method=method, until=2)


def test_a_switch_without_a_margin_fires_without_end():
    network = {
        "species": {"A": 0},
        "parameters": {"on": 1},
        "reactions": ["0 -> A @ 10 * on", "A -> 0 @ 1"],
        "events": [{"when": "A > 5", "set": {"on": 0}}, {"when": "A < 5", "set": {"on": 1}}],
    }
    with pytest.raises(InputError, match=r"without end at time 0\.693"):
        solve(network, 5, 1)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"at": 1}, "needs 'set'"),
        ({"at": 1, "when": "A > 1", "set": {"A": 1}}, "either 'at' or 'when'"),
        ({"when": "A", "set": {"A": 1}}, "is no condition"),
        ({"at": 1, "set": {"a": 1}}, "'a' is neither. Did you mean 'A'"),
        ({"at": "2020-03-01", "set": {"A": 1}}, "needs a start"),
        ({"at": 1, "set": {"A": "2 * C"}}, "unknown parameter 'C'"),
        ({"time": 1, "set": {"A": 1}}, "unknown key 'time'"),
    ],
)
def test_a_faulty_event_is_refused(event, message):
    with pytest.raises(InputError, match=message):
        crnlib.load_network(decay([event]))
