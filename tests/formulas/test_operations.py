"""Each function that a formula may name, in every form that the table of operations gives it."""

import numpy as np
import pytest

from crnlib import load_network
from crnlib.formulas.graph import Graph
from crnlib.formulas.interval_arithmetic import enclose
from crnlib.formulas.jit import compiled
from crnlib.formulas.llvm import LANES, NativeFunction, call, dual_width
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.expression import FUNCTIONS, parse_expression

NETWORK = {"species": {"x": 1, "y": 1}, "reactions": ["x -> y @ 1"]}
ARGUMENTS = {"max": "x, y", "min": "x, y", "ifelse": "x < y, x * y, y / x"}
TEXTS = [f"{name}({ARGUMENTS.get(name, 'x')})" for name in FUNCTIONS]
TEXTS += [f"x {sign} y" for sign in ("+", "-", "*", "/", "^", "<", "<=")] + ["x^3"]
POINTS = np.random.default_rng(0).uniform(0.1, 4, (LANES, 2))
STEP = 1e-6


@compiled
def run(address, states, out, width):
    call(address, 0.0, states, states, out, width)


@pytest.fixture(params=TEXTS)
def formula(request):
    return parse_expression(request.param)


def in_python(formula, points):
    return np.array([formula.evaluate({"x": x, "y": y}) for x, y in points.tolist()])


def differences(formula):
    ends = [
        [in_python(formula, POINTS + way * each) for way in (1, -1)] for each in STEP * np.eye(2)
    ]
    return np.column_stack([(up - down) / (2 * STEP) for up, down in ends])


def native(formula, **options):
    graph = Graph()
    tape = record([formula], load_network(NETWORK))
    return NativeFunction(graph, graph.replay(tape, [graph.state(0), graph.state(1)]), **options)


def test_on_a_tape(formula):
    tape = record([formula], load_network(NETWORK))
    values, gradients = evaluate_rows(tape, np.zeros(LANES), POINTS, [0, 1])
    assert np.allclose(values[:, 0], in_python(formula, POINTS), rtol=1e-13)
    assert np.allclose(gradients[:, 0], differences(formula), rtol=1e-5)


def test_as_machine_code_on_duals(formula):
    function, width = native(formula, with_derivatives=True), dual_width(2)
    found = np.zeros((len(POINTS), width))
    for point, out in zip(POINTS, found, strict=True):
        duals = np.eye(2, width, 1)
        duals[:, 0] = point
        run(function.address, duals.ravel(), out, width)
    assert np.allclose(found[:, 0], in_python(formula, POINTS), rtol=1e-13)
    assert np.allclose(found[:, 1:3], differences(formula), rtol=1e-5)


def test_as_machine_code_side_by_side(formula):
    function, found = native(formula, side_by_side=True), np.zeros(LANES)
    run(function.address, POINTS.T.flatten(), found, LANES)
    assert np.allclose(found, in_python(formula, POINTS), rtol=1e-13)


def test_its_bounds_hold(formula):
    tape = record([formula], load_network(NETWORK))
    lows, highs = tape.slots.copy(), tape.slots.copy()
    lows[:2], highs[:2] = POINTS.min(axis=0), POINTS.max(axis=0)
    low, high = enclose(tape.operations, tape.starts, lows, highs, 0)
    values = in_python(formula, POINTS)
    assert (low - 1e-12 <= values).all()
    assert (values <= high + 1e-12).all()
