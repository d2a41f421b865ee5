"""Lowering: from a network as it was written to plain species and reactions.

Every piece of syntax that a solver should not have to know is one pass in one of two lists, which
stand at the end of this file.

`ENTRY_PASSES` are for shorthand: an entry of a file that stands for several entries which the user
could have written out, as in a ring. The parser reads every section through `expand`, so a
`Network` holds the result. Messages name the line that the user wrote, and a saved network keeps
its short form, with no further code. A new section, such as `ring`, also takes a line in the table
at the top of parse.py.

`PASSES` are for syntax that needs something hidden, such as a species that counts a reaction's
events. The `Network` holds it as it was written, in a field that the file of its class reads and
writes (reaction.py, events.py and so on), and `lower` takes it away. Solvers, likelihoods and the
SBML export compute only with what `lower` returns.

Their callers keep the network as written, and match the two by position. So `lower` may only
append, and for "formulas" it adds nothing: `Problem`, R0 and `Kinetics` index its result by the
written species and reactions. A simulation shows just the written species, and drops the rest.
Syntax that *splits* a species, whose name then means a sum, needs more than a pass: those three,
and dynamics/select.py, must be told of the sum.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from crnlib.errors import InputError
from crnlib.model.clock import start_time
from crnlib.model.expression import parse_expression, tidy, variable
from crnlib.model.network import (
    Network,
    all_names,
    claim_name,
    counters_of,
    definitions,
    initial_in_parameters,
    with_counters,
)
from crnlib.model.yaml_document import located, place_of, rejoined

MAX_ENTRIES = 20_000  # in one section once it is expanded, so that a slip cannot fill the memory

_RING_INDEX = re.compile(r"<i(?P<shift>[+-][0-9]{1,4})?>")

Purpose = Literal["formulas", "observed", "ode", "stochastic", "sbml"]


class Entry(NamedTuple):
    """One entry of a section of a network file."""

    name: Any  # its key in a mapping, or its position in a list
    value: Any
    place: str  # its file and line, for messages


class Pass(NamedTuple):
    """One rewrite of a network, and the purposes that need it.

    It appends any new species, parameters and reactions, so that the others keep their places. A
    second run of it changes nothing.
    """

    rewrite: Callable[[Network], Network]
    purposes: tuple[Purpose, ...]


def entries_as_written(section: Any, source: str) -> list[Entry]:
    """The entries of a mapping or a list in a network file. A section that is absent is None."""
    items = rejoined(section).items() if isinstance(section, Mapping) else enumerate(section or [])
    return [Entry(key, value, place_of(source, section, key)) for key, value in items]


def expand(entries: list[Entry], document: Mapping[str, Any]) -> list[Entry]:
    """The plain entries that those of one section of this document stand for."""
    written_out = {each.name: each.value for each in entries}
    for rewrite in ENTRY_PASSES:
        rewritten: list[Entry] = []
        for entry in entries:
            with located(entry.place):
                for copy in rewrite(entry, document):
                    # An entry that is written out wins over the shorthand, wherever it stands.
                    is_overridden = copy.name != entry.name and copy.name in written_out
                    value = written_out[copy.name] if is_overridden else copy.value
                    rewritten.append(copy._replace(value=value))
                if len(rewritten) > MAX_ENTRIES:
                    raise InputError(
                        f"the limit is {MAX_ENTRIES:,} entries in a section. Use fewer."
                    )
        entries = rewritten
    return entries


def lower(network: Network, purpose: Purpose) -> Network:
    """The same process, without the syntax that stands in the way of a purpose.

    Parameters
    ----------
    purpose
        - "formulas": to read or compile its laws, events, outputs and observations. These are
          written out in its species, its parameters and t.
        - "observed": for a likelihood, or to draw observations. Its formulas are written out too.
          All that changes in a run is a species, and the last ones are the counters of `new()`.
          An initial count may be a formula in the parameters.
        - "ode", "stochastic": to simulate it. All that changes in a run is a species, all values
          are numbers, and the clock starts at 0. `Kinetics` then writes its formulas out, once
          for all the networks that differ only in their values.
        - "sbml": to export it. What SBML can say stays as it is.
    """
    lowered = network
    for each in PASSES:
        if purpose in each.purposes:
            lowered = each.rewrite(lowered)
    if purpose == "formulas":  # callers index it by the written species and reactions
        assert len(lowered.species) == len(network.species)
        assert len(lowered.reactions) == len(network.reactions)
    return lowered


# Passes over an entry


def _ring_to_places(entry: Entry, document: Mapping[str, Any]) -> list[Entry]:
    """An entry that has <i> becomes one for each place of the ring.

    With `ring: 3`, the reaction `A<i> -> A<i+1> @ k` is A1 -> A2, A2 -> A3 and A3 -> A1.
    """
    # Such as {reaction: ..., propensity: ...}, whose fields all belong to the same place.
    has_fields = isinstance(entry.name, int) and isinstance(entry.value, Mapping)
    texts = entry.value.values() if has_fields else (entry.name, entry.value)
    if not any(isinstance(text, str) and _RING_INDEX.search(text) for text in texts):
        return [entry]
    size = document.get("ring")
    if size is None:
        raise InputError("<i> needs the number of places. Add a line such as 'ring: 3'.")

    copies = []
    for i in range(size):
        if has_fields:
            value = {field: _fill_index(text, i, size) for field, text in entry.value.items()}
        else:
            value = _fill_index(entry.value, i, size)
        copies.append(Entry(_fill_index(entry.name, i, size), value, entry.place))
    return copies


def _fill_index(text: Any, i: int, size: int) -> Any:
    """Put a number in place of each index of a ring. `i` counts from 0, and the text from 1."""
    if not isinstance(text, str):
        return text

    def number(index: re.Match[str]) -> str:
        shift = int(index["shift"] or 0)
        return str((i + shift) % size + 1)

    return _RING_INDEX.sub(number, text)


# Passes over a network


def _once_to_flags(network: Network) -> Network:
    """An event that fires once sets a new parameter from 0 to 1, and needs it to be 0."""
    if not any(event.once for event in network.events):
        return network
    taken = set(all_names(network))
    parameters, events = dict(network.parameters), []
    for number, event in enumerate(network.events, 1):
        if not event.once:
            events.append(event)
            continue
        flag = claim_name(f"has_fired_{number}", taken)
        parameters[flag] = 0.0
        assignments = event.assignments | {flag: parse_expression("1")}
        when = tidy(f"{flag} == 0 and ({event.trigger.text})")
        events.append(replace(event, assignments=assignments, when=when, once=False))
    return replace(network, parameters=parameters, events=tuple(events))


def _set_parameters_to_species(network: Network) -> Network:
    """A parameter that an event sets becomes a species of its name, and one of the `variables`.

    It starts at the parameter's value, which keeps its place under another name.
    """
    targets = _set_by_events(network)
    changing = [name for name in network.parameters if name in targets]
    if not changing:
        return network
    taken = set(all_names(network))
    renamed = {name: claim_name(f"{name}_at_start", taken) for name in changing}
    return replace(
        network,
        species=network.species | {name: network.parameters[name] for name in changing},
        parameters={renamed.get(name, name): value for name, value in network.parameters.items()},
        initial={name: variable(first) for name, first in renamed.items()} | network.initial,
        settings={name: each for name, each in network.settings.items() if name not in renamed},
        variables=network.variables.union(changing),
    )


def _stimuli_to_variables(network: Network) -> Network:
    """In SBML, a species in no reaction is no count if it is a fraction or an event sets it."""
    if not network.is_signed:
        return network
    reacting = {name for each in network.reactions for name in (*each.reactants, *each.products)}
    targets = _set_by_events(network)
    stimuli = {
        name
        for name, amount in network.species.items()
        if name not in reacting and (name in targets or amount % 1)
    }
    return replace(network, variables=network.variables | stimuli)


def _supplied_inputs_to_lines(network: Network) -> Network:
    """An input from the data becomes a line in t, with two new parameters that each row sets."""
    if not network.supplied:
        return network
    taken = set(all_names(network))
    inputs, parameters = dict(network.inputs), dict(network.parameters)
    for name in network.supplied:
        level = claim_name(f"{name}_level", taken)
        slope = claim_name(f"{name}_slope", taken)
        inputs[name] = parse_expression(f"{level} + {slope} * t")
        parameters |= {level: 0.0, slope: 0.0}
    return replace(network, inputs=inputs, parameters=parameters, supplied=())


def _round_initial_formulas(network: Network) -> Network:
    """An initial count that is a formula is rounded, as single events need whole counts.

    One that would vanish stays as it is, and so is refused. It is more likely a concentration, as
    any fraction in an SBML model is.
    """
    if network.is_signed:
        return network
    with_formula = network.initial.keys() & network.species.keys() - network.variables
    counts = {name: round(network.species[name]) for name in with_formula}
    rounded = {name: count for name, count in counts.items() if count > 0}
    return replace(network, species=network.species | rounded) if rounded else network


def _keep_the_process_alone(network: Network) -> Network:
    """The observations go, and the initial formulas leave their values.

    A network with other values then has the same structure, and needs no new compilation.
    """
    if not (network.initial or network.observations):
        return network
    return replace(network, initial={}, observations={})


def _clock_from_zero(network: Network) -> Network:
    """Time counts from the network's start."""
    offset = start_time(network.start)
    if not offset:
        return network
    later = {"t": f"t + {offset!r}"}
    rules = {name: formula.substitute(later) for name, formula in network.rules.items()}
    return replace(
        _substituted(network, later),
        start=None,
        events=tuple(each.substitute(later).earlier_by(offset) for each in network.events),
        inputs={name: rules[name] for name in network.inputs},
        outputs={name: rules[name] for name in network.outputs},
    )


def _write_out_formulas(network: Network) -> Network:
    """Inputs, outputs, pi and parameters that are formulas are replaced by what they stand for."""
    formulas = definitions(network)
    initial = initial_in_parameters(network) if network.initial else {}
    return replace(
        _substituted(network, {name: each.text for name, each in formulas.items()}),
        inputs={},
        outputs={name: formulas[name] for name in network.outputs},
        initial={name: each for name, each in initial.items() if name in network.species},
    )


def _new_events_to_counters(network: Network) -> Network:
    """Each `new(reaction)` in an observation becomes a species, which that reaction makes."""
    return with_counters(network, counters_of(network.observations))


def _set_by_events(network: Network) -> set[str]:
    return {name for event in network.events for name in event.assignments}


def _substituted(network: Network, texts: Mapping[str, str]) -> Network:
    """Replace names by these formulas in the reactions, the events and the observations."""
    reactions = (replace(each, law=each.law.substitute(texts)) for each in network.reactions)
    return replace(
        network,
        reactions=tuple(reactions),
        events=tuple(each.substitute(texts) for each in network.events),
        observations={name: each.substitute(texts) for name, each in network.observations.items()},
    )


# The passes, in the order in which they run

ENTRY_PASSES = (_ring_to_places,)

_SIMULATED: tuple[Purpose, ...] = ("ode", "stochastic")
_SOLVED: tuple[Purpose, ...] = ("observed", *_SIMULATED)

# The filters find the lines' parameters right after the network's own, and the counters at the end.
PASSES = (
    Pass(_supplied_inputs_to_lines, ("observed",)),
    Pass(_once_to_flags, ("sbml", *_SOLVED)),
    Pass(_set_parameters_to_species, _SOLVED),
    Pass(_stimuli_to_variables, _SOLVED),
    Pass(_round_initial_formulas, ("stochastic",)),
    Pass(_keep_the_process_alone, _SIMULATED),
    Pass(_clock_from_zero, _SIMULATED),
    Pass(_write_out_formulas, ("formulas", "observed")),
    Pass(_new_events_to_counters, ("observed",)),
)
