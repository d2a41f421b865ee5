"""What a valid network may not mean as its author thinks, for the warnings of any result."""

from collections.abc import Iterator, Sequence

from crnlib.model.initial import value_at_start
from crnlib.model.laws import looks_deterministic
from crnlib.model.network import Network


def about_laws(network: Network) -> Iterator[str]:
    """For single events."""
    found = [each for each in network.reactions if network.is_signed and looks_deterministic(each)]
    if found:
        first, *others = found
        name = next(name for name, count in first.reactants.items() if count > 1)
        more = f", as do {len(others)} more" if others else ""
        yield (
            f"the law of '{first.equation}' looks deterministic{more}: it has a power of {name}, "
            f"where single events would have {name} ({name} - 1). It was used as written, which "
            "matters at small counts."
        )


def about_past_events(network: Network, start: float) -> Iterator[str]:
    for event in network.events:
        if event.at and value_at_start(network, event.at) < start:
            yield f"{event.label} lies before the start, time {start:g}, and so has no effect."


def about_repeats(network: Network, firings: Sequence[int]) -> Iterator[str]:
    """`firings` has the most times that each event fired in a stochastic run."""
    for event, times in zip(network.events, firings, strict=False):
        builds_up = [
            name
            for name, formula in event.assignments.items()
            if name in network.parameters and name in formula.names
        ]
        waits_for_counts = not network.species.keys().isdisjoint(event.trigger.names)
        resets_them = not event.assignments.keys().isdisjoint(event.trigger.names)
        if times > 1 and builds_up and waits_for_counts and not resets_them:
            yield (
                f"{event.label} fired up to {times:,} times in a run, and changed {builds_up[0]} "
                "each time, since counts cross a threshold back and forth. If it should act only "
                "the first time, give it 'once: true'."
            )
