"""What the user knows beforehand: reactions that are in the network, and ones that are not."""

from collections.abc import Sequence
from typing import NamedTuple

from crnlib.caller import option
from crnlib.errors import InputError, quote, suggest
from crnlib.model.reaction import format_equation, parse_equation, to_side

Sides = tuple[tuple[int, ...], tuple[int, ...]]  # the reactants and the products, by species


class Knowledge(NamedTuple):
    """Either kind holds whatever the reaction's law is."""

    kept: frozenset[Sides] = frozenset()
    forbidden: frozenset[Sides] = frozenset()


NOTHING_KNOWN = Knowledge()


def parse_knowledge(
    keep: Sequence[str], forbid: Sequence[str], species: Sequence[str]
) -> Knowledge:
    kept, forbidden = _parse("keep", keep, species), _parse("forbid", forbid, species)
    if both := kept & forbidden:
        raise InputError(
            f"{quote(equation(min(both), species))} is both kept and forbidden. Choose one."
        )
    return Knowledge(kept, forbidden)


def equation(sides: Sides, species: Sequence[str]) -> str:
    return format_equation(*(to_side(species, side) for side in sides))


def _parse(keyword: str, texts: Sequence[str], species: Sequence[str]) -> frozenset[Sides]:
    found = set()
    for text in [texts] if isinstance(texts, str) else texts:
        try:
            directions = parse_equation(str(text).partition("@")[0])
        except InputError as error:
            raise InputError(
                f"{option(keyword)}: {error} The species are {', '.join(species)}."
            ) from None
        for reactants, products in directions:
            if unknown := [name for name in (*reactants, *products) if name not in species]:
                name = unknown[0]
                raise InputError(
                    f"{option(keyword)}: the data has no species {quote(name)}. "
                    f"{suggest(name, species)}"
                )
            if reactants == products:
                raise InputError(
                    f"{option(keyword)}: {quote(text)} changes nothing, so no data can show it."
                )
            found.add(
                (
                    tuple(reactants.get(name, 0) for name in species),
                    tuple(products.get(name, 0) for name in species),
                )
            )
    return frozenset(found)
