"""A scan's summaries: formulas such as `last(R) < 100`, which give one number for each run.

A summary is arithmetic on *measures* of the run, such as max(I). A measure applies one of
`MEASURES` to a *series*: a formula in the species, which changes as the run goes on.
"""

import ast
import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.errors import InputError, quote, suggest
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.expression import FUNCTIONS, Expression, parse_expression, parse_syntax
from crnlib.model.network import Network

MEASURES = ("max", "min", "argmax", "mean", "last", "at")

# A comparison of a with b is 1 or 0, in terms of d = a - b. The last term keeps it undefined if
# d is, which step() alone would not.
_COMPARISONS = {
    ast.GtE: "step({d})",
    ast.LtE: "step(-{d})",
    ast.Lt: "1 - step({d})",
    ast.Gt: "1 - step(-{d})",
    ast.Eq: "step({d}) * step(-{d})",
    ast.NotEq: "1 - step({d}) * step(-{d})",
}
_KEEP_UNDEFINED = " + 0 * tanh({d})"
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


class Measure(NamedTuple):
    kind: str  # max, min, argmax, mean or at; last(X) is X at the end
    series: int  # its place among the series
    time: Expression | None = None  # for `at`, as a formula in the parameters


@dataclass
class Summaries:
    """A scan's summaries, taken apart so that each series is followed only once."""

    network: Network
    until: float
    series: list[Expression] = field(default_factory=list)
    measures: dict[str, Measure] = field(default_factory=dict)  # by their names in `formulas`
    formulas: dict[str, Expression] = field(default_factory=dict)
    shares: set[str] = field(default_factory=set)  # the summaries that are true or false

    def add(self, name: str, text: str) -> None:
        parsed = parse_syntax(text, [*FUNCTIONS, *MEASURES])
        try:
            formula = parse_expression(self._rewrite(parsed.tree, parsed, inside=False))
        except RecursionError:
            raise InputError(f"{quote(text)} is nested too deeply. Simplify it.") from None
        self.formulas[name] = self._with_pi(formula)
        if isinstance(parsed.tree, ast.Compare):
            self.shares.add(name)

    def at_point(self, network: Network) -> Self:
        """Take a point's network, and write the series out in its species, parameters and t.

        That cannot be done once for all points, since a scan may give an input other values.
        """
        definitions = kinetics_of(network).definitions
        series = [each.substitute(definitions) for each in self.series]
        return replace(self, network=network, series=series)

    def evaluate(self, measured: np.ndarray) -> np.ndarray:
        """Turn runs by measures into runs by summaries."""
        measures_as_species = replace(self.network, species=dict.fromkeys(self.measures, 0.0))
        tape = record(list(self.formulas.values()), measures_as_species)
        return evaluate_rows(tape, np.zeros(len(measured)), measured)[0]

    def _rewrite(self, node: ast.expr, parsed: Expression, inside: bool) -> str:
        """Write part of a summary as an ordinary formula. It may be `inside` a measure."""

        def rewritten(child: ast.expr) -> str:
            return self._rewrite(child, parsed, inside)

        match node:
            case ast.Constant(value=float(number)):
                return repr(number)
            case ast.Name():
                return self._checked_name(parsed.name_of(node), inside)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return f"({'-' if isinstance(sign, ast.USub) else ''}{rewritten(node.operand)})"
            case ast.BinOp() if type(node.op) in _SIGNS:
                return f"({rewritten(node.left)} {_SIGNS[type(node.op)]} {rewritten(node.right)})"
            case ast.Compare():
                sides = [rewritten(each) for each in (node.left, *node.comparators)]
                tests = [
                    f"({_COMPARISONS[type(test)]}{_KEEP_UNDEFINED})".format(d=f"({a} - {b})")
                    for test, a, b in zip(node.ops, sides, sides[1:], strict=False)
                ]
                return f"({' * '.join(tests)})"
            case ast.Call(func=ast.Name(id=name), args=[_, *others]) if name in MEASURES and not (
                name in FUNCTIONS and others  # max(a, b) is the ordinary function
            ):
                if inside:
                    raise InputError(f"{name}() stands inside another measure. Move it out.")
                return self._measure(name, node.args, parsed)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in FUNCTIONS:
                return f"{name}({', '.join(map(rewritten, node.args))})"
        raise InputError(f"cannot read {quote(parsed.text)}. Write it as in 'last(R) < 100'.")

    def _measure(self, kind: str, arguments: list[ast.expr], parsed: Expression) -> str:
        """Register a measure, and return the name that stands for it."""
        if len(arguments) != (2 if kind == "at" else 1):
            raise InputError(f"write it as {'at(X, time)' if kind == 'at' else f'{kind}(X)'}.")
        series = parse_expression(self._rewrite(arguments[0], parsed, inside=True))
        if series not in self.series:
            self.series.append(series)
        time = None
        if kind == "last":
            kind, time = "at", parse_expression(repr(self.until))
        elif kind == "at":
            time = self._time(arguments[1], parsed)
        measure = Measure(kind, self.series.index(series), time)
        for name, known in self.measures.items():
            if known == measure:
                return name
        name = f"measure{len(self.measures)}"
        while name in self.network.parameters:
            name += "_"
        self.measures[name] = measure
        return name

    def _time(self, node: ast.expr, parsed: Expression) -> Expression:
        time = self._with_pi(parse_expression(self._rewrite(node, parsed, inside=False)))
        if not set(time.names) <= self.network.parameters.keys():
            raise InputError("the time in at(X, time) must be a number or a parameter.")
        if not time.names and not 0 <= time.evaluate({}) <= self.until:
            raise InputError(
                f"the time {time.evaluate({}):g} is outside the run. Give one from 0 to "
                f"{option('until')}, which is {self.until:g}."
            )
        return time

    def _checked_name(self, name: str, inside: bool) -> str:
        network = self.network
        constant: Collection[str] = [*network.parameters, "pi"]
        changing: Collection[str] = [*network.species, *network.outputs, *network.inputs, "t"]
        if name in changing and not inside:
            raise InputError(
                f"{name} changes during a run. Say which of its values you mean, as in "
                f"last({name}) or max({name})."
            )
        if name not in changing and name not in constant:
            raise InputError(f"unknown name {quote(name)}. {suggest(name, [*changing, *constant])}")
        return name

    def _with_pi(self, formula: Expression) -> Expression:
        is_declared = "pi" in self.network.parameters
        return formula if is_declared else formula.substitute({"pi": repr(math.pi)})
