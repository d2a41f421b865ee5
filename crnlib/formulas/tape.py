"""Formulas as a list of operations, with their exact derivatives.

Compiled code runs the list, so one compilation serves every network.
"""

import ast
import functools
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from crnlib.formulas import operations as op
from crnlib.formulas.jit import compiled, compiled_inner
from crnlib.formulas.operations import MUL, operate, partials
from crnlib.model.expression import Expression, is_condition
from crnlib.model.network import Network

KIND, LEFT, RIGHT, RESULT = range(4)  # the columns of `Tape.operations`

_SIGNS = {ast.Mult: MUL, ast.Div: op.DIV, ast.Add: op.ADD, ast.Sub: op.SUB, ast.Pow: op.POW}


class Tape(NamedTuple):
    """Formulas taken apart into single operations, each of which reads two slots and fills one.

    `k * A * B` is two: slot 5 = k * A, and slot 6 = slot 5 * B. A function of one argument has it
    in both places. Running the operations backwards gives the derivatives (reverse-mode
    automatic differentiation).
    """

    operations: np.ndarray  # for each, its KIND, its LEFT and RIGHT slots, and that of its RESULT
    starts: np.ndarray  # formula j is the operations from starts[j] up to starts[j + 1]
    slots: np.ndarray  # the species, t, the parameters, then numbers and results


def record(formulas: Sequence[Expression], network: Network) -> Tape:
    """Put formulas in the network's species, its parameters and t on a tape."""
    known = network.species | {"t": 0.0} | network.parameters
    slot_of = {name: i for i, name in enumerate(known)}
    slots = list(known.values())
    operations = []
    starts = [0]

    def number(value: float) -> int:
        slots.append(value)
        return len(slots) - 1

    def apply(kind: int, left: int, right: int) -> int:
        operations.append((kind, left, right, number(0)))
        return len(slots) - 1

    def combine(kind: int, operands: list[int]) -> int:
        return functools.reduce(functools.partial(apply, kind), operands)

    def compare(test: type, left: int, right: int) -> int:
        if test in (ast.Gt, ast.GtE):
            left, right = right, left
        if test not in (ast.Eq, ast.NotEq):
            return apply(op.LESS if test in (ast.Lt, ast.Gt) else op.AT_MOST, left, right)
        is_equal = apply(MUL, apply(op.AT_MOST, left, right), apply(op.AT_MOST, right, left))
        return is_equal if test is ast.Eq else apply(op.SUB, number(1), is_equal)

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
                return combine(
                    MUL if isinstance(node.op, ast.And) else op.MAX, each_of(node.values)
                )
            case ast.Call(func=ast.Name(id="ifelse")):
                holds, then, otherwise = each_of(node.args)
                if not is_condition(node.args[0]):
                    holds = compare(ast.NotEq, holds, number(0))
                fails = apply(op.SUB, number(1), holds)
                return apply(op.ADD, apply(op.GATE, holds, then), apply(op.GATE, fails, otherwise))
            case ast.Call(func=ast.Name(id="factorial")):
                [slot] = each_of(node.args)
                slot = apply(op.ADD, apply(op.FLOOR, slot, slot), number(1))
                return apply(op.GAMMA, slot, slot)
            case ast.Call(func=ast.Name(id=name)):
                operands = each_of(node.args)
                if len(operands) == 1:
                    operands *= 2
                return combine(op.KINDS[name], operands)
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


@compiled_inner
def evaluate(operations: np.ndarray, starts: np.ndarray, slots: np.ndarray, j: int) -> float:
    """Evaluate formula j at the values in `slots`."""
    value = 0.0
    for i in range(starts[j], starts[j + 1]):
        kind, a, b = operations[i, KIND], slots[operations[i, LEFT]], slots[operations[i, RIGHT]]
        value = (
            a * b if kind == MUL else operate(kind, a, b)
        )  # most are products, which need no call
        slots[operations[i, RESULT]] = value
    return value


@compiled_inner
def differentiate(
    operations: np.ndarray, starts: np.ndarray, slots: np.ndarray, j: int, gradient: np.ndarray
) -> None:
    """Add the gradient of formula j, which was just evaluated, to `gradient`, slot by slot."""
    gradient[operations[starts[j + 1] - 1, RESULT]] = 1.0
    for back in range(starts[j + 1] - starts[j]):
        i = starts[j + 1] - 1 - back
        left, right, result = operations[i, LEFT], operations[i, RIGHT], operations[i, RESULT]
        if operations[i, KIND] == MUL:
            by_left, by_right = slots[right], slots[left]
        else:
            by_left, by_right = partials(
                operations[i, KIND], slots[left], slots[right], slots[result]
            )
        if gradient[result] != 0:
            gradient[left] += gradient[result] * by_left
            gradient[right] += gradient[result] * by_right
        gradient[result] = 0.0


@compiled
def _evaluate_rows(
    tape: Tape, times: np.ndarray, states: np.ndarray, by: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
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
    """Evaluate the formulas at each of the `times` and `states`, which is rows by species.

    Returns the values as rows by formulas, and along a third axis their derivatives with respect to
    the slots in `by`.
    """
    return _evaluate_rows(tape, _plain(times), _plain(states), np.asarray(by, np.int64))


def _plain(values: Any) -> np.ndarray:
    """Make any array one of a single type, so that nothing is compiled a second time."""
    array = np.ascontiguousarray(values, float)
    return array if array.flags.writeable else array.copy()
