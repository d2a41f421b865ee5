"""Rate expressions: arithmetic on names, checked against a whitelist and never executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from crnlib.errors import InputError, quote, suggest

NAME = r"[^\W\d]\w*"
MAX_LENGTH = 5000
MAX_DEPTH = 200

FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "cos": math.cos,
    "exp": math.exp,
    "floor": math.floor,
    "log": math.log,
    "max": max,
    "min": min,
    "sin": math.sin,
    "sqrt": math.sqrt,
    "step": lambda x: float(x >= 0),
    "tan": math.tan,
    "tanh": math.tanh,
}
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_TOKEN = re.compile(
    rf"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)"
    rf"|(?P<call>{NAME})(?=\s*\()|(?P<name>{NAME})|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<other>\S)"
)


@dataclass(frozen=True)
class Expression:
    text: str
    names: tuple[str, ...]
    tree: ast.expr = field(compare=False, repr=False)  # name number i stands in it as `_i`

    def name_of(self, node: ast.Name) -> str:
        return self.names[int(node.id[1:])]

    def evaluate(self, values: Mapping[str, float]) -> float:
        """The value, or NaN where the arithmetic is undefined."""

        def walk(node: Any) -> float:
            match node:
                case ast.Name():
                    return float(values[self.name_of(node)])
                case ast.BinOp():
                    return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
                case ast.UnaryOp():
                    return walk(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
                case ast.Call():
                    return FUNCTIONS[ast.unparse(node.func)](*map(walk, node.args))
            return node.value

        try:
            return walk(self.tree)
        except (ArithmeticError, ValueError):
            return math.nan

    def code(self, variables: Mapping[str, str]) -> str:
        """Python source in which each name is replaced by its entry in `variables`."""
        return re.sub(r"_(\d+)", lambda m: variables[self.names[int(m[1])]], ast.unparse(self.tree))

    def part(self, node: ast.expr) -> "Expression":
        """A branch of the tree, or a new tree over the same names, as an expression."""
        text = re.sub(r"(?<=\d)\.0\b", "", ast.unparse(node)).replace(" ** ", "^")
        return parse_expression(re.sub(r"_(\d+)", lambda m: self.names[int(m[1])], text))

    def substitute(self, texts: Mapping[str, str]) -> "Expression":
        if not any(name in texts for name in self.names):
            return self
        return tidy(self.code({name: f"({texts.get(name, name)})" for name in self.names}))

    def calls(self, *functions: str) -> list["Expression"]:
        """The first argument of each call of these functions."""
        calls = [node for node in ast.walk(self.tree) if isinstance(node, ast.Call)]
        return [self.part(call.args[0]) for call in calls if ast.unparse(call.func) in functions]


def tidy(text: str) -> Expression:
    """Parse text that a program put together, and drop its spare brackets."""
    expression = parse_expression(text)
    return expression.part(expression.tree)


def parse_expression(text: str) -> Expression:
    expression = parse_syntax(text, FUNCTIONS)
    if not _allowed(expression.tree, depth=0):
        raise _unreadable(expression.text)
    return expression


def parse_syntax(text: str, functions: Collection[str]) -> Expression:
    """The tree of a formula that may have comparisons and further functions.

    It is not checked, and cannot be evaluated before these are rewritten.
    """
    text = " ".join(text.replace("−", "-").split())
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression {quote(text)} is over {MAX_LENGTH} characters long.")
    names: dict[str, str] = {}
    tokens = []
    for token in _TOKEN.finditer(text):
        word = token[0]
        if token["name"]:  # a stand-in, so that Python's keywords are ordinary names
            word = names.setdefault(word, f"_{len(names)}")
        elif token["call"] and word not in functions:
            raise InputError(f"unknown function '{word}'. {suggest(word, functions)}")
        elif token["number"] and math.isfinite(float(word)):
            word = repr(float(word))
        elif token["other"] or token["number"]:
            raise _unreadable(text)
        tokens.append("**" if word == "^" else word)
    try:
        tree = ast.parse(" ".join(tokens), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise _unreadable(text) from None
    return Expression(text, tuple(names), tree)


def _allowed(node: ast.expr, depth: int) -> bool:
    match node:
        case ast.Constant() | ast.Name():
            return True
        case ast.BinOp() if type(node.op) in _OPERATORS:
            children = [node.left, node.right]
        case ast.UnaryOp():
            children = [node.operand]
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in FUNCTIONS:
            children = node.args
            if not (len(children) >= 2 if name in ("min", "max") else len(children) == 1):
                return False
        case _:
            return False
    return depth < MAX_DEPTH and all(_allowed(child, depth + 1) for child in children)


def _unreadable(text: str) -> InputError:
    return InputError(
        f"cannot read the expression {quote(text)}. Use numbers with a decimal point, names, "
        f"+ - * / ^, brackets and the functions {', '.join(FUNCTIONS)}"
        + (f", with at most {MAX_DEPTH} terms in a row." if len(text) > MAX_DEPTH else ".")
    )
