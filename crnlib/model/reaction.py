"""Reactions, written as chemists write them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from crnlib.errors import InputError, quote
from crnlib.model.expression import NAME, Expression, parse_expression, tidy

Side = dict[str, int]  # stoichiometric coefficients by species: 2 A + B is {"A": 2, "B": 1}

MAX_ORDER = 20  # reactant molecules in one reaction
_ARROW = re.compile(r"(?P<reversible><-+>|<=+>|⇌|↔)|-+>|=+>|→")
_TERM = re.compile(rf"(?P<coefficient>[1-9][0-9]{{0,8}})?\s*\*?\s*(?P<species>{NAME})")


@dataclass(frozen=True)
class Reaction:
    """One direction of a reaction, with its rate law.

    Under mass action, `2 A + B -> C @ k` has the propensity k A (A - 1) B / 2, which is k times the
    number of ways to choose its reactants. Its rate in the ODE is k A^2 B / 2.

    Attributes
    ----------
    reactants, products
        The stoichiometric coefficient of each species on that side. A catalyst is on both.
    law
        The rate constant under mass action, and otherwise the whole propensity.
    mass_action
        Which of the two `law` is.
    net
        Whether `law` is the forward less the backward rate of a reversible SBML reaction that could
        not be split in two. It may be negative, so it serves the ODE alone.
    """

    reactants: Side
    products: Side
    law: Expression
    mass_action: bool = True
    net: bool = False

    @property
    def equation(self) -> str:
        return format_equation(self.reactants, self.products)

    def full_law(self, *, discrete: bool) -> Expression:
        """The propensity on whole counts, or else the rate in the ODE."""
        if not self.mass_action:
            return self.law
        factors = [f"({self.law.text})"]
        for name, coefficient in self.reactants.items():
            for already_chosen in range(coefficient):
                if discrete and already_chosen > 0:
                    factors.append(f"max({name} - {already_chosen}, 0)")
                else:
                    factors.append(name)
        text = " * ".join(factors)
        if self.orderings > 1:
            text += f" / {self.orderings}"
        return tidy(text)

    @property
    def orderings(self) -> int:
        """The ways to order identical reactants, by which mass action divides: 2 for 2 A + B."""
        return math.prod(map(math.factorial, self.reactants.values()))


def parse_reactions(text: str) -> list[Reaction]:
    """`A + B -> C @ k`, or `A <-> B @ k1, k2`, which is two reactions."""
    equation, _, rates = text.partition("@")
    directions = parse_equation(equation)
    is_reversible = len(directions) == 2
    laws = _split_outside_brackets(rates) if is_reversible else [rates]
    if len(laws) != len(directions) or not all(law.strip() for law in laws):
        example = "@ 0.1, 0.2" if is_reversible else "@ 0.1"
        raise InputError(
            f"{quote(text)} needs one rate per direction, as in '{equation.strip()} {example}'."
        )
    return [
        Reaction(reactants, products, parse_expression(law))
        for (reactants, products), law in zip(directions, laws, strict=True)
    ]


def parse_equation(text: str) -> list[tuple[Side, Side]]:
    """The reactants and products of each direction."""
    arrows = list(_ARROW.finditer(text))
    if len(arrows) != 1:
        raise InputError(f"{quote(text.strip())} needs exactly one arrow, as in 'A + B -> C'.")
    arrow = arrows[0]
    left = _parse_side(text[: arrow.start()])
    right = _parse_side(text[arrow.end() :])
    directions = [(left, right)]
    if arrow["reversible"]:
        directions.append((right, left))
    if any(sum(reactants.values()) > MAX_ORDER for reactants, _ in directions):
        raise InputError(f"{quote(text.strip())} has over {MAX_ORDER} reactants. Split it.")
    return directions


def parse_change(text: str, species: Sequence[str]) -> list[int] | None:
    """The net stoichiometry, if the text is one irreversible reaction among these species."""
    try:
        directions = parse_equation(text)
    except InputError:
        return None
    if len(directions) > 1:
        return None
    reactants, products = directions[0]
    if not {*reactants, *products} <= set(species):
        return None
    return [products.get(name, 0) - reactants.get(name, 0) for name in species]


def format_equation(reactants: Mapping[str, int], products: Mapping[str, int]) -> str:
    return f"{_format_side(reactants)} -> {_format_side(products)}"


def to_side(species: Iterable[str], counts: Iterable[int]) -> Side:
    """The positive entries of a vector, by species."""
    return {name: int(n) for name, n in zip(species, counts, strict=True) if n > 0}


def _format_side(side: Mapping[str, int]) -> str:
    terms = [f"{n} {name}" if n > 1 else name for name, n in side.items()]
    return " + ".join(terms) or "0"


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
        name = term["species"]
        side[name] = side.get(name, 0) + int(term["coefficient"] or 1)
    return side


def _split_outside_brackets(text: str) -> list[str]:
    """Split at commas, but not at those in a call such as max(a, b)."""
    parts = [""]
    depth = 0
    for character in text:
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts
