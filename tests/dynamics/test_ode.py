from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize

from crnlib import InputError, load_network, simulate
from crnlib.dynamics.ode.deterministic import Ode, rate_equations
from crnlib.dynamics.ode.solve import solve_on_grid
from crnlib.dynamics.ode.system import REACHED
from crnlib.formulas.llvm import dual_width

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
    numeric = optimize.approx_fprime(state, lambda x: ode.velocity(t, x), 1e-7)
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


# Every function of a formula, a rate that drifts and one that switches.
EVERYTHING = {
    "species": {"A": 1, "B": 2, "C": 0.5},
    "parameters": {"k": 0.7, "n": 2.5, "fast": 1},
    "reactions": [
        {"reaction": "0 -> A", "propensity": "k * B^n / (1 + B^n) + sqrt(C) * exp(-k * A)"},
        {"reaction": "0 -> C", "propensity": "tanh(A) + log(1 + B) * cos(k * t)^2 + abs(k - A)"},
        {"reaction": "0 -> B", "propensity": "tan(k / (2 + A)) + min(k, A) * step(t - 1)"},
        {"reaction": "C -> 0", "propensity": "C * max(k, sin(B), floor(0.5))"},
        "A <-> B @ fast, 2 * fast",
        "A + B -> 0 @ k",
    ],
}


@pytest.mark.parametrize("fast", [1, 1e7], ids=["non-stiff", "stiff"])
def test_every_function_agrees_with_scipy(fast):
    ode = Ode(load_network(EVERYTHING, values={"fast": fast}))
    state = ode.initial
    for span in ((0, 1 - 1e-12), (1, 5)):
        state = integrate.solve_ivp(
            ode.velocity, span, state, "LSODA", rtol=1e-11, atol=1e-13, jac=ode.jacobian
        ).y[:, -1]
    assert np.allclose(ode.on_grid(np.array([0, 5.0]))[-1], state, rtol=1e-7, atol=0)


def with_sensitivities(ode, until):
    """Its problem, with a direction for the log of each initial amount and each parameter."""
    problem, values = ode.problem(until), np.append(ode.initial, ode.parameters)
    duals = np.vstack([problem.initial, problem.constants])
    duals = np.pad(duals, [(0, 0), (0, dual_width(len(values)) - 1)])
    duals[: len(values), 1 : 1 + len(values)] = np.diag(values)
    initial, constants = np.vsplit(duals, [len(ode.initial)])
    system = rate_equations(ode.kinetics, with_derivatives=True)
    return replace(problem, system=system, initial=initial, constants=constants)


@pytest.mark.parametrize("fast", [1, 1e7], ids=["non-stiff", "stiff"])
def test_sensitivities_agree_with_finite_differences(fast):
    network, grid = load_network(EVERYTHING, values={"fast": fast}), np.linspace(0, 5, 8)
    values = network.species | network.parameters
    found, ending = solve_on_grid(with_sensitivities(Ode(network, 1e-10, 1e-10), 5), grid, 10**5)
    assert ending.status == REACHED
    for direction, (name, value) in enumerate(values.items(), 1):
        up, down = (
            Ode(load_network(network, values={name: value * np.exp(step)}), 1e-13).on_grid(grid)
            for step in (1e-5, -1e-5)
        )
        assert np.allclose(found[:, :, direction], (up - down) / 2e-5, rtol=1e-4, atol=2e-5)


@pytest.mark.parametrize(("rtol", "at_least"), [(1e-3, 1e-7), (1e-6, 1e-10), (1e-9, 0)])
def test_the_error_follows_the_tolerance(cli, rtol, at_least):
    last = cli.json("simulate", "two_step", "--until", 5, "--method", "ode", "--rtol", rtol)["last"]
    error = abs(last["S"]["mean"] / (0.95 * np.exp(-5)) - 1)
    assert at_least < error < 20 * rtol


@given(seed=st.integers(0, 10**6))
def test_a_stiff_linear_network_follows_its_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    pairs = [(0, 1), (1, 0), (1, 2), (2, 3), (3, 1), (3, 4), (4, 0), (0, 2)]
    rates = 10 ** rng.uniform(-1, 6, len(pairs))
    network = {
        "species": {f"X{i}": i + 1 for i in range(5)},
        "parameters": {f"k{j}": rate for j, rate in enumerate(rates)},
        "reactions": [f"X{a} -> X{b} @ k{j}" for j, (a, b) in enumerate(pairs)],
    }
    matrix = np.zeros((5, 5))
    for (a, b), rate in zip(pairs, rates, strict=True):
        matrix[[a, b], a] += [-rate, rate]
    frame = solve(network, 3, 1)
    for t in range(4):
        assert np.allclose(frame.iloc[t, 2:], linalg.expm(t * matrix) @ np.arange(1, 6), 1e-7, 0)
