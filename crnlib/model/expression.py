"""Formulas: arithmetic on names, checked against a whitelist and never executed."""

import ast
import graphlib
import math
import numbers
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from crnlib.errors import InputError, quote, suggest

NAME = r"[^\W\d]\w*"  # letters of any alphabet, digits and _, but no digit first
MAX_LENGTH = 200_000  # characters, also of a formula in which others have been written out
MAX_DEPTH = 200  # of the tree, which is walked recursively, within Python's limit of 1,000 calls
_MAX_TERMS_IN_A_ROW = 20  # each deepens the tree, and most of that is left for the terms' own depth
LARGEST_FACTORIAL = 170  # the next one overflows


def _factorial(x: float) -> float:
    if x >= LARGEST_FACTORIAL + 1:
        return math.inf
    return float(math.factorial(int(x))) if x >= 0 else math.nan


FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "atan": math.atan,
    "cos": math.cos,
    "exp": math.exp,
    "factorial": _factorial,
    "floor": math.floor,
    "ifelse": lambda condition, then, otherwise: then if condition else otherwise,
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
_COMPARISONS: dict[type, Callable[[float, float], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)"
    rf"|(?P<function>{NAME})(?=\s*\()"
    rf"|(?P<name>{NAME})"
    r"|(?P<operator>\*\*|[<>=!]=|[-+*/^(),<>])"
    r"|(?P<other>\S)"
)
_PLACEHOLDER = re.compile(r"_(\d+)")
_POINT_ZERO = re.compile(r"(?<=\d)\.0\b")  # the end of 2.0, but not of 2.05


@dataclass(frozen=True)
class Expression:
    """A formula, such as a rate law. Made by `parse_expression`.

    Attributes
    ----------
    text
        The formula as it was written, such as `k * A^2`.
    names
        The variables in it, in order of first appearance: ("k", "A"). Functions are not among them.
    tree
        Its Python syntax tree, here that of `_0 * _1 ** 2.0`. Every number is a float, and name
        number i is the placeholder `_i`. So a user may call a rate `lambda`, and no name from a
        user's file can reach generated code.
    """

    text: str
    names: tuple[str, ...]
    tree: ast.expr = field(compare=False, repr=False)

    def name_of(self, node: ast.Name) -> str:
        """The name that a placeholder in the tree stands for."""
        return self.names[int(node.id.removeprefix("_"))]

    def evaluate(self, values: Mapping[str, float]) -> float:
        """The value, which is infinite or NaN where it would be in compiled code."""
        return self._evaluate_node(self.tree, values)

    def code(self, variables: Mapping[str, str]) -> str:
        """Python source in which each name is replaced by its entry in `variables`."""
        return self._fill_placeholders(ast.unparse(self.tree), variables)

    def part(self, node: ast.expr) -> "Expression":
        """A branch of the tree, or a new tree over the same names, as an expression."""
        text = _POINT_ZERO.sub("", ast.unparse(node))
        text = text.replace(" ** ", "^")
        text = self._fill_placeholders(text, {name: name for name in self.names})
        return parse_expression(text)

    def substitute(self, texts: Mapping[str, str]) -> "Expression":
        """The expression in which each name that is in `texts` is replaced by that formula."""
        if not any(name in texts for name in self.names):
            return self
        bracketed = {name: f"({texts.get(name, name)})" for name in self.names}
        return tidy(self.code(bracketed))

    def thresholds(self) -> list["Expression"]:
        """The formulas at whose 0 it jumps: steps' arguments, and comparisons' differences."""
        if not re.search("step|[<>=]", self.text):
            return []
        found: list[ast.expr] = []
        for node in ast.walk(self.tree):
            match node:
                case ast.Call(func=ast.Name(id="step")):
                    found += node.args
                case ast.Compare():
                    sides = pairwise([node.left, *node.comparators])
                    found += [ast.BinOp(left, ast.Sub(), right) for left, right in sides]
        return [self.part(node) for node in found]

    def staircases(self) -> list["Expression"]:
        """The formulas at whose whole values it jumps: the arguments of floor and factorial."""
        if "floor" not in self.text and "factorial" not in self.text:
            return []
        calls = [node for node in ast.walk(self.tree) if isinstance(node, ast.Call)]
        stairs = [call for call in calls if ast.unparse(call.func) in ("floor", "factorial")]
        return [self.part(call.args[0]) for call in stairs]

    def factors(self) -> list["Expression"]:
        """The formulas of which it is the product, without any divisors."""

        def walk(node: ast.expr) -> list[ast.expr]:
            match node:
                case ast.BinOp(op=ast.Mult()):
                    return walk(node.left) + walk(node.right)
                case ast.BinOp(op=ast.Div()):
                    return walk(node.left)
            return [node]

        nodes = walk(self.tree)
        return [self] if nodes == [self.tree] else [self.part(node) for node in nodes]

    def _evaluate_node(self, node: Any, values: Mapping[str, float]) -> float:
        match node:
            case ast.Name():
                return float(values[self.name_of(node)])
            case ast.BinOp():
                left = self._evaluate_node(node.left, values)
                right = self._evaluate_node(node.right, values)
                return _apply(_OPERATORS[type(node.op)], left, right)
            case ast.UnaryOp():
                sign = -1 if isinstance(node.op, ast.USub) else 1
                return sign * self._evaluate_node(node.operand, values)
            case ast.Call(func=ast.Name(id=name)):
                arguments = [self._evaluate_node(each, values) for each in node.args]
                return _apply(FUNCTIONS[name], *arguments)
            case ast.Compare():
                sides = [
                    self._evaluate_node(each, values) for each in (node.left, *node.comparators)
                ]
                tests = zip(node.ops, pairwise(sides), strict=True)
                return float(all(_COMPARISONS[type(test)](*pair) for test, pair in tests))
            case ast.BoolOp():
                combine = all if isinstance(node.op, ast.And) else any
                return float(combine(self._evaluate_node(each, values) for each in node.values))
        return node.value  # a number

    def _fill_placeholders(self, source: str, replacements: Mapping[str, str]) -> str:
        return _PLACEHOLDER.sub(lambda found: replacements[self.names[int(found[1])]], source)


def _apply(function: Callable[..., float], *arguments: float) -> float:
    try:
        return function(*arguments)
    except (ArithmeticError, ValueError):  # where Python raises, numpy follows IEEE 754
        name = function.__name__.replace("truediv", "divide")
        with np.errstate(all="ignore"):
            return float(getattr(np, name)(*arguments))


def tidy(text: str) -> Expression:
    """Parse text that a program put together, and drop its spare brackets."""
    expression = parse_expression(text)
    return expression.part(expression.tree)


def long_sum(terms: Sequence[str]) -> str:
    """Write the sum of these terms. A long one is in nested halves, to keep its tree shallow."""
    if len(terms) <= _MAX_TERMS_IN_A_ROW:
        return " + ".join(terms) or "0"
    half = len(terms) // 2
    return f"({long_sum(terms[:half])}) + ({long_sum(terms[half:])})"


def in_order_of_use(formulas: Mapping[str, Expression]) -> list[str]:
    """The names of these formulas, each after those that it uses."""
    uses = {name: formulas.keys() & each.names for name, each in formulas.items()}
    if not any(uses.values()):
        return list(formulas)
    sorter = graphlib.TopologicalSorter({name: sorted(used) for name, used in uses.items()})
    try:
        return list(sorter.static_order())
    except graphlib.CycleError as error:
        name = error.args[1][0]
        raise InputError(f"the formula for '{name}' depends on itself. Break the circle.") from None


def written_out(formulas: Mapping[str, Expression]) -> dict[str, Expression]:
    """The same formulas, of which none uses another any more."""
    done: dict[str, Expression] = {}
    for name in in_order_of_use(formulas):
        used = {each: done[each].text for each in formulas[name].names if each in done}
        done[name] = formulas[name].substitute(used)
    return {name: done[name] for name in formulas}


def variable(name: str) -> Expression:
    """The formula that is this name alone, which may be any text."""
    return Expression(name, (name,), ast.Name("_0"))


def parse_number(name: str, value: Any) -> float:
    """Read a number, or a formula such as `2 * pi`. `name` is for the message."""
    number = math.nan
    if isinstance(value, numbers.Real | str) and not isinstance(value, bool):
        expression = parse_expression(str(value))
        if set(expression.names) <= {"pi"}:
            number = expression.evaluate({"pi": math.pi})
    if not math.isfinite(number):
        raise InputError(f"{name} needs a finite number, as in '{name}: 1'.")
    return number


def parse_expression(text: str) -> Expression:
    """Read a formula of numbers, names, + - * / ^, brackets, `FUNCTIONS` and comparisons.

    A comparison is 1 where it holds and 0 elsewhere. `and` and `or` join comparisons.
    """
    expression = parse_syntax(text, FUNCTIONS)
    if not _is_allowed(expression.tree, depth=0):
        raise _unreadable(expression.text)
    return expression


def parse_syntax(text: str, functions: Collection[str]) -> Expression:
    """The tree of a formula that may have further functions.

    It is not checked, and cannot be evaluated before these are rewritten.
    """
    text = text.replace("−", "-")  # the typeset minus sign
    text = " ".join(text.split())
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression {quote(text)} is over {MAX_LENGTH:,} characters long.")
    source, names = _to_python(text, functions)
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise _unreadable(text) from None
    return Expression(text, names, tree)


def _to_python(text: str, functions: Collection[str]) -> tuple[str, tuple[str, ...]]:
    """The formula as Python source with placeholders, and the names that they stand for."""
    placeholders: dict[str, str] = {}
    words: list[str] = []
    for token in _TOKEN.finditer(text):
        word = token[0]
        follows_value = bool(words) and (words[-1] == ")" or words[-1][-1].isdigit())
        if word in ("and", "or") and follows_value:  # anywhere else it is a name
            words.append(word)
        elif token["name"]:
            words.append(placeholders.setdefault(word, f"_{len(placeholders)}"))
        elif token["function"]:
            if word not in functions:
                raise InputError(f"unknown function '{word}'. {suggest(word, functions)}")
            words.append(word)
        elif token["operator"]:
            words.append("**" if word == "^" else word)
        elif token["number"] and math.isfinite(float(word)):
            words.append(repr(float(word)))
        else:
            raise _unreadable(text)
    return " ".join(words), tuple(placeholders)


def _is_allowed(node: ast.expr, depth: int) -> bool:
    """Whether the tree has only arithmetic, conditions and `FUNCTIONS`, and is not too deep."""
    match node:
        case ast.Constant() | ast.Name():
            return True
        case ast.BinOp() if type(node.op) in _OPERATORS:
            children = [node.left, node.right]
        case ast.UnaryOp():
            children = [node.operand]
        case ast.Compare():
            children = [node.left, *node.comparators]
        case ast.BoolOp() if all(map(is_condition, node.values)):
            children = node.values
        case ast.Call(func=ast.Name(id=name), keywords=[]) if _takes(name, len(node.args)):
            children = node.args
        case _:
            return False
    return depth < MAX_DEPTH and all(_is_allowed(child, depth + 1) for child in children)


def is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp)


def _takes(function: str, n_arguments: int) -> bool:
    if function in ("min", "max"):
        return n_arguments >= 2
    return function in FUNCTIONS and n_arguments == (3 if function == "ifelse" else 1)


def _unreadable(text: str) -> InputError:
    advice = (
        "Use numbers with a decimal point, names, + - * / ^, brackets, comparisons and the "
        "functions " + ", ".join(FUNCTIONS)
    )
    if len(text) > MAX_DEPTH:  # a shorter text cannot have been too deep
        advice += f", with at most {MAX_DEPTH} terms in a row"
    return InputError(f"cannot read the expression {quote(text)}. {advice}.")
