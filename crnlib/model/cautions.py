"""What a valid network cannot be used for, and what it may not mean as its author thinks."""

from collections.abc import Iterator, Sequence

from crnlib.caller import option
from crnlib.errors import Diagnostic, InputError
from crnlib.model.clock import in_words, origin_of
from crnlib.model.laws import looks_deterministic
from crnlib.model.network import Network, check_rates, value_at_start
from crnlib.model.reaction import Reaction
from crnlib.model.yaml_document import located


def check_stochastic(network: Network) -> None:
    """Refuse a network that has no meaning as single events."""
    if reason := only_deterministic(network):
        raise InputError(f"{network.source}: {reason}. Use {option('method', 'ode')}.")
    if network.is_signed:
        with located(network.source):
            check_rates(network)


def only_deterministic(network: Network) -> str:
    """Say why the network is no jump process, or return "" if it is one."""
    reaction = next((each for each in network.reactions if each.net), None)
    if reaction and reaction.is_rule:
        return (
            f"{next(iter(reaction.products))} changes smoothly, by a rate rule or by a "
            "stoichiometry that is no fixed whole number, and not in single events"
        )
    if reaction:
        return (
            f"the reversible reaction '{reaction.equation}' has one net law, which does not split "
            "into the forward and the backward rate that single events need"
        )
    if any(event.is_at_rest for event in network.events):
        return "it starts from a steady state, which only its ODE has"
    return "" if network.reactions else "it has no reactions to make single events"


def check_tables_cover(network: Network, first: float, last: float, what: str) -> None:
    """Refuse a table of inputs that lacks some of the time of `what`, such as "the data"."""
    origin = origin_of(network.start)
    for name, table in network.tables.items():
        begins, ends = table.span
        source = table.file or network.source
        if ends < last:
            raise InputError(
                f"{source}: the table of the input {name} ends at {in_words(ends, origin)}, before "
                f"{what} does at {in_words(last, origin)}. Add rows up to then."
            )
        if begins > first:
            raise InputError(
                f"{source}: the table of the input {name} begins at {in_words(begins, origin)}, "
                f"after {what} does at {in_words(first, origin)}. Add rows from then on."
            )


def invalid_rate(network: Network, reaction: Reaction, value: float, place: str) -> InputError:
    """Make the error for a rate that goes wrong in a simulation. `place` is such as "at time 3"."""
    name = f"'{reaction.equation}'"
    if network.is_signed and reaction.name:
        name = f"{reaction.name}, {name},"
    if not network.is_signed:
        remedy = (
            "Change its law so that it is finite and never negative, for example with max(0, ...)."
        )
    elif value < 0:
        remedy = f"Single events cannot have that, so use {option('method', 'ode')}."
    else:
        remedy = (
            "Check its law for a division by 0, a root or a log of a negative amount, or a missing "
            "piece."
        )
    problem = "negative" if value < 0 else "undefined"
    return InputError(f"{network.source}: the rate of {name} is {problem} {place}. {remedy}")


def about_laws(network: Network) -> Iterator[Diagnostic]:
    """Warn of laws from SBML that were written for the ODE, and are used for single events."""
    if not network.is_signed:
        return
    found = [each for each in network.reactions if looks_deterministic(each)]
    if found:
        first, *others = found
        name = next(name for name, count in first.reactants.items() if count > 1)
        more = f", as do {len(others)} more" if others else ""
        yield Diagnostic(
            "deterministic-law",
            f"the law of '{first.equation}' looks deterministic{more}: it has a power of {name}, "
            f"where single events would have {name} ({name} - 1). It was used as written, which "
            "matters at small counts.",
        )


def about_past_events(network: Network, start: float) -> Iterator[Diagnostic]:
    """Warn of each event whose time is before `start`."""
    for event in network.events:
        if event.at and value_at_start(network, event.at) < start:
            yield Diagnostic(
                "event-before-start",
                f"{event.label} lies before the start, time {start:g}, and so has no effect.",
            )


def about_repeats(network: Network, firings: Sequence[int]) -> Iterator[Diagnostic]:
    """Warn of an event whose effect built up. `firings` has each one's most in a stochastic run."""
    for event, times in zip(network.events, firings, strict=False):
        builds_up = [
            name
            for name, formula in event.assignments.items()
            if name in network.parameters and name in formula.names
        ]
        waits_for_counts = not network.species.keys().isdisjoint(event.trigger.names)
        resets_them = not event.assignments.keys().isdisjoint(event.trigger.names)
        if times > 1 and builds_up and waits_for_counts and not resets_them:
            yield Diagnostic(
                "event-repeats",
                f"{event.label} fired up to {times:,} times in a run, and changed {builds_up[0]} "
                "each time, since counts cross a threshold back and forth. If it should act only "
                "the first time, give it 'once: true'.",
            )
