"""From the sections of a network file to a checked Network, and back."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from crnlib.errors import InputError, quote, suggest
from crnlib.model.clock import Start, parse_start, written
from crnlib.model.events import MAX_EVENTS, Event, parse_events
from crnlib.model.expression import (
    NAME,
    Expression,
    in_order_of_use,
    parse_expression,
    parse_number,
)
from crnlib.model.input_table import InputTable, parse_input_table
from crnlib.model.network import Network, check_count, check_rate, with_values
from crnlib.model.observations import Observation, parse_observation
from crnlib.model.reaction import Reaction, find_reaction, format_reaction, parse_reaction_entry
from crnlib.model.ring import expand_ring
from crnlib.model.settings import Settings, parse_parameter
from crnlib.model.yaml_document import located, rejoined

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
    "events": (list, "events: [{at: 30, set: {S: 0.7 * S}}]"),
    "compartments": (Mapping, "compartments: {volume: [A, B]}"),
    "conventions": (str, "conventions: sbml"),
}


def parse_network(document: Any, source: str) -> Network:
    """Check the sections of a network file. `source` names the file in messages."""
    _check_layout(document, source)
    is_signed = document.get("conventions") == "sbml"
    reader = _SectionReader(source, document.get("ring"), is_signed)
    with located(source, document, "start"):
        start = None if document.get("start") is None else parse_start(document["start"])
    species_names, *other_names = (
        [entry.name for entry in reader.entries(document.get(section))]
        for section in ("species", "outputs", "parameters", "inputs")
    )
    known = {*species_names, *(name for names in other_names for name in names)}
    parameters, settings, derived = reader.parameters(
        document.get("parameters"), species_names, known
    )
    species, initial = reader.species(document.get("species"), known)
    changing = {*species, *other_names[0]}
    inputs, tables = reader.inputs(document.get("inputs"), changing, parameters, start)
    outputs = reader.outputs(document.get("outputs"), {*parameters, *inputs, *species}, known)
    constants = {name: value for name, value in parameters.items() if name not in derived}
    reactions = reader.reactions(document.get("reactions"), species, changing, constants, known)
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
        start=start,
        initial=initial | derived,
        settings=settings,
        tables=tables,
        observations=reader.observations(document.get("observations"), known, reactions),
        events=reader.events(document.get("events"), start, species, parameters, known),
        compartments=reader.compartments(document.get("compartments"), changing, known),
        is_signed=is_signed,
    )
    with located(source):
        in_order_of_use(outputs)  # which refuses a circle
        network = with_values(network, {})  # works out the initial formulas, and checks the rates
    return replace(network, cases=reader.cases(document.get("cases"), network))


def network_sections(network: Network) -> dict[str, Any]:
    """What `parse_network` reads back."""
    settings = network.settings.items()
    inputs = {name: each.text for name, each in network.inputs.items()}
    initial = {name: each.text for name, each in network.initial.items()}
    parameters: dict[str, Any] = network.parameters | {
        name: each.written(network.parameters[name]) for name, each in settings
    }
    members: dict[str, list[str]] = {}
    for name, compartment in network.compartments.items():
        members.setdefault(compartment, []).append(name)
    document = {
        "conventions": "sbml" if network.is_signed else None,
        "species": {name: initial.get(name, count) for name, count in network.species.items()},
        "parameters": {name: initial.get(name, entry) for name, entry in parameters.items()},
        "compartments": members,
        "inputs": inputs | {name: each.written() for name, each in network.tables.items()},
        "outputs": {name: each.text for name, each in network.outputs.items()},
        "infected": list(network.infected),
        "reactions": [format_reaction(reaction) for reaction in network.reactions],
        "events": [event.written() for event in network.events],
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
    is_signed: bool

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
        self, section: Any, known: Collection[str]
    ) -> tuple[dict[str, float], dict[str, Expression]]:
        """The initial counts, and the formulas of those that have one. These are left at 0."""
        counts: dict[str, float] = {}
        formulas = {}
        for name, value, location in self.entries(section):
            with location:
                _check_name(name, taken=())
                if formula := _initial_formula(value, known):
                    formulas[str(name)] = formula
                count = 0 if formula else parse_number(name, value)
                counts[str(name)] = check_count(name, count, self.is_signed)
                if len(counts) > MAX_SPECIES:
                    raise InputError(f"the limit is {MAX_SPECIES:,} species. Use fewer.")
        return counts, formulas

    def parameters(
        self, section: Any, taken: Collection[str], known: Collection[str]
    ) -> tuple[dict[str, float], dict[str, Settings], dict[str, Expression]]:
        """The values, the settings, and as for the species the formulas."""
        values, settings, formulas = {}, {}, {}
        for name, entry, location in self.entries(section):
            with location:
                _check_name(name, taken)
                if formula := _initial_formula(entry, known):
                    formulas[str(name)] = formula
                values[str(name)], its_settings = parse_parameter(
                    name, 0 if formula else rejoined(entry)
                )
                if its_settings:
                    settings[str(name)] = its_settings
        return values, settings, formulas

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

    def outputs(
        self, section: Any, taken: Collection[str], known: Collection[str]
    ) -> dict[str, Expression]:
        outputs: dict[str, Expression] = {}
        for name, text, location in self.entries(section):
            with location:
                _check_name(name, taken)
                outputs[str(name)] = parse_expression(_text(text))
                _check_known(outputs[name], known)
        return outputs

    def reactions(
        self,
        section: Any,
        species: Mapping[str, float],
        changing: Collection[str],
        constants: Mapping[str, float],
        known: Collection[str],
    ) -> tuple[Reaction, ...]:
        """`changing` is the species and the outputs, and `constants` the plain parameters."""
        reactions: list[Reaction] = []
        names = set()
        for entry in self.entries(section):
            with entry.location:
                for reaction in parse_reaction_entry(entry.value):
                    _check_reaction(reaction, species, changing, known)
                    if not self.is_signed:
                        check_rate(reaction, constants)
                    if reaction.name and reaction.name in names:
                        raise InputError(f"two reactions are called {reaction.name}. Rename one.")
                    names.add(reaction.name)
                    reactions.append(reaction)
                if len(reactions) > MAX_REACTIONS:
                    raise InputError(f"the limit is {MAX_REACTIONS:,} reactions. Use fewer.")
        return tuple(reactions)

    def events(
        self,
        section: Any,
        start: Start | None,
        species: Collection[str],
        parameters: Collection[str],
        known: Collection[str],
    ) -> tuple[Event, ...]:
        events: list[Event] = []
        for entry in self.entries(section):
            with entry.location:
                for event in parse_events(entry.value, start):
                    _check_event(event, species, parameters, known)
                    events.append(event)
                    if len(events) > MAX_EVENTS:
                        raise InputError(f"the limit is {MAX_EVENTS:,} events. Use fewer.")
        return tuple(events)

    def compartments(
        self, section: Any, members: Collection[str], known: Collection[str]
    ) -> dict[str, str]:
        compartments: dict[str, str] = {}
        for size, names, location in self.entries(section):
            with location:
                if not isinstance(names, list):
                    raise InputError(f"list its species, as in '{size}: [A, B]'.")
                _check_known(parse_expression(_text(size)), known)
                _check_name(size, taken=())
                _check_species(tuple(map(_text, names)), members)
                compartments |= dict.fromkeys(map(str, names), str(size))
        return compartments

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
            if key == "conventions" and value != "sbml":
                raise InputError("write 'conventions: sbml', or leave the line out.")
    for key in ("species", "reactions"):
        if not document.get(key) and "conventions" not in document:  # SBML may have rules alone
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


def _initial_formula(value: Any, known: Collection[str]) -> Expression | None:
    """None for a number, and for a formula without names."""
    formula = parse_expression(value) if isinstance(value, str) else None
    if formula is None or not any(each in known or each == "t" for each in formula.names):
        return None
    _check_known(formula, known)
    return formula


def _check_species(names: tuple[str, ...], species: Collection[str]) -> None:
    for name in names:
        if name not in species:
            raise InputError(
                f"unknown species {quote(name)}. {suggest(name, species)} "
                "Or declare it under 'species:'."
            )


def _check_reaction(
    reaction: Reaction, species: Collection[str], changing: Collection[str], known: Collection[str]
) -> None:
    _check_species((*reaction.reactants, *reaction.products), species)
    for name in reaction.law.names:
        if name in changing and reaction.mass_action:
            kind = "species" if name in species else "output"
            raise InputError(
                f"the rate after @ is a mass-action constant and cannot use the {kind} {name}. "
                f"For another law write {{reaction: {reaction.equation}, propensity: ...}}."
            )
    _check_known(reaction.law, known)


def _check_event(
    event: Event, species: Collection[str], parameters: Collection[str], known: Collection[str]
) -> None:
    settable = [*species, *parameters]
    for name in event.assignments:
        if name not in settable:
            raise InputError(
                f"an event sets species and parameters, and {quote(name)} is neither. "
                + suggest(name, settable)
            )
    if event.at and {"t", *species}.intersection(event.at.names):
        raise InputError("'at' needs a time, or a formula in the parameters. Otherwise use 'when'.")
    for formula in event.formulas:
        _check_known(formula, known)


def _check_has_no_species(formula: Expression, species: Collection[str]) -> None:
    for name in formula.names:
        if name in species:
            raise InputError(
                f"an input is a function of time and cannot use {name}, which follows the "
                "species. Put that in a propensity."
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
