"""How a network's rates depend on time, which solvers and quadratures must not stride over."""

import ast
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from crnlib.model.expression import Expression

# Where a rate varies in another way than by step(t - t0), no step is longer than the horizon over
# this. A shorter pulse may be missed.
TIME_SLICES = 2000

_NO_SWITCHES = np.array([math.inf])


class Timing(NamedTuple):
    """The limits that a network's dependence on time sets to a solver's steps."""

    switches: np.ndarray  # sorted times at which the equations jump, ending in infinity
    longest_step: float = math.inf


@dataclass(frozen=True)
class TimeDependence:
    """The ways in which t enters a network's laws and triggers, whatever its parameters are."""

    switches: tuple[Expression, ...]  # the thresholds, as in step(t - 30), that are linear in t
    drifts: bool  # whether t also enters in any other way

    @classmethod
    def of(
        cls,
        laws: Sequence[Expression],
        parameters: Mapping[str, float],
        triggers: Sequence[Expression] = (),
    ) -> Self:
        switches: list[Expression] = []
        mentions = 0
        for place, formula in enumerate((*laws, *triggers)):
            if "t" not in formula.names:
                continue
            mentions += _mentions_of_time(formula)
            for argument in filter(_is_linear, formula.thresholds()):
                is_switch = set(argument.names) - parameters.keys() == {"t"}
                if is_switch:
                    switches.append(argument)
                if is_switch or place >= len(laws):  # a trigger's threshold is watched anyway
                    mentions -= _mentions_of_time(argument)
        return cls(tuple(dict.fromkeys(switches)), drifts=mentions > 0)

    @property
    def varies(self) -> bool:
        return self.drifts or bool(self.switches)

    def switch_times(self, parameters: Mapping[str, float]) -> list[float]:
        times = set()
        for argument in self.switches:
            at_0 = argument.evaluate({**parameters, "t": 0})
            # Over a span of its own size, so that a late switch loses no digits to cancellation.
            span = max(abs(at_0), 1)
            rise = argument.evaluate({**parameters, "t": span}) - at_0
            if rise and math.isfinite(rise):
                times.add(float(f"{-at_0 / rise * span:.12g}"))  # so that 0.1 + 0.2 is 0.3
        return sorted(times)

    def timing(
        self, parameters: Mapping[str, float], horizon: float, slices: int = TIME_SLICES
    ) -> Timing:
        if not self.varies:
            return Timing(_NO_SWITCHES)
        switches = np.array([*self.switch_times(parameters), math.inf])
        return Timing(switches, float(horizon / slices) if self.drifts else math.inf)


def _mentions_of_time(formula: Expression) -> int:
    names = (node for node in ast.walk(formula.tree) if isinstance(node, ast.Name))
    return sum(node.id.startswith("_") and formula.name_of(node) == "t" for node in names)


def _is_linear(formula: Expression) -> bool:
    """Whether the formula is a straight line in t."""

    def degree(node: ast.expr) -> float:
        match node:
            case ast.Name():
                return formula.name_of(node) == "t"
            case ast.UnaryOp():
                return degree(node.operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return max(degree(node.left), degree(node.right))
            case ast.BinOp(op=ast.Mult()):
                return degree(node.left) + degree(node.right)
            case ast.BinOp(op=ast.Div()) if not degree(node.right):
                return degree(node.left)
            case ast.BinOp():
                return math.inf if degree(node.left) or degree(node.right) else 0
            case ast.Call():
                return math.inf if any(map(degree, node.args)) else 0
            case ast.Compare() | ast.BoolOp():
                return math.inf if _mentions_of_time(formula.part(node)) else 0
        return 0

    return degree(formula.tree) == 1
