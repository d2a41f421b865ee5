"""How a column of data comes from a network's state, as in `poisson(rho * new(infection))`."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from crnlib.errors import InputError, quote, suggest
from crnlib.model.expression import Expression, parse_expression, variable
from crnlib.model.families import FAMILIES, Argument, Exact, Family, Normal
from crnlib.model.reaction import split_outside_brackets

_CALL = re.compile(r"\s*(?P<family>\w+)\s*\((?P<arguments>.*)\)\s*", re.DOTALL)
_NEW = re.compile(r"\bnew\s*\((?P<reaction>[^()]*)\)")


@dataclass(frozen=True)
class Observation:
    """The distribution of one column.

    Attributes
    ----------
    family
        An entry of the table in families.py.
    arguments
        Its arguments, as formulas in species, parameters, inputs, outputs, t and counters.
    counters
        Each `new(reaction)` stands in the arguments as the name of a *counter*. These are pairs of
        such a name and its reaction's place in the network.
    text
        As it was written.
    """

    family: Family
    arguments: tuple[Expression, ...]
    counters: tuple[tuple[str, int], ...] = ()
    text: str = ""

    @classmethod
    def of(cls, formula: Expression, noise: str | Expression | None = None) -> Self:
        """A formula's value: exactly, or with a normal error whose SD is this name or formula."""
        if noise is None:
            return cls(FAMILIES[Exact.name], (formula,))
        sd = variable(noise) if isinstance(noise, str) else noise
        return cls(FAMILIES[Normal.name], (formula, sd))

    @property
    def names(self) -> set[str]:
        return {name for each in self.arguments for name in each.names}

    @property
    def is_count(self) -> bool:
        return self.family.is_count

    @property
    def subject(self) -> str | None:
        """The name whose value this measures directly, if it is no formula."""
        first = self.arguments[0]
        is_direct = self.family.is_additive and isinstance(first.tree, ast.Name)
        return first.names[0] if is_direct else None

    @property
    def by_argument(self) -> dict[Argument, Expression]:
        """Each of the family's arguments, with its formula."""
        return dict(zip(self.family.arguments, self.arguments, strict=True))

    @property
    def levels(self) -> list[Expression]:
        """The arguments that set the values' level, such as a mean."""
        return [formula for each, formula in self.by_argument.items() if each.is_level]

    @property
    def spread_names(self) -> set[str]:
        """The names that only set the scatter, such as an SD."""
        return self.names - {name for each in self.levels for name in each.names}

    @property
    def error_size(self) -> Expression | None:
        """The SD or the scale of an error that has the values' own unit, if there is one."""
        has_error = self.family.is_additive and not self.family.is_exact
        return self.arguments[1] if has_error else None

    def substitute(self, texts: Mapping[str, str]) -> Self:
        return replace(self, arguments=tuple(each.substitute(texts) for each in self.arguments))


def parse_observation(text: str, find_counter: Callable[[str], tuple[str, int]]) -> Observation:
    """Read one distribution. `find_counter` gives the name and the reaction for each new()."""
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError(
            f"{quote(text)} is no distribution. Write it as in 'normal(A, sd)' or "
            "'negative_binomial(rho * new(infection), k)'."
        )
    written = call["family"]
    family = FAMILIES.get(written.lower())
    if family is None:
        raise InputError(f"unknown distribution '{written}'. {suggest(written, FAMILIES)}")
    counters: dict[str, int] = {}

    def counter(found: re.Match[str]) -> str:
        name, reaction = find_counter(found["reaction"].strip())
        counters[name] = reaction
        return f" {name} "

    arguments = split_outside_brackets(_NEW.sub(counter, call["arguments"]))
    if len(arguments) != len(family.arguments):
        raise InputError(f"write {quote(text)} as '{family.usage}'.")
    formulas = tuple(parse_expression(each) for each in arguments)
    return Observation(family, formulas, tuple(counters.items()), " ".join(text.split()))
