"""How a column of data comes from a network's state, as in `poisson(rho * new(infection))`."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from crnlib.errors import InputError, quote, suggest
from crnlib.model.expression import Expression, parse_expression, variable
from crnlib.model.reaction import split_outside_brackets

# The distributions, with their arguments.
FAMILIES = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd"),
    "poisson": ("mean",),
    "negative_binomial": ("mean", "size"),
    "binomial": ("trials", "chance"),
    "exact": ("value",),
}
COUNT_FAMILIES = ("poisson", "negative_binomial", "binomial")

_CALL = re.compile(r"\s*(?P<family>\w+)\s*\((?P<arguments>.*)\)\s*", re.DOTALL)
_NEW = re.compile(r"\bnew\s*\((?P<reaction>[^()]*)\)")


@dataclass(frozen=True)
class Observation:
    """The distribution of one column.

    Attributes
    ----------
    family
        One of `FAMILIES`.
    arguments
        Its arguments, as formulas in species, parameters, inputs, outputs, t and counters.
    counters
        Each `new(reaction)` stands in the arguments as the name of a *counter*. These are pairs of
        such a name and its reaction's place in the network.
    text
        As it was written.
    """

    family: str
    arguments: tuple[Expression, ...]
    counters: tuple[tuple[str, int], ...] = ()
    text: str = ""

    @classmethod
    def of(cls, formula: Expression, noise: str | None = None) -> Self:
        """A formula's value: exactly, or with a normal error whose SD has this name."""
        if noise is None:
            return cls("exact", (formula,))
        return cls("normal", (formula, variable(noise)))

    @property
    def names(self) -> set[str]:
        return {name for each in self.arguments for name in each.names}

    @property
    def is_count(self) -> bool:
        return self.family in COUNT_FAMILIES

    @property
    def subject(self) -> str | None:
        """The name whose value this measures directly, if it is no formula."""
        first = self.arguments[0]
        is_direct = self.family in ("exact", "normal") and isinstance(first.tree, ast.Name)
        return first.names[0] if is_direct else None

    @property
    def spread_names(self) -> set[str]:
        """The names that only set the scatter, such as an SD."""
        if self.family == "binomial":
            return set()
        return self.names - set(self.arguments[0].names)

    def substitute(self, texts: Mapping[str, str]) -> Self:
        return replace(self, arguments=tuple(each.substitute(texts) for each in self.arguments))


class Measurements(NamedTuple):
    """Data that comes with its network. The rows are in order of their run and their time."""

    source: str
    runs: list[str]  # each row's label
    time: np.ndarray
    lines: np.ndarray  # where each row stands in the source
    columns: dict[str, np.ndarray]  # of observations, parameters and inputs, with NaN for no value
    warnings: list[str]


def parse_observation(text: str, find_counter: Callable[[str], tuple[str, int]]) -> Observation:
    """`find_counter` gives the counter's name and the reaction's place for what new() holds."""
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError(
            f"{quote(text)} is no distribution. Write it as in 'normal(A, sd)' or "
            "'negative_binomial(rho * new(infection), k)'."
        )
    family = call["family"].lower()
    if family not in FAMILIES:
        raise InputError(f"unknown distribution '{call['family']}'. {suggest(family, FAMILIES)}")
    counters: dict[str, int] = {}

    def counter(found: re.Match[str]) -> str:
        name, reaction = find_counter(found["reaction"].strip())
        counters[name] = reaction
        return f" {name} "

    arguments = split_outside_brackets(_NEW.sub(counter, call["arguments"]))
    if len(arguments) != len(FAMILIES[family]):
        raise InputError(f"write {quote(text)} as '{family}({', '.join(FAMILIES[family])})'.")
    formulas = tuple(parse_expression(each) for each in arguments)
    return Observation(family, formulas, tuple(counters.items()), " ".join(text.split()))
