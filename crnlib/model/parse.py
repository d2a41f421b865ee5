"""From the sections of a network file to a checked Network, and back."""

import math
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from crnlib.errors import InputError, quote, suggest
from crnlib.model.document import located
from crnlib.model.expression import NAME, Expression, parse_expression
from crnlib.model.network import Network, check_count, check_rate, with_values
from crnlib.model.reaction import Reaction, parse_equation, parse_reactions

RESERVED = ("t", "time", "run")
MAX_SPECIES = 1000
MAX_REACTIONS = 5000
MAX_ENTRIES = 20_000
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
_INDEX = re.compile(r"<i([+-][0-9]{1,4})?>")


def parse_network(document: Any, source: str) -> Network:
    _check_layout(document, source)

    def entries(container: Any) -> Iterator[tuple[Any, Any, Any]]:
        """(key in the file, name, value), with what mentions <i> once per place on the ring."""
        pairs = container.items() if isinstance(container, Mapping) else enumerate(container or [])
        count = 0
        for key, value in pairs:
            with located(source, container, key):
                copies = _around_ring(key, value, document.get("ring"))
                if (count := count + len(copies)) > MAX_ENTRIES:
                    raise InputError(
                        f"the limit is {MAX_ENTRIES:,} entries in a section. Use fewer."
                    )
            # An entry written out wins over the ring's, wherever it stands.
            named = container if isinstance(container, Mapping) else {}
            yield from (
                (key, name, each if name == key else named.get(name, each)) for name, each in copies
            )

    def numbers_in(container: Any, taken: Mapping[str, float], counts: bool) -> dict[str, float]:
        found = {}
        for key, name, value in entries(container):
            with located(source, container, key):
                _check_name(name, taken)
                number = parse_number(name, value)
                found[str(name)] = check_count(name, number) if counts else number
                if counts and len(found) > MAX_SPECIES:
                    raise InputError(f"the limit is {MAX_SPECIES:,} species. Use fewer.")
        return found

    def formulas_in(container: Any, known: Collection[str]) -> dict[str, Expression]:
        found: dict[str, Expression] = {}
        is_input = known is parameters
        for key, name, text in entries(container):
            with located(source, container, key):
                _check_name(name, [*species, *parameters, *known])
                formula = parse_expression(_text(text))
                if is_input and (used := [each for each in formula.names if each in species]):
                    raise InputError(
                        f"an input is a function of time and cannot use the species {used[0]}. "
                        "Put the species in a propensity."
                    )
                for later in set(formula.names) & container.keys() - found.keys():
                    raise InputError(f"'{later}' is used before it is defined. Move it up.")
                _check_known(formula, [*known, *found] if is_input else known)
                found[str(name)] = formula
        return found

    species = numbers_in(document["species"], {}, counts=True)
    parameters = numbers_in(document.get("parameters"), species, counts=False)
    inputs = formulas_in(document.get("inputs"), parameters)
    outputs = formulas_in(document.get("outputs"), [*parameters, *inputs, *species])
    reactions: list[Reaction] = []
    for key, _, entry in entries(document["reactions"]):
        with located(source, document["reactions"], key):
            for reaction in _parse_entry(entry):
                _check_reaction(reaction, species, parameters, inputs)
                reactions.append(reaction)
            if len(reactions) > MAX_REACTIONS:
                raise InputError(f"the limit is {MAX_REACTIONS:,} reactions. Use fewer.")
    infected = tuple(_text(name) for _, _, name in entries(document.get("infected")))
    with located(source, document, "infected"):
        _check_species(infected, species)
    network = Network(species, parameters, tuple(reactions), {}, infected, inputs, outputs, source)
    with located(source):
        with_values(network, {})  # checks the rates that go through inputs

    cases = {}
    for key, name, values in entries(document.get("cases")):
        case = numbers_in(values, {}, counts=False) if isinstance(values, Mapping) else None
        with located(source, document["cases"], key):
            if case is None:
                raise InputError(f"write the case as in '{name}: {{k: 0.01}}'.")
            with_values(network, case)
        cases[str(name)] = case
    return replace(network, cases=cases)


def network_sections(network: Network) -> dict[str, Any]:
    """What `parse_network` reads back."""
    document = {
        "species": network.species,
        "parameters": network.parameters,
        "inputs": {name: each.text for name, each in network.inputs.items()},
        "outputs": {name: each.text for name, each in network.outputs.items()},
        "infected": list(network.infected),
        "reactions": [
            f"{reaction.equation} @ {reaction.law.text}"
            if reaction.mass_action
            else {"reaction": reaction.equation, "propensity": reaction.law.text}
            for reaction in network.reactions
        ],
        "cases": network.cases,
    }
    return {key: value for key, value in document.items() if value}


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
            raise InputError(f"{source}: there are no {key}. Add '{_SECTIONS[key][1]}'.")


def _around_ring(key: Any, value: Any, size: int | None) -> list[tuple[Any, Any]]:
    is_law = isinstance(key, int) and isinstance(value, Mapping)
    texts = [key, *(value.values() if is_law else [value])]
    if not any(isinstance(text, str) and _INDEX.search(text) for text in texts):
        return [(key, value)]
    if size is None:
        raise InputError("<i> needs the number of places. Add a line such as 'ring: 3'.")

    def at(place: int, text: Any) -> Any:
        if not isinstance(text, str):
            return text
        return _INDEX.sub(lambda index: str((place + int(index[1] or 0)) % size + 1), text)

    return [
        (at(i, key), {k: at(i, v) for k, v in value.items()} if is_law else at(i, value))
        for i in range(size)
    ]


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
    number = math.nan
    if isinstance(value, numbers.Real | str) and not isinstance(value, bool):
        expression = parse_expression(str(value))
        if set(expression.names) <= {"pi"}:
            number = expression.evaluate({"pi": math.pi})
    if not math.isfinite(number):
        raise InputError(f"{name} needs a finite number, as in '{name}: 1'.")
    return number


def _parse_entry(entry: Any) -> list[Reaction]:
    if isinstance(entry, str):
        return parse_reactions(entry)
    if not isinstance(entry, Mapping) or set(entry) != {"reaction", "propensity"}:
        raise InputError(
            "write a reaction as 'A -> B @ k', or as {reaction: A -> B, propensity: \"k * A\"}."
        )
    directions = parse_equation(_text(entry["reaction"]))
    if len(directions) > 1:
        raise InputError("a propensity serves one direction. Write two reactions.")
    return [
        Reaction(*directions[0], parse_expression(_text(entry["propensity"])), mass_action=False)
    ]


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


def _check_known(expression: Expression, known: Collection[str]) -> None:
    for name in expression.names:
        if name not in known and name not in ("t", "pi"):
            raise InputError(
                f"unknown parameter '{name}'. {suggest(name, sorted(known))} "
                "Or declare it under 'parameters:'."
            )
