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


def as_mass_action(
    reaction: Reaction, species: Collection[str], others: Collection[str], *, with_pairs: bool
) -> Reaction:
    """The reaction with a rate constant if its law is mass action, and otherwise as it is.

    Other `species` in the product are catalysts, and join both sides. A law that reads any of the
    `others` that change stays as it is. So does one with two factors of a species, since mass
    action makes that A^2 in the ODE and A (A - 1) in single events. `with_pairs`, either is taken
    for it.
    """
    if reaction.net or any(name in others for name in reaction.law.names):
        return reaction
    product = _as_product(reaction.law, species)
    if product is None:
        return reaction
    if not all(_is_power_or_falling_factorial(each) for each in product.offsets.values()):
        return reaction
    if not with_pairs and any(len(each) > 1 for each in product.offsets.values()):
        return reaction
    orders = Counter({name: len(offsets) for name, offsets in product.offsets.items()})
    reactants = Counter(reaction.reactants)
    has_every_reactant = reactants <= orders
    if not has_every_reactant or orders.total() > MAX_ORDER:
        return reaction

    catalysts = orders - reactants
    catalysed = replace(
        reaction,
        reactants=reaction.reactants | dict(orders),
        products=dict(Counter(reaction.products) + catalysts),
        mass_action=True,
    )
    return replace(catalysed, law=_rate_constant(product.constants, catalysed.orderings))


def looks_deterministic(reaction: Reaction) -> bool:
    """Whether its general law has A^2 for `2 A`, where the number of pairs has A (A - 1)."""
    pairs = [name for name, count in reaction.reactants.items() if count > 1]
    if reaction.mass_action or not pairs:
        return False
    powers: Counter[str] = Counter()
    for node, power in _factors(reaction.law.tree):
        if isinstance(node, ast.Name):
            powers[reaction.law.name_of(node)] += power
    return any(powers[name] > 1 for name in pairs)


def split_reversible(reaction: Reaction, species: Collection[str]) -> list[Reaction]:
    """Split a net law into a forward and a backward reaction, or else mark the reaction as net."""
    law = reaction.law
    if not any(isinstance(node, ast.Sub | ast.USub) for node in ast.walk(law.tree)):
        return [reaction]  # it cannot run backwards, whatever the file says
    product = _as_product(law, species)
    offsets = product.offsets.values() if product else []
    if any(len(each) > 1 for each in offsets) and all(map(_is_power_or_falling_factorial, offsets)):
        return [reaction]  # nor can A (A - 1)
    gains, losses = _signed_terms(law.tree)
    if not losses:
        return [reaction]
    if gains:
        forward = replace(reaction, law=law.part(gains))
        backward = Reaction(
            reaction.products, reaction.reactants, law.part(losses), mass_action=False
        )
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


def names_under_roots(law: Expression) -> set[str]:
    """The names in a square root, or in the base of a power that may not be whole."""
    names: set[str] = set()
    if "^" not in law.text and "sqrt" not in law.text:
        return names
    for node in ast.walk(law.tree):
        match node:
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=float(power))) if power % 1 == 0:
                continue
            case ast.BinOp(base, ast.Pow()) | ast.Call(ast.Name(id="sqrt"), [base]):
                leaves = (each for each in ast.walk(base) if isinstance(each, ast.Name))
                names |= {law.name_of(each) for each in leaves if each.id.startswith("_")}
    return names


def _as_product(law: Expression, species: Collection[str]) -> _Product | None:
    """Factorise a law, unless a species divides it or enters other than as A or (A - number)."""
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
    """What a factor subtracts from a name: 0 for A, n for A - n, and None for anything else."""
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
    for factor, power in constants:  # a compartment's size is often there twice
        if power > 0 and (factor, -power) in factors and not factor[0].isdigit():
            factors.remove((factor, power))
            factors.remove((factor, -power))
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


def _signed_terms(node: ast.expr) -> tuple[ast.expr | None, ast.expr | None]:
    """The a and b in a - b, with any factors and divisors around the difference carried in.

    Either is None if there is no such term.
    """
    match node:
        case ast.UnaryOp(op=ast.USub()):
            gains, losses = _signed_terms(node.operand)
            return losses, gains
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            gains, losses = _signed_terms(node.left)
            more_gains, more_losses = _signed_terms(node.right)
            if isinstance(node.op, ast.Sub):
                more_gains, more_losses = more_losses, more_gains
            return _sum(gains, more_gains), _sum(losses, more_losses)
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            gains, losses = _signed_terms(node.left)
            if losses:  # (a - b) * c = a * c - b * c, and likewise for (a - b) / c
                return (
                    gains and ast.BinOp(gains, node.op, node.right),
                    ast.BinOp(losses, node.op, node.right),
                )
            gains, losses = _signed_terms(node.right)
            if losses and isinstance(node.op, ast.Mult):  # c * (a - b) = c * a - c * b
                return (
                    gains and ast.BinOp(node.left, node.op, gains),
                    ast.BinOp(node.left, node.op, losses),
                )
    return node, None


def _sum(left: ast.expr | None, right: ast.expr | None) -> ast.expr | None:
    return ast.BinOp(left, ast.Add(), right) if left and right else left or right
