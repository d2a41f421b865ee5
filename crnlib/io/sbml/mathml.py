"""SBML's mathematics as the text of a formula, and back."""

import ast
import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Protocol

import libsbml

from crnlib.errors import InputError
from crnlib.model.expression import MAX_LENGTH, Expression, is_condition, long_sum

INFINITY, UNDEFINED = "1 / 0", "0 / 0"

_COSH = "(exp({0}) + exp(-{0})) / 2"
_SINH = f"tanh({{0}}) * {_COSH}"  # the difference of two exponentials would cancel near 0
_ARCSIN = "atan({0} / sqrt(1 - {0}^2))"
_ARCSINH = "log({0} + sqrt({0}^2 + 1))"
_ARCCOSH = "log({0} + sqrt({0}^2 - 1))"
_ARCTANH = "log((1 + {0}) / (1 - {0})) / 2"
_QUOTIENT = "ifelse({0} / {1} < 0, -floor(-{0} / {1}), floor({0} / {1}))"

# The text for each kind of node that has a fixed number of operands, {0} and {1}.
_TEMPLATES = {
    "NAME_TIME": "t",
    "NAME_AVOGADRO": "6.02214179e23",  # the value that SBML level 3 specifies
    "CONSTANT_PI": repr(math.pi),
    "CONSTANT_E": repr(math.e),
    "CONSTANT_TRUE": "1",
    "CONSTANT_FALSE": "0",
    "DIVIDE": "{0} / {1}",
    "POWER": "{0} ^ {1}",
    "LOGICAL_NOT": "{0} == 0",
    "LOGICAL_IMPLIES": "{0} == 0 or {1} != 0",
    "FUNCTION_POWER": "{0} ^ {1}",
    "FUNCTION_ROOT": "{1} ^ (1 / {0})",
    "FUNCTION_CEILING": "-floor(-{0})",
    "FUNCTION_LN": "log{0}",
    "FUNCTION_LOG": "log{1} / log{0}",
    "FUNCTION_QUOTIENT": _QUOTIENT,
    "FUNCTION_REM": f"{{0}} - {{1}} * {_QUOTIENT}",
    "FUNCTION_SEC": "1 / cos{0}",
    "FUNCTION_CSC": "1 / sin{0}",
    "FUNCTION_COT": "1 / tan{0}",
    "FUNCTION_SINH": _SINH,
    "FUNCTION_COSH": _COSH,
    "FUNCTION_SECH": f"1 / ({_COSH})",
    "FUNCTION_CSCH": f"1 / ({_SINH})",
    "FUNCTION_COTH": "1 / tanh{0}",
    "FUNCTION_ARCSIN": _ARCSIN,
    "FUNCTION_ARCCOS": f"{math.pi / 2!r} - {_ARCSIN}",
    "FUNCTION_ARCTAN": "atan{0}",
    "FUNCTION_ARCSEC": f"{math.pi / 2!r} - " + _ARCSIN.format("(1 / {0})"),
    "FUNCTION_ARCCSC": _ARCSIN.format("(1 / {0})"),
    "FUNCTION_ARCCOT": "atan(1 / {0})",
    "FUNCTION_ARCSINH": _ARCSINH,
    "FUNCTION_ARCCOSH": _ARCCOSH,
    "FUNCTION_ARCTANH": _ARCTANH,
    "FUNCTION_ARCSECH": _ARCCOSH.format("(1 / {0})"),
    "FUNCTION_ARCCSCH": _ARCSINH.format("(1 / {0})"),
    "FUNCTION_ARCCOTH": _ARCTANH.format("(1 / {0})"),
} | {
    f"FUNCTION_{name.upper()}": name + "{0}"
    for name in ("abs", "cos", "exp", "factorial", "floor", "sin", "tan", "tanh")
}
_BY_KIND = {getattr(libsbml, f"AST_{name}"): text for name, text in _TEMPLATES.items()}
_RELATIONS = {
    libsbml.AST_RELATIONAL_LT: ("<", ast.Lt),
    libsbml.AST_RELATIONAL_LEQ: ("<=", ast.LtE),
    libsbml.AST_RELATIONAL_GT: (">", ast.Gt),
    libsbml.AST_RELATIONAL_GEQ: (">=", ast.GtE),
    libsbml.AST_RELATIONAL_EQ: ("==", ast.Eq),
    libsbml.AST_RELATIONAL_NEQ: ("!=", ast.NotEq),
}
_OPERATORS = {
    ast.Add: libsbml.AST_PLUS,
    ast.Sub: libsbml.AST_MINUS,
    ast.Mult: libsbml.AST_TIMES,
    ast.Div: libsbml.AST_DIVIDE,
    ast.Pow: libsbml.AST_FUNCTION_POWER,
    ast.UAdd: libsbml.AST_PLUS,
    ast.USub: libsbml.AST_MINUS,
    ast.And: libsbml.AST_LOGICAL_AND,
    ast.Or: libsbml.AST_LOGICAL_OR,
} | {test: kind for kind, (_, test) in _RELATIONS.items()}


class Scope(Protocol):
    """Gives the text for what a formula refers to."""

    def value(self, identifier: str) -> str: ...

    def call(self, function: str, arguments: list[str]) -> str: ...

    def rate_of(self, text: str) -> str: ...


def from_sbml(node: Any, scope: Scope) -> str:
    """Write libsbml's tree as the text of a formula, fully bracketed."""
    if node is None:
        raise InputError("its formula is missing. Add one.")
    kind = node.getType()
    if kind == libsbml.AST_NAME:
        return scope.value(node.getName())
    if node.isNumber():
        return number_text(node.getValue())
    operands = [f"({from_sbml(each, scope)})" for each in _children(node)]
    if sum(map(len, operands)) > MAX_LENGTH:
        raise InputError(f"its formula is over {MAX_LENGTH:,} characters long. Simplify it.")
    if kind == libsbml.AST_FUNCTION:
        return scope.call(node.getName(), operands)
    if kind == libsbml.AST_FUNCTION_RATE_OF and len(operands) == 1:
        return scope.rate_of(operands[0])
    return _operation_text(node, operands)


def number_text(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return UNDEFINED if math.isnan(value) else INFINITY if value > 0 else f"-{INFINITY}"


def as_condition(node: Any, text: str) -> str:
    """Write a node's text as a condition, in which any number but 0 counts as true."""
    is_empty = node.getNumChildren() == 0
    return text if (node.isRelational() or node.isLogical()) and not is_empty else f"({text}) != 0"


def _children(node: Any) -> list[Any]:
    """A node's operands, with any long sum or product flattened, which libsbml nests."""
    children = [node.getChild(i) for i in range(node.getNumChildren())]
    if node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES):
        while children and children[0].getType() == node.getType():
            first = children[0]
            children[:1] = [first.getChild(i) for i in range(first.getNumChildren())]
    return children


def _operation_text(node: Any, operands: list[str]) -> str:
    """Write one of MathML's own operators, functions or constants, on bracketed operands."""
    kind = node.getType()
    match kind:
        case libsbml.AST_PLUS:
            return long_sum(operands)
        case libsbml.AST_TIMES:
            return " * ".join(operands) or "1"
        case libsbml.AST_MINUS if operands:
            return " - ".join(operands) if len(operands) > 1 else f"-{operands[0]}"
        case libsbml.AST_FUNCTION_MAX | libsbml.AST_FUNCTION_MIN if operands:
            name = "max" if kind == libsbml.AST_FUNCTION_MAX else "min"
            return f"{name}({', '.join(operands)})" if len(operands) > 1 else operands[0]
        case libsbml.AST_LOGICAL_AND | libsbml.AST_LOGICAL_OR | libsbml.AST_LOGICAL_XOR:
            return _logic_text(node, operands)
        case libsbml.AST_FUNCTION_PIECEWISE:
            return _piecewise_text(operands)
        case libsbml.AST_FUNCTION_ROOT if node.isSqrt():
            return f"sqrt{operands[-1]}"
        case libsbml.AST_FUNCTION_DELAY:
            raise InputError("it uses 'delay', and delays are not supported. Write it without.")
    if kind in _RELATIONS and operands:
        return f" {_RELATIONS[kind][0]} ".join(operands) if len(operands) > 1 else "1 == 1"
    template = _BY_KIND.get(kind)
    if template and len(operands) == sum(field in template for field in ("{0}", "{1}")):
        return template.format(*operands)
    raise InputError(
        f"it uses '{node.getName()}', which is not supported in this form. Rewrite it."
    )


def _logic_text(node: Any, operands: list[str]) -> str:
    conditions = [as_condition(*pair) for pair in zip(_children(node), operands, strict=True)]
    if node.getType() == libsbml.AST_LOGICAL_AND:
        return " and ".join(conditions) or "1"
    if node.getType() == libsbml.AST_LOGICAL_OR:
        return " or ".join(conditions) or "0"
    odd = conditions[0] if conditions else "0"  # whether an odd number of them hold
    for condition in conditions[1:]:
        odd = f"({odd}) != ({condition})"
    return odd


def _piecewise_text(operands: list[str]) -> str:
    """Write [value, condition, ..., otherwise]. Without the last, it is undefined there."""
    *pieces, text = operands if len(operands) % 2 else [*operands, UNDEFINED]
    match pieces:
        case ["(1.0)", condition] if text == "(0.0)" and _is_step(condition):
            return "step" + condition[1:].removesuffix(" >= (0.0))")
    while pieces:
        condition, value = pieces.pop(), pieces.pop()
        text = f"ifelse({condition}, {value}, {text})"
    return text


def _is_step(condition: str) -> bool:
    """Whether it is `x >= 0`, as in an exported step(x), and no longer chain of comparisons."""
    if not condition.endswith(" >= (0.0))"):
        return False
    outside_brackets = condition[1:-1]
    while "(" in outside_brackets:
        outside_brackets = re.sub(r"\([^()]*\)", "", outside_brackets)
    return outside_brackets == " >= "


def to_sbml(expression: Expression, ids: Mapping[str, str], *, is_trigger: bool = False) -> Any:
    """libsbml's tree, in which each name is replaced by its SBML identifier in `ids`."""

    def number(node: Any) -> Any:
        match node:
            case ast.Name():
                return _name_node(expression.name_of(node), ids)
            case ast.BinOp():
                return _node(_OPERATORS[type(node.op)], number(node.left), number(node.right))
            case ast.UnaryOp():
                return _node(_OPERATORS[type(node.op)], number(node.operand))
            case ast.Call(func=ast.Name(id="ifelse"), args=[test, then, otherwise]):
                pieces = number(then), condition(test), number(otherwise)
                return _node(libsbml.AST_FUNCTION_PIECEWISE, *pieces)
            case ast.Call(func=ast.Name(id=function)):
                return _call_node(function, [number(each) for each in node.args])
        return condition(node) if is_condition(node) else _number_node(node.value)

    def condition(node: Any) -> Any:
        match node:
            case ast.BoolOp():
                return _node(_OPERATORS[type(node.op)], *map(condition, node.values))
            case ast.Compare():
                sides = pairwise([node.left, *node.comparators])
                tests = [
                    _node(_OPERATORS[type(test)], *map(number, pair))
                    for test, pair in zip(node.ops, sides, strict=True)
                ]
                return tests[0] if len(tests) == 1 else _node(libsbml.AST_LOGICAL_AND, *tests)
        return _node(libsbml.AST_RELATIONAL_NEQ, number(node), _number_node(0))

    return condition(expression.tree) if is_trigger else number(expression.tree)


def _name_node(name: str, ids: Mapping[str, str]) -> Any:
    if name == "pi" and name not in ids:
        return _node(libsbml.AST_CONSTANT_PI)
    if name == "t":
        node = _node(libsbml.AST_NAME_TIME)
        node.setName("time")
    else:
        node = _node(libsbml.AST_NAME)
        node.setName(ids.get(name, ""))
    return node


def _call_node(function: str, arguments: list[Any]) -> Any:
    if function == "step":
        condition = _node(libsbml.AST_RELATIONAL_GEQ, arguments[0], _number_node(0))
        return _node(libsbml.AST_FUNCTION_PIECEWISE, _number_node(1), condition, _number_node(0))
    if function == "sqrt":
        return _node(libsbml.AST_FUNCTION_ROOT, _number_node(2), arguments[0])
    name = {"log": "LN", "atan": "ARCTAN"}.get(function, function.upper())  # its log is to base 10
    return _node(getattr(libsbml, f"AST_FUNCTION_{name}"), *arguments)


def _number_node(value: float) -> Any:
    node = _node(libsbml.AST_REAL)
    node.setValue(float(value))
    return node


def _node(kind: int, *children: Any) -> Any:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node
