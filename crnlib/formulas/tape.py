"""Formulas as a list of operations, with their exact derivatives.

Compiled code runs the list, so one compilation serves every network.
"""

import ast
import functools
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.model.expression import Expression, is_condition
from crnlib.model.network import Network

# Those up to MIN have two operands. A comparison gives 1 or 0. GATE gives its second operand if the
# first is 1, and else 0, even where the second is undefined. GAMMA serves whole numbers alone.
MUL, DIV, ADD, SUB, POW, LESS, AT_MOST, GATE, MAX, MIN = range(10)
ABS, ATAN, COS, EXP, FLOOR, GAMMA, LOG, SIN, SQRT, STEP, TAN, TANH = range(10, 22)
_SIGNS = {ast.Mult: MUL, ast.Div: DIV, ast.Add: ADD, ast.Sub: SUB, ast.Pow: POW}
_FUNCTIONS = {
    "max": MAX, "min": MIN, "abs": ABS, "atan": ATAN, "cos": COS, "exp": EXP, "floor": FLOOR,
    "log": LOG, "sin": SIN, "sqrt": SQRT, "step": STEP, "tan": TAN, "tanh": TANH,
}  # fmt: skip


class Tape(NamedTuple):
    """Formulas taken apart into single operations, each of which reads two slots and fills one.

    `k * A * B` is two: slot 5 = k * A, and slot 6 = slot 5 * B. A function of one argument has it
    in both places. Running the operations backwards gives the derivatives (reverse-mode
    automatic differentiation).
    """

    operations: np.ndarray  # rows of (operation, left slot, right slot, result's slot)
    starts: np.ndarray  # formula j is the operations from starts[j] up to starts[j + 1]
    slots: np.ndarray  # the species, t, the parameters, then numbers and results


def record(formulas: Sequence[Expression], network: Network) -> Tape:
    """The formulas may use the network's species, its parameters and t."""
    known = network.species | {"t": 0.0} | network.parameters
    slot_of = {name: i for i, name in enumerate(known)}
    slots = list(known.values())
    operations = []
    starts = [0]

    def number(value: float) -> int:
        slots.append(value)
        return len(slots) - 1

    def apply(operation: int, left: int, right: int) -> int:
        operations.append((operation, left, right, number(0)))
        return len(slots) - 1

    def combine(operation: int, operands: list[int]) -> int:
        return functools.reduce(functools.partial(apply, operation), operands)

    def compare(test: type, left: int, right: int) -> int:
        if test in (ast.Gt, ast.GtE):
            left, right = right, left
        if test not in (ast.Eq, ast.NotEq):
            return apply(LESS if test in (ast.Lt, ast.Gt) else AT_MOST, left, right)
        is_equal = apply(MUL, apply(AT_MOST, left, right), apply(AT_MOST, right, left))
        return is_equal if test is ast.Eq else apply(SUB, number(1), is_equal)

    def walk(node: Any, formula: Expression) -> int:
        def each_of(nodes: Sequence[ast.expr]) -> list[int]:
            return [walk(each, formula) for each in nodes]

        match node:
            case ast.Name():
                return slot_of[formula.name_of(node)]
            case ast.BinOp():
                left, right = walk(node.left, formula), walk(node.right, formula)
                return apply(_SIGNS[type(node.op)], left, right)
            case ast.UnaryOp():
                sign = number(-1 if isinstance(node.op, ast.USub) else 1)
                return apply(MUL, sign, walk(node.operand, formula))
            case ast.Compare():
                tests = zip(
                    node.ops, pairwise(each_of([node.left, *node.comparators])), strict=True
                )
                return combine(MUL, [compare(type(test), *pair) for test, pair in tests])
            case ast.BoolOp():
                return combine(MUL if isinstance(node.op, ast.And) else MAX, each_of(node.values))
            case ast.Call(func=ast.Name(id="ifelse")):
                holds, then, otherwise = each_of(node.args)
                if not is_condition(node.args[0]):
                    holds = compare(ast.NotEq, holds, number(0))
                fails = apply(SUB, number(1), holds)
                return apply(ADD, apply(GATE, holds, then), apply(GATE, fails, otherwise))
            case ast.Call(func=ast.Name(id="factorial")):
                [slot] = each_of(node.args)
                slot = apply(ADD, apply(FLOOR, slot, slot), number(1))
                return apply(GAMMA, slot, slot)
            case ast.Call(func=ast.Name(id=name)):
                operands = each_of(node.args)
                return combine(_FUNCTIONS[name], operands if operands[1:] else 2 * operands)
        return number(node.value)

    for formula in formulas:
        slot = walk(formula.tree, formula)
        if len(operations) == starts[-1]:  # a lone name or number
            apply(MUL, slot, number(1))
        starts.append(len(operations))
    return Tape(
        np.array(operations, np.uint32).reshape(-1, 4),
        np.array(starts, np.uint32),
        np.array(slots, float),
    )


@compiled
def operate(operation: int, a: float, b: float) -> float:
    if operation == MUL:
        return a * b
    if operation == DIV:
        return a / b
    if operation == ADD:
        return a + b
    if operation == SUB:
        return a - b
    if operation == POW:
        return a**b
    if operation == MAX:
        return a if a >= b else b
    if operation == MIN:
        return a if a <= b else b
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == GATE:
        return b if a != 0 else 0.0
    if operation == ABS:
        return abs(a)
    if operation == ATAN:
        return math.atan(a)
    if operation == GAMMA:
        return math.gamma(a)
    if operation == COS:
        return math.cos(a)
    if operation == EXP:
        return math.exp(a)
    if operation == FLOOR:
        return np.floor(a)
    if operation == LOG:
        return math.log(a)
    if operation == SIN:
        return math.sin(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == STEP:
        return 1.0 if a >= 0 else 0.0
    return math.tan(a) if operation == TAN else math.tanh(a)


@compiled
def _partials(operation: int, a: float, b: float, value: float) -> tuple[float, float]:
    """The derivatives of an operation by a and by b, given its `value`."""
    if operation == MUL:
        return b, a
    if operation == DIV:
        return 1 / b, -value / b
    if operation == ADD:
        return 1.0, 1.0
    if operation == SUB:
        return 1.0, -1.0
    if operation == POW:
        return b * a ** (b - 1), value * math.log(a) if a > 0 else 0.0
    if operation == GATE:
        return 0.0, a
    if operation == ATAN:
        return 1 / (1 + a * a), 0.0
    if operation in (MAX, MIN):
        return (1.0, 0.0) if value == a else (0.0, 1.0)
    if operation == ABS:
        return math.copysign(1.0, a), 0.0
    if operation == COS:
        return -math.sin(a), 0.0
    if operation == EXP:
        return value, 0.0
    if operation == LOG:
        return 1 / a, 0.0
    if operation == SIN:
        return math.cos(a), 0.0
    if operation == SQRT:
        return 0.5 / value, 0.0
    if operation in (STEP, FLOOR, GAMMA, LESS, AT_MOST):
        return 0.0, 0.0
    return 1 + value**2 if operation == TAN else 1 - value**2, 0.0


@compiled_inner
def evaluate(operations: np.ndarray, starts: np.ndarray, slots: np.ndarray, j: int) -> float:
    """Formula j, at the values in `slots`."""
    value = 0.0
    for i in range(starts[j], starts[j + 1]):
        a, b = slots[operations[i, 1]], slots[operations[i, 2]]
        value = a * b if operations[i, 0] == MUL else operate(operations[i, 0], a, b)
        slots[operations[i, 3]] = value
    return value


@compiled_inner
def differentiate(
    operations: np.ndarray, starts: np.ndarray, slots: np.ndarray, j: int, gradient: np.ndarray
) -> None:
    """Add the gradient of formula j, which was just evaluated, to `gradient`, slot by slot."""
    gradient[operations[starts[j + 1] - 1, 3]] = 1.0
    for back in range(starts[j + 1] - starts[j]):
        i = starts[j + 1] - 1 - back
        left, right, result = operations[i, 1], operations[i, 2], operations[i, 3]
        if operations[i, 0] == MUL:
            by_left, by_right = slots[right], slots[left]
        else:
            by_left, by_right = _partials(
                operations[i, 0], slots[left], slots[right], slots[result]
            )
        if gradient[result] != 0:
            gradient[left] += gradient[result] * by_left
            gradient[right] += gradient[result] * by_right
        gradient[result] = 0.0


@compiled
def values_at(
    tape: Tape, times: np.ndarray, states: np.ndarray, by: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows by formulas: the values, and their derivatives with respect to the slots in `by`."""
    operations, starts = tape.operations, tape.starts
    slots = tape.slots.copy()
    species = states.shape[1]
    formulas = len(starts) - 1
    values = np.empty((len(times), formulas))
    gradient = np.zeros(len(slots))
    gradients = np.empty((len(times), formulas, len(by)))
    for row in range(len(times)):
        for i in range(species):
            slots[i] = states[row, i]
        slots[species] = times[row]
        for j in range(formulas):
            values[row, j] = evaluate(operations, starts, slots, j)
            if len(by):
                differentiate(operations, starts, slots, j, gradient)
                for i in range(len(by)):
                    gradients[row, j, i] = gradient[by[i]]
                    gradient[by[i]] = 0.0
    return values, gradients


def evaluate_rows(
    tape: Tape, times: Any, states: Any, by: Any = ()
) -> tuple[np.ndarray, np.ndarray]:
    """`values_at` for any arrays, without a new compilation for each kind."""
    return values_at(tape, _plain(times), _plain(states), np.asarray(by, np.int64))


def _plain(values: Any) -> np.ndarray:
    array = np.ascontiguousarray(values, float)
    return array if array.flags.writeable else array.copy()
