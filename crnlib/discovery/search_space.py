"""Which reactions a search may choose: their highest order, and those that the user knows about."""

import functools
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.errors import InputError, quote, suggest
from crnlib.model.reaction import Side, format_equation, parse_equation, to_side

DEFAULT_ORDER = 2  # elementary reactions seldom have more reactants,
HIGHEST_ORDER = 3  # and never more than this


class Sides(NamedTuple):
    """A reaction without its law: the molecules on each side, in the order of the species."""

    reactants: tuple[int, ...]
    products: tuple[int, ...]

    @classmethod
    def of(cls, reactants: Side, products: Side, species: Sequence[str]) -> "Sides":
        for name in (*reactants, *products):
            if name not in species:
                raise InputError(f"the data has no species {quote(name)}. {suggest(name, species)}")
        return cls(
            tuple(reactants.get(name, 0) for name in species),
            tuple(products.get(name, 0) for name in species),
        )

    @property
    def change(self) -> np.ndarray:
        return np.subtract(self.products, self.reactants)

    @property
    def net(self) -> "Sides":
        """The reaction with the same net change and no catalysts."""
        used_up, made = np.maximum(-self.change, 0), np.maximum(self.change, 0)
        return Sides(tuple(used_up.tolist()), tuple(made.tolist()))

    def equation(self, species: Sequence[str]) -> str:
        return format_equation(to_side(species, self.reactants), to_side(species, self.products))


class SearchSpace(NamedTuple):
    """A reaction is kept in every network, or forbidden in all, whatever its law is."""

    order: int = DEFAULT_ORDER  # the most reactants in one reaction
    kept: frozenset[Sides] = frozenset()
    forbidden: frozenset[Sides] = frozenset()


@functools.lru_cache(maxsize=4)  # each kind of event asks for one of a few
def multisets(allowed: tuple[int, ...], most: int, species_count: int) -> np.ndarray:
    """Every choice of up to `most` molecules, fewest first, shape (choices, species)."""
    choices = [
        np.bincount(np.array(molecules, int), minlength=species_count)
        for size in range(most + 1)
        for molecules in combinations_with_replacement(allowed, size)
    ]
    return np.array(choices)


def check_order(order: int | None) -> None:
    is_valid = isinstance(order, int | np.integer) and 1 <= order <= HIGHEST_ORDER
    if order is not None and not is_valid:
        raise InputError(f"the order is {order}. Choose 1, 2 or 3.")


def parse_search_space(
    species: Sequence[str], order: int | None, keep: Sequence[str], forbid: Sequence[str]
) -> SearchSpace:
    kept, forbidden = _parse("keep", keep, species), _parse("forbid", forbid, species)
    if both := kept & forbidden:
        equation = min(both).equation(species)
        raise InputError(f"{quote(equation)} is both kept and forbidden. Choose one.")
    return SearchSpace(order or DEFAULT_ORDER, kept, forbidden)


def _parse(keyword: str, texts: Sequence[str], species: Sequence[str]) -> frozenset[Sides]:
    texts = [texts] if isinstance(texts, str) else texts or []
    try:
        return frozenset(sides for text in texts for sides in _directions(str(text), species))
    except InputError as error:
        raise InputError(f"{option(keyword)}: {error}") from None


def _directions(text: str, species: Sequence[str]) -> list[Sides]:
    """The one reaction that the text names, or the two if it is reversible. A rate is ignored."""
    try:
        directions = parse_equation(text.partition("@")[0])
    except InputError as error:
        raise InputError(f"{error} The species are {', '.join(species)}.") from None
    found = [Sides.of(reactants, products, species) for reactants, products in directions]
    if not found[0].change.any():
        raise InputError(f"{quote(text)} changes nothing, so no data can show it.")
    return found
