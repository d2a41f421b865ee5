"""What SBML has no place for, so that an export comes back as the same network.

Values and formulas are always read from the SBML itself, which another program may have changed.
"""

import html
import json
from dataclasses import dataclass, field, fields
from typing import Any, Self

import libsbml

from crnlib.errors import InputError
from crnlib.model.expression import tidy
from crnlib.model.network import Network
from crnlib.model.parse import network_sections

NAMESPACE = "urn:crnlib:network:1"
_SECTIONS = ("conventions", "infected", "cases", "observations", "start")
_DAMAGED = "crnlib's annotation is damaged. Delete it."


@dataclass(frozen=True)
class Annotation:
    names: dict[str, str] = field(default_factory=dict)  # by identifier, where they differ
    general: list[int] = field(default_factory=list)  # laws that may only look like mass action
    labels: dict[str, str] = field(default_factory=dict)  # the reactions' names, by their places
    outputs: list[str] = field(default_factory=list)
    compartments: list[str] = field(default_factory=list)  # all but the one that an export adds
    timed: list[int] = field(default_factory=list)  # the events that have a time
    flags: dict[str, int] = field(default_factory=dict)  # each with its event that fires once
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)
    # These are sections of a network file:
    conventions: str = ""
    infected: list[str] = field(default_factory=list)
    cases: dict[str, Any] = field(default_factory=dict)
    observations: dict[str, str] = field(default_factory=dict)
    start: float | str | None = None

    @classmethod
    def about(cls, network: Network, ids: dict[str, str], flags: list[str]) -> Self:
        """Describe a network that is exported with these identifiers, and flags for `once`."""
        sections = network_sections(network)
        reactions, events = list(enumerate(network.reactions)), list(enumerate(network.events))
        return cls(
            names={identifier: name for name, identifier in ids.items() if identifier != name},
            general=[j for j, each in reactions if not each.mass_action],
            labels={str(j): each.name for j, each in reactions if each.name},
            outputs=list(network.outputs),
            compartments=[ids[each] for each in sections.get("compartments", {})],
            timed=[k for k, each in events if each.at],
            flags=dict(zip(flags, (k for k, each in events if each.once), strict=True)),
            settings={name: vars(each) for name, each in network.settings.items()},
            tables={name: each.written() for name, each in network.tables.items()},
            **{key: sections[key] for key in _SECTIONS if key in sections},
        )

    @classmethod
    def of(cls, model: Any) -> Self | None:
        """Read a model's annotation, which it has only if crnlib wrote it."""
        parent = model.getAnnotation()
        if not parent:
            return None
        for child in map(parent.getChild, range(parent.getNumChildren())):
            if child.getURI() == NAMESPACE:
                try:
                    found = cls(**json.loads(child.getChild(0).getCharacters()))
                except (ValueError, TypeError):
                    raise InputError(_DAMAGED) from None
                found._check_types()
                return found
        return None

    def xml(self) -> str:
        given = {key: value for key, value in vars(self).items() if value or value == 0}
        content = html.escape(json.dumps(given), quote=False)
        return f'<network xmlns="{NAMESPACE}">{content}</network>'

    def label(self, place: int) -> str:
        return self.labels.get(str(place), "")

    def is_ours(self, element: Any) -> bool:
        """Whether it is the compartment that an export adds, since every species needs one."""
        is_compartment = isinstance(element, libsbml.Compartment)
        is_plain = is_compartment and element.getSize() == 1 and element.getConstant()
        return (
            is_plain
            and element.getId().rstrip("_") == "compartment"
            and element.getId() not in self.compartments
        )

    def restore(self, sections: dict[str, Any]) -> dict[str, Any]:
        """Add what it holds to the sections that the SBML itself gives."""
        parameters, events = sections["parameters"], sections["events"]
        for name, entry in parameters.items():
            value = entry["value"] if isinstance(entry, dict) else entry
            has_settings = name in self.settings and not isinstance(value, str)
            parameters[name] = {"value": value, **self.settings[name]} if has_settings else value
        for name, table in self.tables.items():
            sections["inputs"][name] = table
        for place, event in enumerate(events):
            self._restore_event(place, event, parameters)
        del sections["conventions"]
        given = {key: getattr(self, key) for key in _SECTIONS}
        return sections | {key: value for key, value in given.items() if value or value == 0}

    def _restore_event(self, place: int, event: dict[str, Any], parameters: dict[str, Any]) -> None:
        if place in self.timed and event["when"].startswith("t >= "):
            event["at"] = event.pop("when").removeprefix("t >= ")
            event.pop("at_start", None)
        for flag in (name for name, number in self.flags.items() if number == place):
            prefix = f"{flag} == 0 and "
            if event["when"].startswith(prefix) and flag in event["set"]:
                event["when"] = tidy(event["when"].removeprefix(prefix)).text
                event["once"] = True
                del event["set"][flag], parameters[flag]

    def _check_types(self) -> None:
        blank = Annotation()
        for name in (each.name for each in fields(self) if each.name != "start"):
            if type(getattr(self, name)) is not type(getattr(blank, name)):
                raise InputError(_DAMAGED)
        texts = [*self.names.values(), *self.labels.values(), *self.outputs]
        are_mappings = all(isinstance(each, dict) for each in self.settings.values())
        if not (are_mappings and all(isinstance(each, str) for each in texts)):
            raise InputError(_DAMAGED)
