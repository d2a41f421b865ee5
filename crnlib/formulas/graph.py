"""Formulas as a graph of operations, which can be combined with + and * and differentiated."""

import functools
from collections.abc import Sequence
from types import CodeType
from typing import Union

from crnlib.formulas import operations as op
from crnlib.formulas.tape import RESULT, Tape

NUMBER, TIME, STATE, CONSTANT = range(-4, 0)  # the kinds of leaves, below those of operations

Operand = Union["Node", float]


class Node:
    """One operation on other nodes, or a leaf whose `value` is a number or an index."""

    __slots__ = ("graph", "index", "kind", "operands", "value")

    def __init__(
        self, graph: "Graph", kind: int, operands: tuple["Node", ...], value: float
    ) -> None:
        self.graph = graph
        self.kind = kind
        self.operands = operands
        self.value = value
        self.index = len(graph.nodes)  # operands come before the nodes that use them

    def is_number(self, value: float) -> bool:
        return self.kind == NUMBER and self.value == value

    def __add__(self, other: Operand) -> "Node":
        return self.graph.apply(op.ADD, self, other)

    def __sub__(self, other: Operand) -> "Node":
        if self.kind == NUMBER and not isinstance(other, Node):  # so that x^3 has the slope 3 x x
            return self.graph.number(self.value - other)
        return self.graph.apply(op.SUB, self, other)

    def __rsub__(self, other: Operand) -> "Node":
        return self.graph.apply(op.SUB, other, self)

    def __mul__(self, other: Operand) -> "Node":
        return self.graph.apply(op.MUL, self, other)

    def __truediv__(self, other: Operand) -> "Node":
        return self.graph.apply(op.DIV, self, other)

    def __rtruediv__(self, other: Operand) -> "Node":
        return self.graph.apply(op.DIV, other, self)

    def __pow__(self, other: Operand) -> "Node":
        return self.graph.apply(op.POW, self, other)

    def __neg__(self) -> "Node":
        return self * -1.0

    __radd__ = __add__
    __rmul__ = __mul__


class Graph:
    """The nodes of one system of equations. A part that occurs twice is one node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[tuple[int, tuple[Node, ...], float], Node] = {}
        self.time = self._node(TIME)
        self._functions = {
            name: functools.partial(self.apply, kind) for name, kind in op.KINDS.items()
        }

    def number(self, value: float) -> Node:
        return self._node(NUMBER, value=float(value))

    def state(self, index: int) -> Node:
        return self._node(STATE, value=index)

    def constant(self, index: int) -> Node:
        """A value that is given when the system is solved, such as a parameter's."""
        return self._node(CONSTANT, value=index)

    def sum(self, terms: Sequence[Operand]) -> Node:
        total = self.number(0)
        for term in terms:
            total = total + term
        return total

    def apply(self, kind: int, *given: Operand) -> Node:
        """Make an operation's node, without the terms that are 0 and the factors that are 1."""
        operands = tuple(each if isinstance(each, Node) else self.number(each) for each in given)
        left, right = operands[0], operands[-1]
        if kind == op.ADD and left.is_number(0):
            return right
        if kind in (op.ADD, op.SUB) and right.is_number(0):
            return left
        if kind == op.MUL and left.is_number(1):
            return right
        if kind in (op.MUL, op.DIV, op.POW) and right.is_number(1):
            return left
        if kind in (op.MUL, op.GATE) and (left.is_number(0) or right.is_number(0)):
            return self.number(0)
        if kind == op.POW and right.is_number(2):
            return left * left
        return self._node(kind, operands)

    def replay(self, tape: Tape, leaves: Sequence[Node]) -> list[Node]:
        """Make nodes of a tape's formulas, with `leaves` for its species, t and its parameters."""
        results = set(tape.operations[:, RESULT].tolist())
        slots = dict(enumerate(leaves))
        for slot, value in enumerate(tape.slots.tolist()):
            if slot not in slots and slot not in results:
                slots[slot] = self.number(value)
        for kind, left, right, result in tape.operations.tolist():
            operands = (slots[left], slots[right])[: op.OPERATIONS[kind].arity]
            slots[result] = self.apply(kind, *operands)
        return [slots[result] for result in tape.operations[tape.starts[1:] - 1, RESULT].tolist()]

    def needed(self, outputs: Sequence[Node]) -> list[Node]:
        """List the nodes that the outputs depend on, each after its operands."""
        found = set(outputs)
        pending = list(found)
        while pending:
            new = set(pending.pop().operands) - found
            found |= new
            pending += new
        return sorted(found, key=lambda node: node.index)

    def gradients(
        self, outputs: Sequence[Node], variables: Sequence[Node]
    ) -> list[dict[int, Node]]:
        """Find each output's derivatives that are not 0, by the variables' places in the list."""
        found = {variable: {i: self.number(1)} for i, variable in enumerate(variables)}
        for node in self.needed(outputs):
            if node in found:
                continue
            gradient: dict[int, Node] = {}
            for place, operand in enumerate(node.operands):
                if found[operand]:
                    outer = self.partial(node, place)
                    for i, inner in found[operand].items():  # the chain rule
                        term = self.apply(op.GATE if node.kind == op.GATE else op.MUL, outer, inner)
                        gradient[i] = term + gradient.get(i, 0.0)
            found[node] = {i: each for i, each in gradient.items() if not each.is_number(0)}
        return [found[output] for output in outputs]

    def partial(self, node: Node, place: int) -> Node:
        """Differentiate an operation by its first operand (place 0) or its second.

        Where that is infinite, as it can be at an amount of 0, it counts as 0 and not as NaN.
        """
        names = dict(zip(op.OPERANDS, node.operands, strict=False), value=node)
        partial = eval(_partial_code(node.kind, place), self._functions, names)
        if not isinstance(partial, Node):
            return self.number(partial)
        if op.OPERATIONS[node.kind].is_singular and partial.kind != op.FINITE:
            return self.apply(op.FINITE, partial)
        return partial

    def _node(self, kind: int, operands: tuple[Node, ...] = (), value: float = 0) -> Node:
        key = (kind, operands, value)
        if key not in self._known:
            self._known[key] = Node(self, kind, operands, value)
            self.nodes.append(self._known[key])
        return self._known[key]


@functools.cache
def _partial_code(kind: int, place: int) -> CodeType:
    """Compile source from the table of operations. No user's text ever gets here."""
    return compile(op.OPERATIONS[kind].partials[place], "<partial>", "eval")


def clamp(node: Node) -> Node:
    """Put 0 in place of an amount that the solver's error has taken below 0."""
    return node.graph.apply(op.CLAMP, node)


def maximum(a: Node, b: Operand) -> Node:
    return a.graph.apply(op.MAX, a, b)


def minimum(a: Node, b: Operand) -> Node:
    return a.graph.apply(op.MIN, a, b)


def only_below(a: Node, limit: Operand, value: Operand) -> Node:
    """Give `value` where a < limit, and else 0."""
    return a.graph.apply(op.GATE, a.graph.apply(op.LESS, a, limit), value)


def if_at_least(a: Node, b: Operand, then: Operand, otherwise: Operand) -> Node:
    """Give `then` where a >= b. It has no derivatives, and serves the simulators."""
    return a.graph.apply(op.CHOICE, a, b, then, otherwise)
