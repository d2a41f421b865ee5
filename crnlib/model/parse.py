"""From the sections of a network file to a checked Network, and back."""

import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from crnlib.errors import InputError, quote, suggest
from crnlib.model.clock import parse_start, written
from crnlib.model.events import MAX_EVENTS, Event, parse_events
from crnlib.model.expression import (
    NAME,
    Expression,
    in_order_of_use,
    parse_expression,
    parse_number,
)
from crnlib.model.input_table import FileReader, InputTable, parse_input_table
from crnlib.model.lowering import Entry, entries_as_written, expand
from crnlib.model.network import Network, ShortForm, check_count, check_rate, with_values
from crnlib.model.observations import Observation, parse_observation
from crnlib.model.reaction import Reaction, find_reaction, format_reaction, parse_reaction_entry
from crnlib.model.settings import Settings, parse_parameter
from crnlib.model.yaml_document import located, one_text, rejoined

RESERVED = ("t", "time", "run")  # time in formulas, and the first two columns of a simulation
MAX_SPECIES = 1000
MAX_REACTIONS = 5000


class _Section(NamedTuple):
    kind: type
    example: str  # for messages
    serves_shorthand: bool = False  # then only lowering.py reads it


_SECTIONS = {
    "species": _Section(Mapping, "species: {A: 10, B: 0}"),
    "parameters": _Section(Mapping, "parameters: {k: 0.1}"),
    "reactions": _Section(list, "reactions: [A -> B @ 0.1]"),
    "cases": _Section(Mapping, "cases: {slow: {k: 0.01}}"),
    "infected": _Section(list, "infected: [E, I]"),
    "inputs": _Section(Mapping, "inputs: {c: 1 + sin(t)}"),
    "outputs": _Section(Mapping, "outputs: {total: A + B}"),
    "ring": _Section(int, "ring: 3", serves_shorthand=True),
    "start": _Section(object, "start: 0"),
    "observations": _Section(Mapping, 'observations: {signal: "normal(A, sd)"}'),
    "events": _Section(list, "events: [{at: 30, set: {S: 0.7 * S}}]"),
    "compartments": _Section(Mapping, "compartments: {volume: [A, B]}"),
    "conventions": _Section(str, "conventions: sbml"),
}


def parse_network(document: Any, source: str, read_file: FileReader | None = None) -> Network:
    """Check the sections of a network file.

    `source` names the file in messages. Without `read_file`, no input can come from another file.
    """
    _check_layout(document, source)
    return _NetworkReader(document, source, read_file).network()


def network_sections(network: Network) -> dict[str, Any]:
    """Write out every entry of a network, as `parse_network` reads them back."""
    initial = {name: each.text for name, each in network.initial.items()}
    parameters: dict[str, Any] = dict(network.parameters)
    for name, settings in network.settings.items():
        parameters[name] = settings.written(parameters[name])
    inputs = {
        name: each.written() if isinstance(each, InputTable) else each.text
        for name, each in network.inputs.items()
    }
    members: dict[str, list[str]] = {}
    for name, compartment in network.compartments.items():
        members.setdefault(compartment, []).append(name)
    document = {
        "conventions": "sbml" if network.is_signed else None,
        "species": {name: initial.get(name, count) for name, count in network.species.items()},
        "parameters": {name: initial.get(name, entry) for name, entry in parameters.items()},
        "compartments": members,
        "inputs": inputs,
        "outputs": {name: each.text for name, each in network.outputs.items()},
        "infected": list(network.infected),
        "reactions": [format_reaction(reaction) for reaction in network.reactions],
        "events": [event.written() for event in network.events],
        "observations": {column: each.text for column, each in network.observations.items()},
        "cases": network.cases,
    }
    start = {} if network.start is None else {"start": written(network.start)}
    return start | {key: value for key, value in document.items() if value}


def short_sections(network: Network) -> dict[str, Any]:
    """Write a network as `network_sections` does, but in any shorthand that it was read in.

    An entry that has changed since then is written out, and so wins over the shorthand. A list that
    has changed is written out whole.
    """
    sections = network_sections(network)
    if network.short_form is None:
        return sections
    as_written, expanded = network.short_form
    for key in expanded.keys() & sections.keys():
        before, now = expanded[key], sections[key]
        if isinstance(now, dict) and list(now)[: len(before)] == list(before):
            changed = {name: entry for name, entry in now.items() if entry != before.get(name)}
            sections[key] = as_written[key] | changed
        elif now == before:
            sections[key] = as_written[key]
    declarations = {key: each for key, each in as_written.items() if key not in expanded}
    return declarations | sections


class _NetworkReader:
    """Reads and checks the sections of one file.

    Attributes
    ----------
    species, parameters, inputs, outputs
        The names that these sections declare, in their order.
    known
        All of those, which are what a formula may use.
    shortened
        The sections in which some shorthand has been expanded.
    """

    def __init__(
        self, document: Mapping[str, Any], source: str, read_file: FileReader | None
    ) -> None:
        self.document = document
        self.source = source
        self.read_file = read_file
        self.is_signed = document.get("conventions") == "sbml"
        start = document.get("start")
        with located(source, document, "start"):
            self.start = None if start is None else parse_start(start)
        self.shortened: set[str] = set()
        self._expanded: dict[str, list[Entry]] = {}
        self.species = self._names("species")
        self.outputs = self._names("outputs")
        self.parameters = self._names("parameters")
        self.inputs = self._names("inputs")
        self.known = {*self.species, *self.outputs, *self.parameters, *self.inputs}

    def network(self) -> Network:
        parameters, settings, derived = self._parameters()
        species, initial = self._species()
        inputs = self._inputs()
        outputs = self._outputs()
        constants = {name: value for name, value in parameters.items() if name not in derived}
        reactions = self._reactions(constants)
        network = Network(
            species=species,
            parameters=parameters,
            reactions=reactions,
            infected=self._infected(),
            inputs=inputs,
            outputs=outputs,
            source=self.source,
            start=self.start,
            initial=initial | derived,
            settings=settings,
            observations=self._observations(reactions),
            events=self._events(),
            compartments=self._compartments(),
            is_signed=self.is_signed,
        )
        with located(self.source):
            in_order_of_use(outputs)  # which refuses a circle
            network = with_values(network, {})  # which works out the initial formulas
        network = replace(network, cases=self._cases(network))
        return replace(network, short_form=self._short_form(network))

    def _entries(self, key: str) -> list[Entry]:
        if key not in self._expanded:
            self._expanded[key] = self._expand(self.document.get(key), key)
        return self._expanded[key]

    def _expand(self, part: Any, key: str) -> list[Entry]:
        """Expand the section of this key, or a part of it with entries of its own, as a case."""
        as_written = entries_as_written(part, self.source)
        entries = expand(as_written, self.document)
        if entries != as_written:
            self.shortened.add(key)
        return entries

    def _names(self, key: str) -> Collection[str]:
        return dict.fromkeys(entry.name for entry in self._entries(key))

    def _short_form(self, network: Network) -> ShortForm | None:
        keys = set(self.shortened)
        if network.tables:  # they are saved with their values, so that no other file is needed
            keys.discard("inputs")
        if not keys:
            return None
        as_written = {
            key: _plain(section)
            for key, section in self.document.items()
            if key in keys or _SECTIONS[key].serves_shorthand
        }
        expanded = network_sections(network)
        return ShortForm(as_written, {key: expanded.get(key, {}) for key in keys})

    def _species(self) -> tuple[dict[str, float], dict[str, Expression]]:
        """Read the initial counts, and the formulas of those that have one. These are left at 0."""
        counts: dict[str, float] = {}
        formulas = {}
        for name, value, place in self._entries("species"):
            with located(place):
                _check_name(name)
                if formula := self._initial_formula(value):
                    formulas[str(name)] = formula
                count = 0 if formula else parse_number(name, value)
                counts[str(name)] = check_count(name, count, self.is_signed)
                _check_limit(counts, MAX_SPECIES, "species")
        return counts, formulas

    def _parameters(self) -> tuple[dict[str, float], dict[str, Settings], dict[str, Expression]]:
        """Read the values, the settings, and as for the species the formulas."""
        values, settings, formulas = {}, {}, {}
        for name, value, place in self._entries("parameters"):
            with located(place):
                _check_name(name, self.species)
                if formula := self._initial_formula(value):
                    formulas[str(name)] = formula
                number, its_settings = parse_parameter(name, 0 if formula else rejoined(value))
                values[str(name)] = number
                if its_settings:
                    settings[str(name)] = its_settings
        return values, settings, formulas

    def _initial_formula(self, value: Any) -> Expression | None:
        """Read a value as a formula, unless it is a number or a formula without names."""
        if not isinstance(value, str):
            return None
        formula = parse_expression(value)
        if not any(name in self.known or name == "t" for name in formula.names):
            return None
        _check_known(formula, self.known)
        return formula

    def _inputs(self) -> dict[str, Expression | InputTable]:
        inputs: dict[str, Expression | InputTable] = {}
        folder = Path(self.source).parent
        for name, value, place in self._entries("inputs"):
            with located(place):
                _check_name(name, self.species, self.outputs, self.parameters)
                if isinstance(value, Mapping):
                    table = parse_input_table(name, value, folder, self.start, self.read_file)
                    inputs[str(name)] = table
                else:
                    inputs[str(name)] = self._input_formula(value, earlier=inputs)
        return inputs

    def _input_formula(self, value: Any, earlier: Collection[str]) -> Expression:
        formula = parse_expression(one_text(value))
        for name in formula.names:
            if name in self.species or name in self.outputs:
                raise InputError(
                    f"an input is a function of time and cannot use {name}, which follows the "
                    "species. Put that in a propensity."
                )
            if name in self.inputs and name not in earlier:
                raise InputError(f"'{name}' is used before it is defined. Move it up.")
        _check_known(formula, [*self.parameters, *earlier])
        return formula

    def _outputs(self) -> dict[str, Expression]:
        outputs: dict[str, Expression] = {}
        for name, value, place in self._entries("outputs"):
            with located(place):
                _check_name(name, self.species, self.parameters, self.inputs)
                outputs[str(name)] = parse_expression(one_text(value))
                _check_known(outputs[name], self.known)
        return outputs

    def _reactions(self, constants: Mapping[str, float]) -> tuple[Reaction, ...]:
        """Read the reactions. `constants` are the parameters that are no formulas."""
        reactions: list[Reaction] = []
        names = set()
        for entry in self._entries("reactions"):
            with located(entry.place):
                for reaction in parse_reaction_entry(entry.value):
                    self._check_reaction(reaction)
                    if not self.is_signed:
                        check_rate(reaction, constants)
                    if reaction.name and reaction.name in names:
                        raise InputError(f"two reactions are called {reaction.name}. Rename one.")
                    names.add(reaction.name)
                    reactions.append(reaction)
                _check_limit(reactions, MAX_REACTIONS, "reactions")
        return tuple(reactions)

    def _check_reaction(self, reaction: Reaction) -> None:
        _check_species((*reaction.reactants, *reaction.products), self.species)
        for name in reaction.law.names:
            if reaction.mass_action and (name in self.species or name in self.outputs):
                kind = "species" if name in self.species else "output"
                raise InputError(
                    f"the rate after @ is a mass-action constant and cannot use the {kind} {name}. "
                    f"For another law write {{reaction: {reaction.equation}, propensity: ...}}."
                )
        _check_known(reaction.law, self.known)

    def _infected(self) -> tuple[str, ...]:
        values = [entry.value for entry in self._entries("infected")]
        with located(self.source, self.document, "infected"):
            names = tuple(map(one_text, values))
            _check_species(names, self.species)
        return names

    def _observations(self, reactions: tuple[Reaction, ...]) -> dict[str, Observation]:
        prefix = "new_"
        while any(name.startswith(prefix) for name in self.known):
            prefix += "_"

        def find_counter(text: str) -> tuple[str, int]:
            j = find_reaction(text, reactions)
            return f"{prefix}{j}", j

        observations = {}
        for column, value, place in self._entries("observations"):
            with located(place):
                _check_not_reserved(column)
                observation = parse_observation(one_text(value), find_counter)
                for formula in observation.arguments:
                    _check_known(formula, [*self.known, *dict(observation.counters)])
                observations[str(column)] = observation
        return observations

    def _events(self) -> tuple[Event, ...]:
        events: list[Event] = []
        for entry in self._entries("events"):
            with located(entry.place):
                for event in parse_events(entry.value, self.start):
                    self._check_event(event)
                    events.append(event)
                    _check_limit(events, MAX_EVENTS, "events")
        return tuple(events)

    def _check_event(self, event: Event) -> None:
        for name in event.assignments:
            if name not in self.species and name not in self.parameters:
                raise InputError(
                    f"an event sets species and parameters, and {quote(name)} is neither. "
                    + suggest(name, [*self.species, *self.parameters])
                )
        if event.at and {"t", *self.species}.intersection(event.at.names):
            raise InputError(
                "'at' needs a time, or a formula in the parameters. Otherwise use 'when'."
            )
        for formula in event.formulas:
            _check_known(formula, self.known)

    def _compartments(self) -> dict[str, str]:
        compartments: dict[str, str] = {}
        for size, names, place in self._entries("compartments"):
            with located(place):
                if not isinstance(names, list):
                    raise InputError(f"list its species, as in '{size}: [A, B]'.")
                _check_known(parse_expression(one_text(size)), self.known)
                _check_name(size)
                _check_species(map(one_text, names), [*self.species, *self.outputs])
                compartments |= dict.fromkeys(map(str, names), str(size))
        return compartments

    def _cases(self, network: Network) -> dict[str, dict[str, float]]:
        cases = {}
        for name, values, place in self._entries("cases"):
            if not isinstance(values, Mapping):
                raise InputError(f"{place}: write the case as in '{name}: {{k: 0.01}}'.")
            case = self._case(values)  # its errors name the line of the value
            with located(place):
                with_values(network, case)  # which checks the names, counts and rates
            cases[str(name)] = case
        return cases

    def _case(self, values: Mapping[str, Any]) -> dict[str, float]:
        case = {}
        for name, value, place in self._expand(values, "cases"):
            with located(place):
                _check_name(name)
                case[str(name)] = parse_number(name, value)
        return case


def _check_layout(document: Any, source: str) -> None:
    if not isinstance(document, Mapping):
        problem = "is empty" if document is None else "is not a network"
        raise InputError(f"{source}: the file {problem}. It needs 'species:' and 'reactions:'.")
    for key, value in document.items():
        with located(source, document, key):
            if key not in _SECTIONS:
                raise InputError(f"unknown section {quote(key)}. {suggest(str(key), _SECTIONS)}")
            if value is not None and not isinstance(value, _SECTIONS[key].kind):
                raise InputError(f"write this section as in '{_SECTIONS[key].example}'.")
            if key == "ring" and value not in range(1, MAX_SPECIES + 1):
                raise InputError(f"a ring has 1 to {MAX_SPECIES:,} places.")
            if key == "conventions" and value != "sbml":
                raise InputError("write 'conventions: sbml', or leave the line out.")
    for key in ("species", "reactions"):
        if not document.get(key) and "conventions" not in document:  # SBML may have rules alone
            raise InputError(f"{source}: there are no {key}. Add '{_SECTIONS[key].example}'.")


def _plain(value: Any) -> Any:
    """Copy a part of a document into Python's own types, which any YAML writer takes."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in rejoined(value).items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    # Any other number, such as a float32, was read from its text, and so is kept as that.
    return float(value) if isinstance(value, float) else str(value)


def _check_limit(items: Collection[Any], limit: int, kind: str) -> None:
    if len(items) > limit:
        raise InputError(f"the limit is {limit:,} {kind}. Use fewer.")


def _check_name(name: Any, *other_kinds: Collection[str]) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME, name):
        raise InputError(
            f"{quote(name)} is not a name. Use letters, digits and _, with a letter first, "
            "and put a space after each colon."
        )
    _check_not_reserved(name)
    if any(name in names for names in other_kinds):
        raise InputError(f"'{name}' is declared twice, as two kinds of thing. Rename one.")


def _check_not_reserved(name: Any) -> None:
    if name in RESERVED:
        raise InputError(f"the name '{name}' is reserved. Choose another.")


def _check_species(names: Iterable[str], species: Collection[str]) -> None:
    for name in names:
        if name not in species:
            raise InputError(
                f"unknown species {quote(name)}. {suggest(name, species)} "
                "Or declare it under 'species:'."
            )


def _check_known(expression: Expression, known: Collection[str]) -> None:
    for name in expression.names:
        if name not in known and name not in ("t", "pi"):
            raise InputError(
                f"unknown parameter '{name}'. {suggest(name, sorted(map(str, known)))} "
                "Or declare it under 'parameters:'."
            )
