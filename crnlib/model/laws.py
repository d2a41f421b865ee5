"""Reading the structure of a rate law that came as one formula."""

import ast
import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from crnlib.model.expression import Expression, tidy
from crnlib.model.reaction import MAX_ORDER, Reaction


def as_mass_action(reaction: Reaction, species: Collection[str]) -> Reaction:
    """The reaction with a rate constant if its law is mass action, and otherwise as it is.

    For two of a kind, both A^2 and A (A - 1) count. Other species in the product are catalysts.
    """
    law, constants = reaction.law, []
    offsets: dict[str, list[float]] = {}
    for node, power in _factors(law.tree):
        factor = law.part(node)
        if not any(name in species for name in factor.names):
            if factor.text != "1":
                constants.append((factor.text, power))
        elif (offset := _offset(node)) is not None and power > 0:
            offsets.setdefault(factor.names[0], []).extend([offset] * power)
        else:
            return reaction
    orders = Counter({name: len(each) for name, each in offsets.items()})
    if (
        not Counter(reaction.reactants) <= orders
        or orders.total() > MAX_ORDER
        or any(any(each) and sorted(each) != list(range(len(each))) for each in offsets.values())
    ):
        return reaction
    products = Counter(reaction.products) + (orders - Counter(reaction.reactants))
    found = Reaction(reaction.reactants | dict(orders), dict(products), law)
    if (str(found.orderings), -1) in constants:
        constants.remove((str(found.orderings), -1))
    elif found.orderings > 1:
        constants.insert(0, (str(found.orderings), 1))
    return replace(found, law=_product(constants))


def split_reversible(reaction: Reaction, species: Collection[str]) -> list[Reaction]:
    """A forward and a backward reaction, or else the one reaction marked as net."""
    if not any(isinstance(node, ast.Sub | ast.USub) for node in ast.walk(reaction.law.tree)):
        return [reaction]  # it cannot run backwards, whatever the file says
    if halves := _halves(reaction.law.tree):
        sides = reaction.reactants, reaction.products
        split = [
            Reaction(*each, reaction.law.part(half), mass_action=False)
            for each, half in zip((sides, sides[::-1]), halves, strict=True)
        ]
        if not any(runs_on_empty(each, species) for each in split):
            return split
    return [replace(reaction, net=True)]


def runs_on_empty(reaction: Reaction, species: Collection[str]) -> list[str]:
    """The species that a general law would go on using up after they have run out."""
    generic = {name: 1 + math.sqrt(2 + i) for i, name in enumerate(reaction.law.names)}
    return [
        name
        for name, count in reaction.reactants.items()
        if name in species
        and count > reaction.products.get(name, 0)
        and not reaction.mass_action
        and reaction.law.evaluate(generic | {name: 0}) != 0
    ]


def _factors(node: ast.expr, power: int = 1) -> list[tuple[ast.expr, int]]:
    match node:
        case ast.BinOp(op=ast.Mult()):
            return _factors(node.left, power) + _factors(node.right, power)
        case ast.BinOp(op=ast.Div()):
            return _factors(node.left, power) + _factors(node.right, -power)
        case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=float(n))) if n in (1, 2, 3, 4):
            return _factors(node.left, power * int(n))
    return [(node, power)]


def _offset(node: ast.expr) -> float | None:
    match node:
        case ast.Name():
            return 0
        case ast.BinOp(left=ast.Name(), op=ast.Sub(), right=ast.Constant(value=float(offset))):
            return offset
    return None


def _product(factors: list[tuple[str, int]]) -> Expression:
    text = "1"
    for factor, power in factors:
        text += f" {'*' if power > 0 else '/'} ({factor})" + f"^{abs(power)}" * (abs(power) > 1)
    return tidy(text.removeprefix("1 * "))


def _halves(node: ast.expr) -> tuple[ast.expr, ast.expr] | None:
    """The a and b in a - b, with any factors and divisors around the difference carried in."""
    match node:
        case ast.BinOp(op=ast.Sub(), left=ast.BinOp(op=ast.Sub()) as first):
            return _halves(
                ast.BinOp(first.left, node.op, ast.BinOp(first.right, ast.Add(), node.right))
            )
        case ast.BinOp(op=ast.Sub()):
            return node.left, node.right
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            if left := _halves(node.left):
                forward, backward = (ast.BinOp(half, node.op, node.right) for half in left)
                return forward, backward
            if isinstance(node.op, ast.Mult) and (right := _halves(node.right)):
                forward, backward = (ast.BinOp(node.left, node.op, half) for half in right)
                return forward, backward
    return None
