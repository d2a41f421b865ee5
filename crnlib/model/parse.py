"""From the sections of a network file to a checked Network, and back."""

import math
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from crnlib.errors import InputError, quote, suggest
from crnlib.model.document import located
from crnlib.model.expression import NAME, Expression, parse_expression
from crnlib.model.network import Network, check_count, check_rate, with_values
from crnlib.model.reaction import Reaction, parse_equation, parse_reactions
from crnlib.model.ring import expand_ring

RESERVED = ("t", "time", "run")  # time in formulas, and the first two columns of a simulation
MAX_SPECIES = 1000
MAX_REACTIONS = 5000
MAX_ENTRIES = 20_000  # in one section, counted after a ring is expanded

# Each section's type, and an example for messages.
_SECTIONS: dict[str, tuple[type, str]] = {
    "species": (Mapping, "species: {A: 10, B: 0}"),
    "parameters": (Mapping, "parameters: {k: 0.1}"),
    "reactions": (list, "reactions: [A -> B @ 0.1]"),
    "cases": (Mapping, "cases: {slow: {k: 0.01}}"),
    "infected": (list, "infected: [E, I]"),
    "inputs": (Mapping, "inputs: {c: 1 + sin(t)}"),
    "outputs": (Mapping, "outputs: {total: A + B}"),
    "ring": (int, "ring: 3"),
}


def parse_network(document: Any, source: str) -> Network:
    """Check the sections of a network file. `source` names the file in messages."""
    _check_layout(document, source)
    reader = _SectionReader(source, document.get("ring"))
    species = reader.species(document["species"])
    parameters = reader.numbers(document.get("parameters"), taken=species)
    inputs = reader.inputs(document.get("inputs"), species, parameters)
    outputs = reader.outputs(document.get("outputs"), known=[*parameters, *inputs, *species])
    reactions = reader.reactions(document["reactions"], species, parameters, inputs)
    infected = tuple(_text(entry.value) for entry in reader.entries(document.get("infected")))
    with located(source, document, "infected"):
        _check_species(infected, species)

    network = Network(
        species=species,
        parameters=parameters,
        reactions=reactions,
        infected=infected,
        inputs=inputs,
        outputs=outputs,
        source=source,
    )
    with located(source):
        with_values(network, {})  # checks the rates that go through inputs
    return replace(network, cases=reader.cases(document.get("cases"), network))


def network_sections(network: Network) -> dict[str, Any]:
    """What `parse_network` reads back."""
    document = {
        "species": network.species,
        "parameters": network.parameters,
        "inputs": {name: each.text for name, each in network.inputs.items()},
        "outputs": {name: each.text for name, each in network.outputs.items()},
        "infected": list(network.infected),
        "reactions": [_format_reaction(reaction) for reaction in network.reactions],
        "cases": network.cases,
    }
    return {key: value for key, value in document.items() if value}


class _Entry(NamedTuple):
    """One entry of a section, after any ring is expanded."""

    name: Any  # its key in a mapping, or its position in a list
    value: Any
    location: AbstractContextManager[None]  # puts its file and line before an InputError


@dataclass(frozen=True)
class _SectionReader:
    """Reads and checks the sections of one file. A section that is absent is passed as None."""

    source: str
    ring_size: int | None

    def entries(self, section: Any) -> Iterator[_Entry]:
        is_mapping = isinstance(section, Mapping)
        written = section.items() if is_mapping else enumerate(section or [])
        n_entries = 0
        for key, written_value in written:
            with located(self.source, section, key):
                copies = expand_ring(key, written_value, self.ring_size)
                n_entries += len(copies)
                if n_entries > MAX_ENTRIES:
                    raise InputError(
                        f"the limit is {MAX_ENTRIES:,} entries in a section. Use fewer."
                    )
            for name, value in copies:
                # An entry written out wins over the ring's, wherever it stands.
                if is_mapping and name != key:
                    value = section.get(name, value)
                yield _Entry(name, value, located(self.source, section, key))

    def species(self, section: Any) -> dict[str, float]:
        counts = {}
        for name, value, location in self.entries(section):
            with location:
                _check_name(name, taken=())
                counts[str(name)] = check_count(name, parse_number(name, value))
                if len(counts) > MAX_SPECIES:
                    raise InputError(f"the limit is {MAX_SPECIES:,} species. Use fewer.")
        return counts

    def numbers(self, section: Any, taken: Collection[str]) -> dict[str, float]:
        """The parameters, or the values of a case."""
        values = {}
        for name, value, location in self.entries(section):
            with location:
                _check_name(name, taken)
                values[str(name)] = parse_number(name, value)
        return values

    def inputs(
        self, section: Any, species: Collection[str], parameters: Collection[str]
    ) -> dict[str, Expression]:
        inputs: dict[str, Expression] = {}
        for name, text, location in self.entries(section):
            with location:
                _check_name(name, taken=[*species, *parameters])
                formula = parse_expression(_text(text))
                _check_has_no_species(formula, species)
                _check_order(formula, section, inputs)
                _check_known(formula, [*parameters, *inputs])
                inputs[str(name)] = formula
        return inputs

    def outputs(self, section: Any, known: Collection[str]) -> dict[str, Expression]:
        outputs: dict[str, Expression] = {}
        for name, text, location in self.entries(section):
            with location:
                _check_name(name, taken=known)
                formula = parse_expression(_text(text))
                _check_order(formula, section, outputs)
                _check_known(formula, known)
                outputs[str(name)] = formula
        return outputs

    def reactions(
        self,
        section: Any,
        species: Mapping[str, float],
        parameters: Mapping[str, float],
        inputs: Collection[str],
    ) -> tuple[Reaction, ...]:
        reactions = []
        for entry in self.entries(section):
            with entry.location:
                for reaction in _parse_reaction_entry(entry.value):
                    _check_reaction(reaction, species, parameters, inputs)
                    reactions.append(reaction)
                if len(reactions) > MAX_REACTIONS:
                    raise InputError(f"the limit is {MAX_REACTIONS:,} reactions. Use fewer.")
        return tuple(reactions)

    def cases(self, section: Any, network: Network) -> dict[str, dict[str, float]]:
        cases = {}
        for name, values, location in self.entries(section):
            if not isinstance(values, Mapping):
                with location:
                    raise InputError(f"write the case as in '{name}: {{k: 0.01}}'.")
            case = self.numbers(values, taken=())  # its errors name the line of the value
            with location:
                with_values(network, case)  # checks the names, counts and rates
            cases[str(name)] = case
        return cases


def _check_layout(document: Any, source: str) -> None:
    if not isinstance(document, Mapping):
        problem = "is empty" if document is None else "is not a network"
        raise InputError(f"{source}: the file {problem}. It needs 'species:' and 'reactions:'.")
    for key, value in document.items():
        with located(source, document, key):
            if key not in _SECTIONS:
                raise InputError(f"unknown section {quote(key)}. {suggest(str(key), _SECTIONS)}")
            kind, example = _SECTIONS[key]
            if value is not None and not isinstance(value, kind):
                raise InputError(f"write this section as in '{example}'.")
            if key == "ring" and value not in range(1, MAX_SPECIES + 1):
                raise InputError(f"a ring has 1 to {MAX_SPECIES:,} places.")
    for key in ("species", "reactions"):
        if not document.get(key):
            _, example = _SECTIONS[key]
            raise InputError(f"{source}: there are no {key}. Add '{example}'.")


def _text(value: Any) -> str:
    if isinstance(value, Mapping | list):
        raise InputError("this needs one name or formula, not a list. Quote it if it has commas.")
    return str(value)


def _check_name(name: Any, taken: Collection[str]) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME, name):
        raise InputError(
            f"{quote(name)} is not a name. Use letters, digits and _, with a letter first, "
            "and put a space after each colon."
        )
    if name in RESERVED:
        raise InputError(f"the name '{name}' is reserved. Choose another.")
    if name in taken:
        raise InputError(f"'{name}' is declared twice, as two kinds of thing. Rename one.")


def parse_number(name: str, value: Any) -> float:
    """A number, or a formula without variables such as `2 * pi`. `name` is for the message."""
    number = math.nan
    if isinstance(value, numbers.Real | str) and not isinstance(value, bool):
        expression = parse_expression(str(value))
        if set(expression.names) <= {"pi"}:
            number = expression.evaluate({"pi": math.pi})
    if not math.isfinite(number):
        raise InputError(f"{name} needs a finite number, as in '{name}: 1'.")
    return number


def _parse_reaction_entry(entry: Any) -> list[Reaction]:
    if isinstance(entry, str):
        return parse_reactions(entry)
    if not isinstance(entry, Mapping) or set(entry) != {"reaction", "propensity"}:
        raise InputError(
            "write a reaction as 'A -> B @ k', or as {reaction: A -> B, propensity: \"k * A\"}."
        )
    directions = parse_equation(_text(entry["reaction"]))
    if len(directions) > 1:
        raise InputError("a propensity serves one direction. Write two reactions.")
    reactants, products = directions[0]
    propensity = parse_expression(_text(entry["propensity"]))
    return [Reaction(reactants, products, propensity, mass_action=False)]


def _format_reaction(reaction: Reaction) -> str | dict[str, str]:
    if reaction.mass_action:
        return f"{reaction.equation} @ {reaction.law.text}"
    return {"reaction": reaction.equation, "propensity": reaction.law.text}


def _check_species(names: tuple[str, ...], species: Mapping[str, float]) -> None:
    for name in names:
        if name not in species:
            raise InputError(
                f"unknown species {quote(name)}. {suggest(name, species)} "
                "Or declare it under 'species:'."
            )


def _check_reaction(
    reaction: Reaction,
    species: Mapping[str, float],
    parameters: Mapping[str, float],
    inputs: Collection[str],
) -> None:
    _check_species((*reaction.reactants, *reaction.products), species)
    for name in reaction.law.names:
        if name in species and reaction.mass_action:
            raise InputError(
                f"the rate after @ is a mass-action constant and cannot use the species {name}. "
                f"For another law write {{reaction: {reaction.equation}, propensity: ...}}."
            )
    _check_known(reaction.law, {*parameters, *inputs, *species})
    check_rate(reaction, parameters)


def _check_has_no_species(formula: Expression, species: Collection[str]) -> None:
    for name in formula.names:
        if name in species:
            raise InputError(
                f"an input is a function of time and cannot use the species {name}. "
                "Put the species in a propensity."
            )


def _check_order(
    formula: Expression, section: Mapping[str, Any], defined: Mapping[str, Expression]
) -> None:
    """Refuse a formula that uses itself, or an entry further down its section."""
    still_to_come = section.keys() - defined.keys()
    used_too_early = set(formula.names) & still_to_come
    if used_too_early:
        name = next(iter(used_too_early))
        raise InputError(f"'{name}' is used before it is defined. Move it up.")


def _check_known(expression: Expression, known: Collection[str]) -> None:
    for name in expression.names:
        if name not in known and name not in ("t", "pi"):
            raise InputError(
                f"unknown parameter '{name}'. {suggest(name, sorted(known))} "
                "Or declare it under 'parameters:'."
            )
