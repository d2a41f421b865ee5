"""From the sections of a network file to a checked Network, and back."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from crnlib.errors import InputError, quote, suggest
from crnlib.model.clock import Start, parse_start, written
from crnlib.model.document import located, rejoined
from crnlib.model.expression import NAME, Expression, parse_expression, parse_number
from crnlib.model.input_table import InputTable, parse_input_table
from crnlib.model.network import Network, check_count, check_rate, with_values
from crnlib.model.observations import Observation, parse_observation
from crnlib.model.reaction import Reaction, find_reaction, format_reaction, parse_reaction_entry
from crnlib.model.ring import expand_ring
from crnlib.model.settings import Settings, parse_parameter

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
    "start": (object, "start: 0"),
    "observations": (Mapping, 'observations: {signal: "normal(A, sd)"}'),
}


def parse_network(document: Any, source: str) -> Network:
    """Check the sections of a network file. `source` names the file in messages."""
    _check_layout(document, source)
    reader = _SectionReader(source, document.get("ring"))
    with located(source, document, "start"):
        start = None if document.get("start") is None else parse_start(document["start"])
    names = [entry.name for entry in reader.entries(document["species"])]
    parameters, settings = reader.parameters(document.get("parameters"), taken=names)
    species, initial = reader.species(document["species"], parameters)
    inputs, tables = reader.inputs(document.get("inputs"), species, parameters, start)
    outputs = reader.outputs(document.get("outputs"), known=[*parameters, *inputs, *species])
    reactions = reader.reactions(document["reactions"], species, parameters, inputs)
    infected = tuple(_text(entry.value) for entry in reader.entries(document.get("infected")))
    with located(source, document, "infected"):
        _check_species(infected, species)
    known = [*species, *parameters, *inputs, *outputs]

    network = Network(
        species=species,
        parameters=parameters,
        reactions=reactions,
        infected=infected,
        inputs=inputs,
        outputs=outputs,
        source=source,
        start=start,
        initial=initial,
        settings=settings,
        tables=tables,
        observations=reader.observations(document.get("observations"), known, reactions),
    )
    with located(source):
        with_values(network, {})  # checks the rates that go through inputs
    return replace(network, cases=reader.cases(document.get("cases"), network))


def network_sections(network: Network) -> dict[str, Any]:
    """What `parse_network` reads back."""
    settings = network.settings.items()
    inputs = {name: each.text for name, each in network.inputs.items()}
    document = {
        "species": network.species | {name: each.text for name, each in network.initial.items()},
        "parameters": network.parameters
        | {name: each.written(network.parameters[name]) for name, each in settings},
        "inputs": inputs | {name: each.written() for name, each in network.tables.items()},
        "outputs": {name: each.text for name, each in network.outputs.items()},
        "infected": list(network.infected),
        "reactions": [format_reaction(reaction) for reaction in network.reactions],
        "observations": {column: each.text for column, each in network.observations.items()},
        "cases": network.cases,
    }
    start = {} if network.start is None else {"start": written(network.start)}
    return start | {key: value for key, value in document.items() if value}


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
        items = rejoined(section).items() if is_mapping else enumerate(section or [])
        n_entries = 0
        for key, written_value in items:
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

    def species(
        self, section: Any, parameters: Mapping[str, float]
    ) -> tuple[dict[str, float], dict[str, Expression]]:
        """The initial counts, and the formulas of those that depend on parameters."""
        counts, formulas = {}, {}
        for name, value, location in self.entries(section):
            with location:
                _check_name(name, taken=())
                formula = parse_expression(value) if isinstance(value, str) else None
                if formula and parameters.keys() & formula.names:
                    _check_initial(formula, parameters)
                    formulas[str(name)] = formula
                    count = formula.evaluate({"pi": math.pi, **parameters})
                else:
                    count = parse_number(name, value)
                counts[str(name)] = check_count(name, count)
                if len(counts) > MAX_SPECIES:
                    raise InputError(f"the limit is {MAX_SPECIES:,} species. Use fewer.")
        return counts, formulas

    def parameters(
        self, section: Any, taken: Collection[str]
    ) -> tuple[dict[str, float], dict[str, Settings]]:
        values, settings = {}, {}
        for name, entry, location in self.entries(section):
            with location:
                _check_name(name, taken)
                values[str(name)], its_settings = parse_parameter(name, rejoined(entry))
                if its_settings:
                    settings[str(name)] = its_settings
        return values, settings

    def numbers(self, section: Any) -> dict[str, float]:
        """The values of a case."""
        values = {}
        for name, value, location in self.entries(section):
            with location:
                _check_name(name, taken=())
                values[str(name)] = parse_number(name, value)
        return values

    def inputs(
        self,
        section: Any,
        species: Collection[str],
        parameters: Collection[str],
        start: Start | None,
    ) -> tuple[dict[str, Expression], dict[str, InputTable]]:
        inputs: dict[str, Expression] = {}
        tables = {}
        for name, entry, location in self.entries(section):
            with location:
                _check_name(name, taken=[*species, *parameters])
                if isinstance(entry, Mapping):
                    folder = Path(self.source).parent
                    tables[str(name)] = parse_input_table(name, entry, folder, start)
                    inputs[str(name)] = tables[name].formula()
                    continue
                formula = parse_expression(_text(entry))
                _check_has_no_species(formula, species)
                _check_order(formula, section, inputs)
                _check_known(formula, [*parameters, *inputs])
                inputs[str(name)] = formula
        return inputs, tables

    def observations(
        self, section: Any, known: Collection[str], reactions: tuple[Reaction, ...]
    ) -> dict[str, Observation]:
        prefix = "new_"
        while any(name.startswith(prefix) for name in known):
            prefix += "_"

        def find_counter(text: str) -> tuple[str, int]:
            j = find_reaction(text, reactions)
            return f"{prefix}{j}", j

        observations = {}
        for column, text, location in self.entries(section):
            with location:
                if column in RESERVED:
                    raise InputError(f"the name '{column}' is reserved. Choose another.")
                observation = parse_observation(_text(text), find_counter)
                for formula in observation.arguments:
                    _check_known(formula, [*known, *dict(observation.counters)])
                observations[str(column)] = observation
        return observations

    def outputs(self, section: Any, known: Collection[str]) -> dict[str, Expression]:
        outputs: dict[str, Expression] = {}
        for name, text, location in self.entries(section):
            with location:
                _check_name(name, taken=known)
                formula = parse_expression(_text(text))
                if section.keys() & formula.names:
                    raise InputError("an output cannot use an output. Write its formula out.")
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
        reactions: list[Reaction] = []
        for entry in self.entries(section):
            with entry.location:
                for reaction in parse_reaction_entry(entry.value):
                    _check_reaction(reaction, species, parameters, inputs)
                    if reaction.name and reaction.name in (each.name for each in reactions):
                        raise InputError(f"two reactions are called {reaction.name}. Rename one.")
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
            case = self.numbers(values)  # its errors name the line of the value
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


def _check_initial(formula: Expression, parameters: Collection[str]) -> None:
    for name in formula.names:
        if name not in parameters and name != "pi":
            raise InputError(
                f"an initial count is a formula in the parameters, and {name} is none. "
                "Declare it under 'parameters:'."
            )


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
    for name in formula.names:
        if name in still_to_come:
            raise InputError(f"'{name}' is used before it is defined. Move it up.")


def _check_known(expression: Expression, known: Collection[str]) -> None:
    for name in expression.names:
        if name not in known and name not in ("t", "pi"):
            raise InputError(
                f"unknown parameter '{name}'. {suggest(name, sorted(known))} "
                "Or declare it under 'parameters:'."
            )
