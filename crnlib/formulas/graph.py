"""Formulas as a graph of operations, which can be combined with + and * and differentiated."""

from collections.abc import Sequence
from typing import Union

from crnlib.formulas import tape as op
from crnlib.formulas.tape import Tape

# Leaves, and three operations besides those of a tape.
NUMBER, TIME, STATE, CONSTANT, CLAMP, FINITE, CHOICE = range(100, 107)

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
        return self.graph.apply(op.SUB, self, other)

    def __rsub__(self, other: Operand) -> "Node":
        return self.graph.apply(op.SUB, other, self)

    def __mul__(self, other: Operand) -> "Node":
        return self.graph.apply(op.MUL, self, other)

    def __truediv__(self, other: Operand) -> "Node":
        return self.graph.apply(op.DIV, self, other)

    def __rtruediv__(self, other: Operand) -> "Node":
        return self.graph.apply(op.DIV, other, self)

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
        """An operation, without the terms that are 0 and the factors that are 1."""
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
        """A tape's formulas, with `leaves` in place of its species, t and its parameters."""
        results = set(tape.operations[:, 3].tolist())
        slots = dict(enumerate(leaves))
        for slot, value in enumerate(tape.slots.tolist()):
            if slot not in slots and slot not in results:
                slots[slot] = self.number(value)
        for kind, left, right, result in tape.operations.tolist():
            operands = (slots[left], slots[right]) if kind <= op.MIN else (slots[left],)
            slots[result] = self.apply(kind, *operands)
        return [slots[result] for result in tape.operations[tape.starts[1:] - 1, 3].tolist()]

    def needed(self, outputs: Sequence[Node]) -> list[Node]:
        """The nodes that the outputs depend on, each after its operands."""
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
        """For each output, its derivatives that are not 0, by the variables' places in the list."""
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
        """The derivative of an operation by its first operand (place 0) or its second."""
        a, b = node.operands[0], node.operands[-1]
        apply = self.apply
        match node.kind:
            case op.ADD | op.SUB:
                return self.number(-1 if node.kind == op.SUB and place == 1 else 1)
            case op.MUL:
                return a if place == 1 else b
            case op.MAX | op.MIN:
                takes_first = apply(op.STEP, a - b if node.kind == op.MAX else b - a)
                return 1.0 - takes_first if place == 1 else takes_first
            case op.ABS:
                return 2.0 * apply(op.STEP, a) - 1.0
            case op.COS:
                return -apply(op.SIN, a)
            case op.SIN:
                return apply(op.COS, a)
            case op.TAN:
                return 1.0 + node * node
            case op.TANH:
                return 1.0 - node * node
            case op.ATAN:
                return 1.0 / (1.0 + a * a)
            case op.GATE if place == 1:
                return a
            case op.STEP | op.FLOOR | op.GAMMA | op.LESS | op.AT_MOST | op.GATE:
                return self.number(0)
            # These can be infinite where an amount is 0. They count as 0 there, and not as NaN.
            case op.EXP:
                return apply(FINITE, node)
            case op.DIV:
                return apply(FINITE, -node / b if place == 1 else 1.0 / b)
            case op.POW if place == 1:
                return apply(FINITE, node * apply(op.LOG, a))
            case op.POW:
                lowered = self.number(b.value - 1) if b.kind == NUMBER else b - 1.0
                return apply(FINITE, b * apply(op.POW, a, lowered))
            case op.LOG:
                return apply(FINITE, 1.0 / a)
            case op.SQRT:
                return apply(FINITE, 0.5 / node)
        # CLAMP and FINITE only keep rounding and overflow out, so they pass derivatives on.
        return self.number(1)

    def _node(self, kind: int, operands: tuple[Node, ...] = (), value: float = 0) -> Node:
        key = (kind, operands, value)
        if key not in self._known:
            self._known[key] = Node(self, kind, operands, value)
            self.nodes.append(self._known[key])
        return self._known[key]


def clamp(node: Node) -> Node:
    """0 in place of an amount that the solver's error has taken below 0."""
    return node.graph.apply(CLAMP, node)


def maximum(a: Node, b: Operand) -> Node:
    return a.graph.apply(op.MAX, a, b)


def minimum(a: Node, b: Operand) -> Node:
    return a.graph.apply(op.MIN, a, b)


def only_below(a: Node, limit: Operand, value: Operand) -> Node:
    """`value` where a < limit, and else 0."""
    return a.graph.apply(op.GATE, a.graph.apply(op.LESS, a, limit), value)


def if_at_least(a: Node, b: Operand, then: Operand, otherwise: Operand) -> Node:
    """`then` where a >= b. It has no derivatives, and serves the simulators."""
    return a.graph.apply(CHOICE, a, b, then, otherwise)
