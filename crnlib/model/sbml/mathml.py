"""SBML's mathematics as expression text, and back."""

import ast
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from crnlib.errors import InputError
from crnlib.model.expression import FUNCTIONS, MAX_LENGTH, Expression

# The text for each kind of node that has a fixed number of operands, {0} and {1}. Expressions have
# no truth values, so a condition becomes a number that is 1 where it holds and 0 elsewhere.
_TEMPLATES = {
    libsbml.AST_NAME_TIME: "t",
    libsbml.AST_NAME_AVOGADRO: "6.02214179e23",  # the value that SBML level 3 specifies
    libsbml.AST_CONSTANT_PI: repr(math.pi),
    libsbml.AST_CONSTANT_E: repr(math.e),
    libsbml.AST_CONSTANT_TRUE: "1",
    libsbml.AST_CONSTANT_FALSE: "0",
    libsbml.AST_DIVIDE: "{0} / {1}",
    libsbml.AST_POWER: "{0} ^ {1}",
    libsbml.AST_FUNCTION_POWER: "{0} ^ {1}",
    libsbml.AST_FUNCTION_ROOT: "{1} ^ (1 / {0})",
    libsbml.AST_FUNCTION_CEILING: "-floor(-{0})",
    libsbml.AST_FUNCTION_LN: "log({0})",
    libsbml.AST_FUNCTION_LOG: "log({1}) / log({0})",
    libsbml.AST_RELATIONAL_GEQ: "step({0} - {1})",
    libsbml.AST_RELATIONAL_LEQ: "step({1} - {0})",
    libsbml.AST_RELATIONAL_LT: "1 - step({0} - {1})",
    libsbml.AST_RELATIONAL_GT: "1 - step({1} - {0})",
    libsbml.AST_RELATIONAL_EQ: "step(-abs({0} - {1}))",
    libsbml.AST_RELATIONAL_NEQ: "1 - step(-abs({0} - {1}))",
    libsbml.AST_LOGICAL_NOT: "1 - {0}",
}
_OPERATORS = {
    ast.Add: libsbml.AST_PLUS,
    ast.Sub: libsbml.AST_MINUS,
    ast.Mult: libsbml.AST_TIMES,
    ast.Div: libsbml.AST_DIVIDE,
    ast.Pow: libsbml.AST_FUNCTION_POWER,
    ast.UAdd: libsbml.AST_PLUS,
    ast.USub: libsbml.AST_MINUS,
}


def from_sbml(
    node: Any, lookup: Callable[[str], str], call: Callable[[str, list[str]], str]
) -> str:
    """Fully bracketed text. `lookup` writes out identifiers, and `call` the model's functions."""
    if node is None:
        raise InputError("its formula is missing. Add one.")
    children = [node.getChild(i) for i in range(node.getNumChildren())]
    operands = [f"({from_sbml(child, lookup, call)})" for child in children]
    if sum(map(len, operands)) > MAX_LENGTH:
        raise InputError(f"its formula is over {MAX_LENGTH:,} characters long. Simplify it.")
    if node.getType() == libsbml.AST_NAME:
        return lookup(node.getName())
    if node.getType() == libsbml.AST_FUNCTION:
        return call(node.getName(), operands)
    if node.isNumber():
        return repr(float(node.getValue()))
    return _operation_text(node, operands)


def _operation_text(node: Any, operands: list[str]) -> str:
    """One of MathML's built-in operators, functions or constants, on bracketed operands."""
    kind = node.getType()
    if kind == libsbml.AST_PLUS:
        return " + ".join(operands) or "0"
    if kind in (libsbml.AST_TIMES, libsbml.AST_LOGICAL_AND):
        return " * ".join(operands) or "1"
    if kind == libsbml.AST_MINUS:
        return " - ".join(operands) if len(operands) > 1 else "-" + "".join(operands)
    if kind == libsbml.AST_LOGICAL_OR:
        return f"max(0, {', '.join(operands)})"
    if kind == libsbml.AST_FUNCTION_PIECEWISE and len(operands) % 2 == 1:  # it has an "otherwise"
        return _piecewise_text(operands)
    if kind in _TEMPLATES and len(operands) == _n_operands(_TEMPLATES[kind]):
        if node.isSqrt():
            _degree, radicand = operands
            return f"sqrt{radicand}"
        return _TEMPLATES[kind].format(*operands)
    if node.getName() in FUNCTIONS:
        return f"{node.getName()}({', '.join(operands)})"
    name = "delay" if kind == libsbml.AST_FUNCTION_DELAY else node.getName()
    raise InputError(f"it uses '{name}', which is not supported in this form. Rewrite it.")


def _n_operands(template: str) -> int:
    return sum(field in template for field in ("{0}", "{1}"))


def _piecewise_text(operands: list[str]) -> str:
    """[value, condition, ..., otherwise] as condition * value + (1 - condition) * the rest.

    Factors of 1 and terms of 0 are left out, so that an exported step(x) comes back as a step.
    """
    *pieces, text = operands
    while pieces:
        condition = pieces.pop()
        value = pieces.pop()
        chosen = condition if value == "(1.0)" else f"{condition} * {value}"
        text = chosen if text == "(0.0)" else f"({chosen} + (1 - {condition}) * {text})"
    return text


def to_sbml(expression: Expression, ids: Mapping[str, str]) -> Any:
    """libsbml's tree, in which each name is replaced by its SBML identifier in `ids`."""

    def convert(node: Any) -> Any:
        match node:
            case ast.Name():
                return _name_node(expression.name_of(node), ids)
            case ast.BinOp():
                return _node(_OPERATORS[type(node.op)], convert(node.left), convert(node.right))
            case ast.UnaryOp():
                return _node(_OPERATORS[type(node.op)], convert(node.operand))
            case ast.Call(func=ast.Name(id=function)):
                return _call_node(function, [convert(each) for each in node.args])
        return _number_node(node.value)

    return convert(expression.tree)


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
    if function == "log":  # MathML's log is to base 10
        return _node(libsbml.AST_FUNCTION_LN, arguments[0])
    return _node(getattr(libsbml, f"AST_FUNCTION_{function.upper()}"), *arguments)


def _number_node(value: float) -> Any:
    node = _node(libsbml.AST_REAL)
    node.setValue(float(value))
    return node


def _node(kind: int, *children: Any) -> Any:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node
