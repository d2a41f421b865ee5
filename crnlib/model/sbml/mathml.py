"""SBML's mathematics as expression text, and back."""

import ast
import math
from collections.abc import Callable
from typing import Any

import libsbml

from crnlib.errors import InputError
from crnlib.model.expression import FUNCTIONS, MAX_LENGTH, Expression

_FORMS = {
    libsbml.AST_NAME_TIME: "t",
    libsbml.AST_NAME_AVOGADRO: "6.02214179e23",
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
_SIGNS = {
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
    parts = [f"({from_sbml(node.getChild(i), lookup, call)})" for i in range(node.getNumChildren())]
    kind = node.getType()
    if sum(map(len, parts)) > MAX_LENGTH:
        raise InputError(f"its formula is over {MAX_LENGTH:,} characters long. Simplify it.")
    if kind == libsbml.AST_NAME:
        return lookup(node.getName())
    if kind == libsbml.AST_FUNCTION:
        return call(node.getName(), parts)
    if node.isNumber():
        return repr(float(node.getValue()))
    if kind == libsbml.AST_PLUS:
        return " + ".join(parts) or "0"
    if kind in (libsbml.AST_TIMES, libsbml.AST_LOGICAL_AND):
        return " * ".join(parts) or "1"
    if kind == libsbml.AST_MINUS:
        return " - ".join(parts) if len(parts) > 1 else f"-{''.join(parts)}"
    if kind == libsbml.AST_LOGICAL_OR:
        return f"max(0, {', '.join(parts)})"
    if kind == libsbml.AST_FUNCTION_PIECEWISE and len(parts) % 2:
        text = parts.pop()
        while parts:
            condition, value = parts.pop(), parts.pop()
            chosen = condition if value == "(1.0)" else f"{condition} * {value}"
            text = chosen if text == "(0.0)" else f"({chosen} + (1 - {condition}) * {text})"
        return text
    if kind in _FORMS and len(parts) == sum(f"{{{i}}}" in _FORMS[kind] for i in range(2)):
        return f"sqrt{parts[1]}" if node.isSqrt() else _FORMS[kind].format(*parts)
    if node.getName() in FUNCTIONS:
        return f"{node.getName()}({', '.join(parts)})"
    name = "delay" if kind == libsbml.AST_FUNCTION_DELAY else node.getName()
    raise InputError(f"it uses '{name}', which is not supported in this form. Rewrite it.")


def to_sbml(expression: Expression, identify: Callable[[str], str]) -> Any:
    """libsbml's tree, in which `identify` has replaced each name."""

    def made(kind: int, *children: Any) -> Any:
        node = libsbml.ASTNode(kind)
        for child in children:
            node.addChild(child)
        return node

    def number(value: float) -> Any:
        node = made(libsbml.AST_REAL)
        node.setValue(float(value))
        return node

    def walk(node: Any) -> Any:
        match node:
            case ast.Name():
                name = expression.name_of(node)
                if name == "pi" and not identify(name):
                    return made(libsbml.AST_CONSTANT_PI)
                leaf = made(libsbml.AST_NAME_TIME if name == "t" else libsbml.AST_NAME)
                leaf.setName("time" if name == "t" else identify(name))
                return leaf
            case ast.BinOp():
                return made(_SIGNS[type(node.op)], walk(node.left), walk(node.right))
            case ast.UnaryOp():
                return made(_SIGNS[type(node.op)], walk(node.operand))
            case ast.Call(func=ast.Name(id="step")):
                test = made(libsbml.AST_RELATIONAL_GEQ, walk(node.args[0]), number(0))
                return made(libsbml.AST_FUNCTION_PIECEWISE, number(1), test, number(0))
            case ast.Call(func=ast.Name(id="sqrt")):
                return made(libsbml.AST_FUNCTION_ROOT, number(2), walk(node.args[0]))
            case ast.Call(func=ast.Name(id=name)):
                kind = getattr(libsbml, f"AST_FUNCTION_{'LN' if name == 'log' else name.upper()}")
                return made(kind, *map(walk, node.args))
        return number(node.value)

    return walk(expression.tree)
