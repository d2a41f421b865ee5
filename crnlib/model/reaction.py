"""Reactions, written as chemists write them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from crnlib.errors import InputError, quote
from crnlib.model.expression import NAME, Expression, parse_expression, tidy

Side = dict[str, int]

MAX_ORDER = 20
_ARROW = re.compile(r"(<-+>|<=+>|⇌|↔)|-+>|=+>|→")
_TERM = re.compile(rf"([1-9][0-9]{{0,8}})?\s*\*?\s*({NAME})")


@dataclass(frozen=True)
class Reaction:
    reactants: Side
    products: Side
    law: Expression  # the rate constant under mass action, otherwise the whole propensity
    mass_action: bool = True
    net: bool = False  # the law is forward less backward, so it may be negative

    @property
    def equation(self) -> str:
        return format_equation(self.reactants, self.products)

    def full_law(self, *, discrete: bool) -> Expression:
        """The propensity on whole counts, or else the rate in the ODE."""
        if not self.mass_action:
            return self.law
        factors = [
            f"max({name} - {n}, 0)" if discrete and n else name
            for name, count in self.reactants.items()
            for n in range(count)
        ]
        divisor = f" / {self.orderings}" if self.orderings > 1 else ""
        return tidy(" * ".join([f"({self.law.text})", *factors]) + divisor)

    @property
    def orderings(self) -> int:
        return math.prod(map(math.factorial, self.reactants.values()))


def parse_reactions(text: str) -> list[Reaction]:
    """`A + B -> C @ k`, or `A <-> B @ k1, k2`, which is two reactions."""
    equation, at, rates = text.partition("@")
    directions = parse_equation(equation)
    laws = _split_outside_brackets(rates) if len(directions) == 2 else [rates]
    if not at or len(laws) != len(directions) or not all(law.strip() for law in laws):
        example = "@ 0.1" if len(directions) == 1 else "@ 0.1, 0.2"
        raise InputError(
            f"{quote(text)} needs one rate per direction, as in '{equation.strip()} {example}'."
        )
    return [
        Reaction(*sides, parse_expression(law)) for sides, law in zip(directions, laws, strict=True)
    ]


def parse_equation(text: str) -> list[tuple[Side, Side]]:
    """The reactants and products of each direction."""
    arrows = list(_ARROW.finditer(text))
    if len(arrows) != 1:
        raise InputError(f"{quote(text.strip())} needs exactly one arrow, as in 'A + B -> C'.")
    left, right = _parse_side(text[: arrows[0].start()]), _parse_side(text[arrows[0].end() :])
    directions = [(left, right), (right, left)] if arrows[0][1] else [(left, right)]
    if any(sum(reactants.values()) > MAX_ORDER for reactants, _ in directions):
        raise InputError(f"{quote(text.strip())} has over {MAX_ORDER} reactants. Split it.")
    return directions


def parse_change(text: str, species: Sequence[str]) -> list[int] | None:
    """The net change, if the text is one reaction among these species."""
    try:
        (reactants, products), *reverse = parse_equation(text)
    except InputError:
        return None
    if reverse or not {*reactants, *products} <= set(species):
        return None
    return [products.get(name, 0) - reactants.get(name, 0) for name in species]


def format_equation(reactants: Mapping[str, int], products: Mapping[str, int]) -> str:
    def side(counts: Mapping[str, int]) -> str:
        return " + ".join(f"{n} {name}" if n > 1 else name for name, n in counts.items()) or "0"

    return f"{side(reactants)} -> {side(products)}"


def to_side(species: Iterable[str], counts: Iterable[int]) -> Side:
    """The positive entries of a vector, by species."""
    return {name: int(n) for name, n in zip(species, counts, strict=True) if n > 0}


def _parse_side(text: str) -> Side:
    side: Side = {}
    if text.strip() in ("", "0", "∅"):
        return side
    for part in text.split("+"):
        term = _TERM.fullmatch(part.strip())
        if not term:
            raise InputError(
                f"cannot read {quote(text.strip())} as species. Write a side as in '2 A + B', "
                "with whole numbers, or '0' for nothing."
            )
        side[term[2]] = side.get(term[2], 0) + int(term[1] or 1)
    return side


def _split_outside_brackets(text: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts
