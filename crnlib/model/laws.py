"""Finding the structure in a rate law that came as one formula, as SBML's laws do."""

import ast
import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from crnlib.model.expression import Expression, tidy
from crnlib.model.reaction import MAX_ORDER, Reaction

_EXPANDED_POWERS = (1, 2, 3, 4)  # A^n counts as n factors of A. Any other power stays one factor.


class _Product(NamedTuple):
    """A law that is a product of constants and of factors such as A or (A - 1).

    `k * A * (A - 1) / 2` has the constants [("k", 1), ("2", -1)] and the offsets {"A": [0, 1]}.
    """

    constants: list[tuple[str, int]]  # each factor without a species, and its power
    offsets: dict[str, list[float]]  # by species, what each of its factors subtracts from it


def as_mass_action(reaction: Reaction, species: Collection[str]) -> Reaction:
    """The reaction with a rate constant if its law is mass action, and otherwise as it is.

    For two of a kind, both A^2 and A (A - 1) count. Other species in the product are catalysts,
    and join both sides.
    """
    product = _as_product(reaction.law, species)
    if product is None:
        return reaction
    if not all(_is_power_or_falling_factorial(each) for each in product.offsets.values()):
        return reaction
    orders = Counter({name: len(offsets) for name, offsets in product.offsets.items()})
    reactants = Counter(reaction.reactants)
    has_every_reactant = reactants <= orders
    if not has_every_reactant or orders.total() > MAX_ORDER:
        return reaction

    catalysts = orders - reactants
    catalysed = Reaction(
        reactants=reaction.reactants | dict(orders),
        products=dict(Counter(reaction.products) + catalysts),
        law=reaction.law,
    )
    return replace(catalysed, law=_rate_constant(product.constants, catalysed.orderings))


def split_reversible(reaction: Reaction, species: Collection[str]) -> list[Reaction]:
    """A forward and a backward reaction, or else the one reaction marked as net."""
    law = reaction.law
    if not any(isinstance(node, ast.Sub | ast.USub) for node in ast.walk(law.tree)):
        return [reaction]  # it cannot run backwards, whatever the file says
    difference = _as_difference(law.tree)
    if difference is not None:
        forward_rate, backward_rate = map(law.part, difference)
        forward = Reaction(reaction.reactants, reaction.products, forward_rate, mass_action=False)
        backward = Reaction(reaction.products, reaction.reactants, backward_rate, mass_action=False)
        if not runs_on_empty(forward, species) and not runs_on_empty(backward, species):
            return [forward, backward]
    return [replace(reaction, net=True)]


def runs_on_empty(reaction: Reaction, species: Collection[str]) -> list[str]:
    """The species that a general law would go on using up after they have run out."""
    if reaction.mass_action:
        return []
    # Distinct and mostly irrational, so that the law is unlikely to vanish by coincidence.
    generic_values = {name: 1 + math.sqrt(2 + i) for i, name in enumerate(reaction.law.names)}
    consumed = [
        name
        for name, count in reaction.reactants.items()
        if name in species and count > reaction.products.get(name, 0)
    ]
    return [name for name in consumed if reaction.law.evaluate(generic_values | {name: 0}) != 0]


def _as_product(law: Expression, species: Collection[str]) -> _Product | None:
    """None if a species divides the law, or enters it other than as A or (A - number)."""
    product = _Product(constants=[], offsets={})
    for node, power in _factors(law.tree):
        factor = law.part(node)
        if any(name in species for name in factor.names):
            offset = _offset(node)
            if offset is None or power <= 0:
                return None
            product.offsets.setdefault(factor.names[0], []).extend([offset] * power)
        elif factor.text != "1":
            product.constants.append((factor.text, power))
    return product


def _factors(node: ast.expr, power: int = 1) -> list[tuple[ast.expr, int]]:
    """The factors of a product, each with its power. A divisor's power is negative."""
    match node:
        case ast.BinOp(op=ast.Mult()):
            return _factors(node.left, power) + _factors(node.right, power)
        case ast.BinOp(op=ast.Div()):
            return _factors(node.left, power) + _factors(node.right, -power)
        case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=float(n))) if n in _EXPANDED_POWERS:
            return _factors(node.left, power * int(n))
    return [(node, power)]


def _offset(node: ast.expr) -> float | None:
    """0 for A, n for A - n, and None for anything else."""
    match node:
        case ast.Name():
            return 0
        case ast.BinOp(left=ast.Name(), op=ast.Sub(), right=ast.Constant(value=float(offset))):
            return offset
    return None


def _is_power_or_falling_factorial(offsets: list[float]) -> bool:
    """Whether one species' factors are A A A ... or A (A - 1) (A - 2) ..."""
    is_power = all(offset == 0 for offset in offsets)
    return is_power or sorted(offsets) == list(range(len(offsets)))


def _rate_constant(constants: list[tuple[str, int]], orderings: int) -> Expression:
    """The product of the constants, times the `orderings` that mass action will divide it by."""
    factors = list(constants)
    divisor = (str(orderings), -1)
    if divisor in factors:
        factors.remove(divisor)
    elif orderings > 1:
        factors.insert(0, (str(orderings), 1))

    text = "1"
    for factor, power in factors:
        operator = "*" if power > 0 else "/"
        text += f" {operator} ({factor})"
        if abs(power) > 1:
            text += f"^{abs(power)}"
    return tidy(text.removeprefix("1 * "))


def _as_difference(node: ast.expr) -> tuple[ast.expr, ast.expr] | None:
    """The a and b in a - b, with any factors and divisors around the difference carried in."""
    match node:
        case ast.BinOp(op=ast.Sub(), left=ast.BinOp(op=ast.Sub()) as first):
            # (a - b) - c = a - (b + c)
            subtracted = ast.BinOp(first.right, ast.Add(), node.right)
            return _as_difference(ast.BinOp(first.left, ast.Sub(), subtracted))
        case ast.BinOp(op=ast.Sub()):
            return node.left, node.right
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            # (a - b) * c = a * c - b * c, and likewise for (a - b) / c
            difference = _as_difference(node.left)
            if difference is not None:
                a, b = difference
                return ast.BinOp(a, node.op, node.right), ast.BinOp(b, node.op, node.right)
            if isinstance(node.op, ast.Div):
                return None
            # c * (a - b) = c * a - c * b
            difference = _as_difference(node.right)
            if difference is not None:
                a, b = difference
                return ast.BinOp(node.left, node.op, a), ast.BinOp(node.left, node.op, b)
    return None
