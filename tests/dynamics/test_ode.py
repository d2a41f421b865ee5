import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

from crnlib import InputError, load_network, simulate
from crnlib.dynamics.kinetics import Ode

ROBERTSON = {
    "species": {"A": 1, "B": 0, "C": 0},
    "reactions": ["A -> B @ 0.04", "2 B -> B + C @ 6e7", "B + C -> A + C @ 1e4"],
}


def solve(network, until, every=None):
    return simulate(network, method="ode", until=until, every=every).to_frame()


def test_the_two_step_model_has_its_closed_form():
    frame = solve("two_step", 10)
    assert np.allclose(frame.Q, 1 - 0.95 * (1 + frame.time) * np.exp(-frame.time), 1e-9, 0)


def test_robertson_agrees_with_radau_and_keeps_its_total():
    def slope(_, x):
        a, b, c = x
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    due = integrate.solve_ivp(slope, (0, 40), [1, 0, 0], "Radau", rtol=1e-10, atol=1e-16).y[:, -1]
    assert np.allclose(solve(ROBERTSON, 40).iloc[-1, 2:], due, 1e-7, 0)
    long = solve(ROBERTSON, 1e11)
    assert np.abs(long.A + long.B + long.C - 1).max() < 1e-8
    assert long.A.iloc[-1] == pytest.approx(2.0833401e-8, rel=1e-5)  # the Bari IVP test set


@given(state=st.lists(st.floats(0.2, 3), min_size=2, max_size=2), t=st.floats(0.1, 1.2))
def test_the_jacobian_matches_finite_differences(state, t):
    laws = [
        "A^2.5 / (1 + B^A) + sqrt(B) * exp(-A)",
        "tanh(A) + log(1 + B) * cos(t)^2 + abs(-A) + tan(A / 3) + sin(B)",
        "max(A, 5 + B) * min(A, 9, 7) * step(t)",
    ]
    reactions = [{"reaction": "0 -> A + 2 B", "propensity": law} for law in laws]
    ode = Ode(
        load_network({"species": {"A": 1, "B": 1}, "reactions": [*reactions, "2 A -> B @ 3"]})
    )
    numeric = optimize.approx_fprime(state, lambda x: ode.slope(t, x), 1e-7)
    assert np.allclose(ode.jacobian(t, np.array(state)), numeric, 1e-4, 1e-4)


def test_a_short_pulse_is_not_missed():
    rate = "1000 * step(t - 500) * step(500.001 - t)"
    frame = solve({"species": {"X": 0}, "reactions": [f"0 -> X @ {rate}"]}, 1000)
    assert frame.X.iloc[-1] == pytest.approx(1, rel=1e-6)


def test_a_constant_drain_stops_at_zero():
    drain = {"species": {"X": 3, "Y": 0}, "reactions": [{"reaction": "X -> Y", "propensity": 1}]}
    assert np.allclose(solve(drain, 5, 1).Y, [0, 1, 2, 3, 3, 3], atol=1e-6)


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ("0 -> X @ sin(t)", "'0 -> X' is negative at time 3.1416"),
        ("0 -> X @ sqrt(2 - t)", "'0 -> X' is undefined at time [12]"),
        ("2 X -> 3 X @ 2", "cannot be followed beyond time 1,"),
    ],
)
def test_trouble_is_named_with_its_time(reaction, message):
    with pytest.raises(InputError, match=message):
        solve({"species": {"X": 1}, "reactions": [reaction]}, 10)


def test_a_drain_is_not_disturbed_by_a_large_bystander():
    drain = {
        "species": {"X": 10, "Big": 1e12},
        "reactions": [{"reaction": "X -> 0", "propensity": 1}],
    }
    assert solve(drain, 5).X.iloc[-1] == pytest.approx(5)


def test_a_law_that_switches_on_the_state():
    switch = {"reaction": "0 -> X", "propensity": "step(A - 20)"}
    frame = solve({"species": {"A": 1, "X": 0}, "reactions": ["0 -> A @ 1", switch]}, 50)
    assert frame.X.iloc[-1] == pytest.approx(31)
