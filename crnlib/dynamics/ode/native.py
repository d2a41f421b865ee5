"""From a graph of formulas to machine code, through the LLVM that numba brings.

This takes hundredths of a second where numba would take seconds, so every network can have code of
its own. The function's signature is (t, states, constants, outputs, lanes), on arrays of doubles.
It is written from numbers alone, and no name from a user's file reaches it.
"""

import struct
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from crnlib.dynamics import tape as op
from crnlib.dynamics.ode.algebra import CLAMP, CONSTANT, FINITE, NUMBER, STATE, TIME, Graph, Node

VECTOR = 4  # derivatives go through the processor this many lanes at a time

# Optimising takes more than linear time, and beyond this many instructions longer than it saves.
MOST_OPTIMISED = 6000

_PACKED = f"<{VECTOR} x double>"
_ARITHMETIC = {op.MUL: "fmul", op.DIV: "fdiv", op.ADD: "fadd", op.SUB: "fsub"}
_FUNCTIONS = {
    op.ABS: "llvm.fabs.f64",
    op.COS: "llvm.cos.f64",
    op.EXP: "llvm.exp.f64",
    op.FLOOR: "llvm.floor.f64",
    op.LOG: "llvm.log.f64",
    op.SIN: "llvm.sin.f64",
    op.SQRT: "llvm.sqrt.f64",
    op.TAN: "tan",
    op.TANH: "tanh",
}
_ARRAYS = {STATE: "%states", CONSTANT: "%constants"}


class NativeFunction:
    """Machine code that lives as long as this object does. `call` runs it by its `address`."""

    def __init__(self, graph: Graph, outputs: Sequence[Node], *, with_lanes: bool) -> None:
        lines = _Writer(graph, with_lanes).function(outputs)
        # numba's choice of processor, so that its settings for older ones hold here too.
        triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
        level = 1 if len(lines) <= MOST_OPTIMISED else 0
        with global_compiler_lock:  # LLVM is not safe for threads
            target = llvm.Target.from_triple(triple)
            machine = target.create_target_machine(cpu, features, opt=level, jit=True)
            module = llvm.parse_assembly("\n".join(lines))
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            self.address = self._engine.get_function_address("evaluate")


def lanes_for(directions: int) -> int:
    """The lanes that hold a value and its derivatives: 1, or else whole vectors."""
    return 1 if directions == 0 else VECTOR * (directions // VECTOR + 1)


def _call(_: Any, address: Any, t: Any, states: Any, constants: Any, out: Any, lanes: Any) -> Any:
    """In compiled code: run a NativeFunction on contiguous arrays."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[2:5], values[2:5], strict=True)
        ]
        arguments = [values[1], *pointers, values[5]]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.none(types.int64, types.float64, states, constants, out, types.int64), write


call: Any = intrinsic(_call)


class _Writer:
    """Writes LLVM's assembly language, an instruction a line."""

    def __init__(self, graph: Graph, with_lanes: bool) -> None:
        self.graph = graph
        self.with_lanes = with_lanes
        self.lines: list[str] = []
        self.values: dict[Node, str] = {}

    def function(self, outputs: Sequence[Node]) -> list[str]:
        self.lines += [f"declare double @{name}(double)" for name in _FUNCTIONS.values()]
        self.lines += [
            "declare double @llvm.pow.f64(double, double)",
            "define void @evaluate(double %t, double* noalias %states, double* noalias %constants,"
            " double* noalias %out, i64 %lanes) {",
            "entry:",
        ]
        self._compute(outputs)
        if self.with_lanes:
            self._derivatives(outputs)
        # The values come last, because the first vector of derivatives has overwritten lane 0.
        for row, output in enumerate(outputs):
            self.lines.append(
                f"store double {self.values[output]}, double* {self._at('%out', row)}"
            )
        return [*self.lines, "ret void", "}"]

    def _compute(self, outputs: Sequence[Node]) -> None:
        for node in self.graph.needed(outputs):
            if node not in self.values:
                self.values[node] = self._value(node)

    def _value(self, node: Node) -> str:
        if node.kind == NUMBER:
            return "0x" + struct.pack(">d", node.value).hex()
        if node.kind == TIME:
            return "%t"
        if node.kind in _ARRAYS:
            return self._add(
                f"load double, double* {self._at(_ARRAYS[node.kind], int(node.value))}"
            )
        a, b = self.values[node.operands[0]], self.values[node.operands[-1]]
        if node.kind in _ARITHMETIC:
            return self._add(f"{_ARITHMETIC[node.kind]} double {a}, {b}")
        if node.kind in _FUNCTIONS:
            return self._add(f"call double @{_FUNCTIONS[node.kind]}(double {a})")
        if node.kind == op.POW:
            return self._add(f"call double @llvm.pow.f64(double {a}, double {b})")
        size = self._add(f"call double @llvm.fabs.f64(double {a})") if node.kind == FINITE else a
        condition, if_true, if_false = {
            op.MAX: (f"oge double {a}, {b}", a, b),
            op.MIN: (f"ole double {a}, {b}", a, b),
            op.STEP: (f"oge double {a}, 0.0", "1.0", "0.0"),
            CLAMP: (f"olt double {a}, 0.0", "0.0", a),
            FINITE: (f"olt double {size}, 0x7ff0000000000000", a, "0.0"),
        }[node.kind]
        holds = self._add(f"fcmp {condition}")
        return self._add(f"select i1 {holds}, double {if_true}, double {if_false}")

    def _derivatives(self, outputs: Sequence[Node]) -> None:
        """Forward-mode differentiation, in a loop over the vectors of lanes."""
        chain = self._chain_rule(outputs)
        self.lines += [
            "%has_lanes = icmp sgt i64 %lanes, 1",
            "br i1 %has_lanes, label %partials, label %values",
            "partials:",
        ]
        self._compute([partial for terms in chain.values() for partial, _ in terms])
        self.lines += [
            "br label %vectors",
            "vectors:",
            "%lane = phi i64 [0, %partials], [%next_lane, %vectors]",
        ]
        derivatives: dict[Node, str] = {}
        for node, terms in chain.items():
            if node.kind in _ARRAYS:
                place = self._vector_at(_ARRAYS[node.kind], int(node.value))
                derivatives[node] = self._add(f"load {_PACKED}, {_PACKED}* {place}, align 8")
                continue
            first, *others = (self._scaled(each, derivatives[operand]) for each, operand in terms)
            derivatives[node] = (
                self._add(f"fadd {_PACKED} {first}, {others[0]}") if others else first
            )
        for row, output in enumerate(outputs):
            derivative = derivatives.get(output, "zeroinitializer")
            place = self._vector_at("%out", row)
            self.lines.append(f"store {_PACKED} {derivative}, {_PACKED}* {place}, align 8")
        self.lines += [
            f"%next_lane = add i64 %lane, {VECTOR}",
            "%goes_on = icmp slt i64 %next_lane, %lanes",
            "br i1 %goes_on, label %vectors, label %values",
            "values:",
        ]

    def _chain_rule(self, outputs: Sequence[Node]) -> dict[Node, list[tuple[Node, Node]]]:
        """For each node that has derivatives: its operands that do, each with its partial."""
        chain: dict[Node, list[tuple[Node, Node]]] = {}
        for node in self.graph.needed(outputs):
            terms = [
                (self.graph.partial(node, place), operand)
                for place, operand in enumerate(node.operands)
                if operand in chain
            ]
            terms = [(partial, operand) for partial, operand in terms if not partial.is_number(0)]
            if terms or node.kind in _ARRAYS:
                chain[node] = terms
        return chain

    def _scaled(self, factor: Node, vector: str) -> str:
        if factor.is_number(1):
            return vector
        first = self._add(f"insertelement {_PACKED} undef, double {self.values[factor]}, i32 0")
        everywhere = self._add(
            f"shufflevector {_PACKED} {first}, {_PACKED} undef, <{VECTOR} x i32> zeroinitializer"
        )
        return self._add(f"fmul {_PACKED} {everywhere}, {vector}")

    def _at(self, array: str, row: int) -> str:
        offset = self._add(f"mul i64 %lanes, {row}") if self.with_lanes else row
        return self._add(f"getelementptr double, double* {array}, i64 {offset}")

    def _vector_at(self, array: str, row: int) -> str:
        place = self._add(f"getelementptr double, double* {self._at(array, row)}, i64 %lane")
        return self._add(f"bitcast double* {place} to {_PACKED}*")

    def _add(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name
