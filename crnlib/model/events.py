"""Events: sudden changes, such as a dose at a time or a lockdown at a threshold."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from crnlib.errors import InputError, quote
from crnlib.model.clock import Start, origin_of, parse_start
from crnlib.model.expression import Expression, is_condition, parse_expression, tidy
from crnlib.model.yaml_document import check_keys, parse_flag, rejoined

MAX_EVENTS = 1000
_DECIMALS_OF_A_DAY = 9  # under a millisecond, but above the rounding of days since 1970
STEADY_STATE = "steady_state"  # in place of a time
# An event's flags, with their defaults. The last three are there for what SBML can say.
FLAGS = {"once": False, "at_start": True, "persistent": True, "values_from_trigger": False}


@dataclass(frozen=True)
class Event:
    """It fires whenever its trigger turns from false to true, and sets all its values at once.

    Events that are triggered together fire in the network's order, and one may trigger another.

    Attributes
    ----------
    assignments
        The new value of each species or parameter that it sets.
    when, at
        Its condition or its time.
    is_at_rest
        Whether the network first settles to its steady state, from which this event starts it. With
        a `when`, that is so only if the condition holds.
    once
        Whether it fires only the first time.
    at_start
        Whether it fires if its condition holds from the start.
    persistent
        Whether it still fires if an event at the same time has made its condition false again.
    values_from_trigger
        Whether its values are worked out before any event at the same time has fired.
    """

    assignments: dict[str, Expression]
    when: Expression | None = None
    at: Expression | None = None
    is_at_rest: bool = False
    once: bool = False
    at_start: bool = True
    persistent: bool = True
    values_from_trigger: bool = False

    @property
    def trigger(self) -> Expression:
        if self.at:
            return tidy(f"t >= ({self.at.text})")
        return self.when or parse_expression("1")

    @property
    def held_before(self) -> Expression:
        """Whether the trigger counts as having been true before the start."""
        if self.at:
            return tidy(f"t > ({self.at.text})")
        return tidy("0" if self.at_start else "1")

    @property
    def formulas(self) -> list[Expression]:
        return [self.trigger, *self.assignments.values()]

    @property
    def label(self) -> str:
        """What messages call the event."""
        if self.at or self.is_at_rest:
            return f"the event at {self.at.text if self.at else 'the steady state'}"
        return f"the event when {quote(self.trigger.text)}"

    def substitute(self, texts: Mapping[str, str]) -> Self:
        """Replace names in its formulas, but not among the names that it sets."""
        return replace(
            self,
            assignments={name: each.substitute(texts) for name, each in self.assignments.items()},
            when=self.when and self.when.substitute(texts),
            at=self.at and self.at.substitute(texts),
        )

    def earlier_by(self, offset: float) -> Self:
        """The same event on a clock that is behind by `offset`."""
        if not self.at:
            return self
        at = tidy(f"({self.at.text}) - {offset!r}")
        if not at.names:  # so that 0.4 - 0.1 is the 0.3 of a grid
            at = tidy(f"{at.evaluate({}):.12g}")
        return replace(self, at=at)

    def written(self) -> dict[str, Any]:
        """Its entry in a file, which `parse_events` reads back."""
        entry: dict[str, Any] = {}
        if self.at or self.is_at_rest:
            entry["at"] = self.at.text if self.at else STEADY_STATE
        if self.when:
            entry["when"] = self.when.text
        entry["set"] = {name: each.text for name, each in self.assignments.items()}
        for key, default in FLAGS.items():
            if getattr(self, key) != default:
                entry[key] = getattr(self, key)
        return entry


def parse_events(entry: Any, start: Start | None) -> list[Event]:
    """Read an entry of a file's `events`. One with a list of times is an event for each."""
    example = "as in '{at: 30, set: {S: 0.7 * S}}' or '{when: I > 500, set: {beta: 0.1}}'"
    if not isinstance(entry, Mapping):
        raise InputError(f"write an event {example}.")
    entry = rejoined(entry)
    check_keys(entry, ("at", "when", "set", *FLAGS), "an event")
    is_at_rest = entry.get("at") == STEADY_STATE
    has_one_trigger = is_at_rest or ("at" in entry) != ("when" in entry)
    if not has_one_trigger or not isinstance(entry.get("set"), Mapping):
        raise InputError(f"an event needs 'set', and either 'at' or 'when', {example}.")
    assignments = {str(name): _formula(each) for name, each in rejoined(entry["set"]).items()}
    flags: dict[str, Any] = {
        key: parse_flag("the event", key, entry.get(key, FLAGS[key])) for key in FLAGS
    }
    event = Event(assignments, is_at_rest=is_at_rest, **flags)
    if "when" in entry:
        when = _formula(entry["when"])
        if not is_condition(when.tree):
            raise InputError(f"{quote(when.text)} is no condition. Write it as in 'I > 500'.")
        return [replace(event, when=when)]
    if is_at_rest:
        return [event]
    times = entry["at"] if isinstance(entry["at"], list) else [entry["at"]]
    if event.once and len(times) > 1:
        raise InputError("an event with several times cannot fire once. Drop 'once', or a time.")
    return [replace(event, at=_time(each, start), once=False) for each in times]


def _formula(value: Any) -> Expression:
    if value is None or isinstance(value, Mapping | list | bool):
        raise InputError("an event's condition, time and values each need a number or a formula.")
    return parse_expression(str(value))


def _time(value: Any, start: Start | None) -> Expression:
    """Read a time or a formula, or a date as the days since the start."""
    if not isinstance(value, datetime.date) and not re.match(r"\d+([-/.])\d+\1\d", str(value)):
        return _formula(value)
    origin = origin_of(start)
    if origin is None:
        raise InputError(
            "an event on a date needs a start in this file, as in 'start: 2020-03-01'."
        )
    days = (origin_of(parse_start(value, "date")) or 0) - origin
    return tidy(repr(round(days, _DECIMALS_OF_A_DAY)))
