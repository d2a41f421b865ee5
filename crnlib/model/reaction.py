"""Reactions, written as chemists write them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from crnlib.errors import InputError, quote, suggest
from crnlib.model.expression import NAME, Expression, parse_expression, tidy
from crnlib.model.yaml_document import one_text

Side = dict[str, int]  # stoichiometric coefficients by species: 2 A + B is {"A": 2, "B": 1}

MAX_ORDER = 20  # reactant molecules in one reaction under mass action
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
        Whether `law` is a net rate, forward less backward. It may be negative, so it serves the ODE
        alone. A rate rule is such a reaction, `0 <-> X`.
    name
        What `new()` calls it in an observation, or "".
    """

    reactants: Side
    products: Side
    law: Expression
    mass_action: bool = True
    net: bool = False
    name: str = ""

    @property
    def equation(self) -> str:
        return format_equation(self.reactants, self.products)

    @property
    def is_rule(self) -> bool:
        """Whether it is `0 <-> X` with a net rate, and so only says how fast X changes."""
        return (
            self.net and not (self.reactants or self.name) and list(self.products.values()) == [1]
        )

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


def parse_reaction_entry(entry: Any) -> list[Reaction]:
    """Read an entry of a file's `reactions`. A reversible one's name goes to its forward half."""
    name = ""
    if isinstance(entry, Mapping) and len(entry) == 1 and "reaction" not in entry:
        [(name, entry)] = entry.items()  # this is how YAML reads `name: A -> B @ k`
    elif isinstance(entry, str) and ":" in entry:
        name, _, entry = entry.partition(":")
    if isinstance(entry, Mapping) and "name" in entry:
        name = entry["name"]
        entry = {key: value for key, value in entry.items() if key != "name"}
    if isinstance(entry, Mapping) and set(entry) == {"reaction"} and "@" in str(entry["reaction"]):
        entry = entry["reaction"]
    forward, *backward = parse_reactions(entry) if isinstance(entry, str) else [_with_law(entry)]
    name = str(name).strip()
    if name and not re.fullmatch(NAME, name):
        raise InputError(f"{quote(name)} is not a name. Use letters, digits and _, a letter first.")
    return [replace(forward, name=name), *backward]


def format_reaction(reaction: Reaction) -> str | dict[str, str]:
    """Write a reaction's entry in a file, which `parse_reaction_entry` reads back."""
    if reaction.mass_action:
        text = f"{reaction.equation} @ {reaction.law.text}"
        return {reaction.name: text} if reaction.name else text
    name = {"name": reaction.name} if reaction.name else {}
    if reaction.net:
        both_ways = reaction.equation.replace("->", "<->")
        return name | {"reaction": both_ways, "net_rate": reaction.law.text}
    return name | {"reaction": reaction.equation, "propensity": reaction.law.text}


def find_reaction(text: str, reactions: Sequence[Reaction]) -> int:
    """The place of the reaction with this name or this equation."""
    names = [each.name for each in reactions]
    if text and text in names:
        return names.index(text)
    sides = parse_equation(text)[0] if _ARROW.search(text) else None
    matches = [j for j, each in enumerate(reactions) if (each.reactants, each.products) == sides]
    if len(matches) == 1:
        return matches[0]
    problem = "several reactions are" if matches else "no reaction is called"
    choices = [name for name in names if name]
    advice = f"{suggest(text, choices)} " if choices and not matches else ""
    raise InputError(
        f"{problem} {quote(text)} in new(). {advice}Name a reaction as in "
        "'infection: S + I -> 2 I @ beta'."
    )


def _with_law(entry: Any) -> Reaction:
    """Read a mapping that has a reaction with its propensity or its net rate."""
    keys = set(entry) if isinstance(entry, Mapping) else set()
    if keys not in ({"reaction", "propensity"}, {"reaction", "net_rate"}):
        raise InputError(
            "write a reaction as 'A -> B @ k', or as {reaction: A -> B, propensity: \"k * A\"}."
        )
    directions = parse_equation(one_text(entry["reaction"]))
    is_net = "net_rate" in keys
    if len(directions) > 1 and not is_net:
        raise InputError("a propensity serves one direction. Write two reactions.")
    reactants, products = directions[0]
    law = parse_expression(one_text(entry["net_rate" if is_net else "propensity"]))
    return Reaction(reactants, products, law, mass_action=False, net=is_net)


def parse_reactions(text: str) -> list[Reaction]:
    """Read `A + B -> C @ k`, or `A <-> B @ k1, k2`, which is two reactions."""
    equation, _, rates = text.partition("@")
    directions = parse_equation(equation)
    if any(sum(reactants.values()) > MAX_ORDER for reactants, _ in directions):
        raise InputError(
            f"{quote(equation.strip())} has over {MAX_ORDER} reactants. Split it, or give it a "
            "propensity."
        )
    is_reversible = len(directions) == 2
    laws = split_outside_brackets(rates) if is_reversible else [rates]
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


def split_outside_brackets(text: str) -> list[str]:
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
