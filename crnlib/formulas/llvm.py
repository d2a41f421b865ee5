"""From a graph of formulas to machine code, through the LLVM that numba brings.

This takes hundredths of a second where numba would take seconds, so every network can have code of
its own. The function's signature is (t, states, constants, outputs, width), on arrays of doubles.
It is written from numbers alone, and no name from a user's file reaches it.
"""

import ast
import math
import struct
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from crnlib.formulas.graph import CONSTANT, NUMBER, STATE, TIME, Graph, Node
from crnlib.formulas.operations import GATE, OPERANDS, OPERATIONS

VECTOR = 4  # numbers at a time go through the processor; LLVM splits them for a narrower one
LANES = 64  # runs that a simulator keeps side by side; their counts still fit in the nearest cache

# Optimising takes more than linear time, and beyond this many instructions longer than it saves.
MOST_OPTIMISED = 6000

_PACKED = f"<{VECTOR} x double>"
_FORMULAS = [ast.parse(each.formula, mode="eval").body for each in OPERATIONS]
_ARITHMETIC = {ast.Mult: "fmul", ast.Div: "fdiv", ast.Add: "fadd", ast.Sub: "fsub"}
_COMPARISONS = {ast.GtE: "oge", ast.LtE: "ole", ast.Lt: "olt", ast.Gt: "ogt", ast.NotEq: "une"}
# LLVM knows these functions itself. Any other is called in the C library.
_INTRINSICS = ("cos", "exp", "fabs", "floor", "log", "pow", "sin", "sqrt")
_C_NAMES = {"gamma": "tgamma"}
_ARRAYS = {STATE: "%states", CONSTANT: "%constants"}


class NativeFunction:
    """Machine code that lives as long as this object does. `call` runs it by its `address`.

    `with_derivatives`, each state, constant and output is a dual of `width` numbers: its value,
    and then its derivatives. `side_by_side`, each state and output is a row of `LANES` runs, of
    which the first `width` are computed. They share the time and the constants.
    """

    def __init__(
        self,
        graph: Graph,
        outputs: Sequence[Node],
        *,
        with_derivatives: bool = False,
        side_by_side: bool = False,
    ) -> None:
        writer = _RunsWriter(graph, False) if side_by_side else _Writer(graph, with_derivatives)
        lines = writer.function(outputs)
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


def dual_width(directions: int) -> int:
    """Count the numbers that hold a value and its derivatives: 1, or else whole vectors."""
    return 1 if directions == 0 else VECTOR * (directions // VECTOR + 1)


def _call(_: Any, address: Any, t: Any, states: Any, constants: Any, out: Any, width: Any) -> Any:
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

    value_type = "double"
    truth_type = "i1"
    suffix = "f64"  # of the intrinsics for that type

    def __init__(self, graph: Graph, with_derivatives: bool) -> None:
        self.graph = graph
        self.with_derivatives = with_derivatives
        self.lines: list[str] = []
        self.values: dict[Node, str] = {}
        self.declarations: dict[str, str] = {}

    def function(self, outputs: Sequence[Node]) -> list[str]:
        self._begin()
        self._compute(outputs)
        if self.with_derivatives:
            self._derivatives(outputs)
        # The values come last, because the first vector of derivatives has overwritten them.
        for row, output in enumerate(outputs):
            self.lines.append(
                f"store double {self.values[output]}, double* {self._at('%out', row)}"
            )
        return [*self.declarations.values(), *self.lines, "ret void", "}"]

    def _begin(self) -> None:
        self.lines += [
            "define void @evaluate(double %t, double* noalias %states, double* noalias %constants,"
            " double* noalias %out, i64 %width) {",
            "entry:",
        ]

    def _compute(self, outputs: Sequence[Node]) -> None:
        for node in self.graph.needed(outputs):
            if node not in self.values:
                self.values[node] = self._operation(node) if node.operands else self._leaf(node)

    def _leaf(self, node: Node) -> str:
        if node.kind == NUMBER:
            return self._number(node.value)
        if node.kind == TIME:
            return "%t"
        return self._add(f"load double, double* {self._at(_ARRAYS[node.kind], int(node.value))}")

    def _number(self, value: float) -> str:
        return "0x" + struct.pack(">d", value).hex()

    def _operation(self, node: Node) -> str:
        operands = [self.values[each] for each in node.operands]
        return self._translate(_FORMULAS[node.kind], dict(zip(OPERANDS, operands, strict=False)))

    def _translate(self, formula: ast.expr, operands: dict[str, str]) -> str:
        """Write the instructions for a formula from the table of operations."""

        def each_of(*parts: ast.expr) -> list[str]:
            return [self._translate(part, operands) for part in parts]

        kind = self.value_type
        match formula:
            case ast.Name(id=name):
                return operands[name]
            case ast.Constant(value=float(number)):
                return self._number(number)
            case ast.Attribute(attr=name):
                return self._number(getattr(math, name))
            case ast.BinOp(left, ast.Pow(), right):
                return self._function("pow", each_of(left, right))
            case ast.BinOp(left, sign, right):
                a, b = each_of(left, right)
                return self._add(f"{_ARITHMETIC[type(sign)]} {kind} {a}, {b}")
            case ast.Call(ast.Attribute(attr=name), arguments):
                return self._function(_C_NAMES.get(name, name), each_of(*arguments))
            case ast.IfExp(ast.Compare(left, [test], [right]), then, otherwise):
                a, b, if_true, if_false = each_of(left, right, then, otherwise)
                holds = self._add(f"fcmp {_COMPARISONS[type(test)]} {kind} {a}, {b}")
                choices = f"{kind} {if_true}, {kind} {if_false}"
                return self._add(f"select {self.truth_type} {holds}, {choices}")
        raise NotImplementedError(ast.unparse(formula))

    def _function(self, name: str, arguments: list[str]) -> str:
        if name in _INTRINSICS:
            return self._call(f"llvm.{name}.{self.suffix}", self.value_type, arguments)
        return self._from_library(name, *arguments)

    def _from_library(self, name: str, operand: str) -> str:
        return self._call(name, "double", [operand])

    def _call(self, name: str, kind: str, arguments: list[str]) -> str:
        self.declarations[name] = f"declare {kind} @{name}({', '.join([kind] * len(arguments))})"
        typed = ", ".join(f"{kind} {each}" for each in arguments)
        return self._add(f"call {kind} @{name}({typed})")

    def _derivatives(self, outputs: Sequence[Node]) -> None:
        """Write forward-mode differentiation, in a loop over the vectors of directions."""
        chain = self._chain_rule(outputs)
        self.lines += [
            "%has_derivatives = icmp sgt i64 %width, 1",
            "br i1 %has_derivatives, label %partials, label %values",
            "partials:",
        ]
        self._compute([partial for terms in chain.values() for partial, _ in terms])
        self.lines += [
            "br label %vectors",
            "vectors:",
            "%direction = phi i64 [0, %partials], [%next, %vectors]",
        ]
        derivatives: dict[Node, str] = {}
        for node, terms in chain.items():
            if node.kind in _ARRAYS:
                place = self._vector_at(_ARRAYS[node.kind], int(node.value))
                derivatives[node] = self._add(f"load {_PACKED}, {_PACKED}* {place}, align 8")
                continue
            scaled = self._gated if node.kind == GATE else self._scaled
            first, *others = (scaled(each, derivatives[operand]) for each, operand in terms)
            derivatives[node] = (
                self._add(f"fadd {_PACKED} {first}, {others[0]}") if others else first
            )
        for row, output in enumerate(outputs):
            derivative = derivatives.get(output, "zeroinitializer")
            place = self._vector_at("%out", row)
            self.lines.append(f"store {_PACKED} {derivative}, {_PACKED}* {place}, align 8")
        self.lines += [
            f"%next = add i64 %direction, {VECTOR}",
            "%goes_on = icmp slt i64 %next, %width",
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

    def _gated(self, gate: Node, vector: str) -> str:
        """A product would be undefined wherever the vector is."""
        is_open = self._add(f"fcmp une double {self.values[gate]}, 0.0")
        return self._add(f"select i1 {is_open}, {_PACKED} {vector}, {_PACKED} zeroinitializer")

    def _at(self, array: str, row: int) -> str:
        offset = self._add(f"mul i64 %width, {row}") if self.with_derivatives else row
        return self._add(f"getelementptr double, double* {array}, i64 {offset}")

    def _vector_at(self, array: str, row: int) -> str:
        place = self._add(f"getelementptr double, double* {self._at(array, row)}, i64 %direction")
        return self._add(f"bitcast double* {place} to {_PACKED}*")

    def _add(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name


class _RunsWriter(_Writer):
    """The same operations on vectors of runs, so each run gets the bits that it would alone."""

    value_type = _PACKED
    truth_type = f"<{VECTOR} x i1>"
    suffix = f"v{VECTOR}f64"

    def function(self, outputs: Sequence[Node]) -> list[str]:
        self._begin()
        self._compute([each for each in self.graph.needed(outputs) if each.kind == CONSTANT])
        self.lines += ["br label %runs", "runs:", "%lane = phi i64 [0, %entry], [%next, %runs]"]
        self._compute(outputs)
        for row, output in enumerate(outputs):
            value = f"{self.value_type} {self.values[output]}"
            self.lines.append(f"store {value}, {self._runs_at('%out', row)}, align 8")
        return [
            *self.declarations.values(),
            *self.lines,
            f"%next = add i64 %lane, {VECTOR}",
            "%goes_on = icmp slt i64 %next, %width",
            "br i1 %goes_on, label %runs, label %done",
            "done:",
            "ret void",
            "}",
        ]

    def _leaf(self, node: Node) -> str:
        kind = self.value_type
        if node.kind == NUMBER:
            return self._number(node.value)
        if node.kind == STATE:
            return self._add(f"load {kind}, {self._runs_at('%states', int(node.value))}, align 8")
        first = self._add(f"insertelement {kind} undef, double {super()._leaf(node)}, i32 0")
        everywhere = f"<{VECTOR} x i32> zeroinitializer"
        return self._add(f"shufflevector {kind} {first}, {kind} undef, {everywhere}")

    def _number(self, value: float) -> str:
        return "<" + ", ".join([f"double {super()._number(value)}"] * VECTOR) + ">"

    def _from_library(self, name: str, operand: str) -> str:
        kind, result = self.value_type, "undef"
        for i in range(VECTOR):
            single = self._add(f"extractelement {kind} {operand}, i32 {i}")
            value = super()._from_library(name, single)
            result = self._add(f"insertelement {kind} {result}, double {value}, i32 {i}")
        return result

    def _runs_at(self, array: str, row: int) -> str:
        place = self._add(
            f"getelementptr double, double* {self._at(array, row * LANES)}, i64 %lane"
        )
        pointer = self._add(f"bitcast double* {place} to {self.value_type}*")
        return f"{self.value_type}* {pointer}"
