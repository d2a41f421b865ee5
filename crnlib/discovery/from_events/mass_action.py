"""Whole reactions and their rates, from events and the waits between them.

The likelihood of a fully observed path is a product with one factor per kind of event, so each
kind is treated alone. Its propensity is modelled as a sum of mass-action terms, each of which is
one reaction, or as a law that saturates.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.from_events.event_misfit import EventTests
from crnlib.discovery.from_events.kind_laws import LawSearch, found_reaction
from crnlib.discovery.from_events.terms import FORBIDDEN, used_up, varies
from crnlib.discovery.identified import (
    FoundReaction,
    Identified,
    constant_species,
    doubtful_reactions,
    unsaturated_laws,
)
from crnlib.discovery.lack_of_fit import misfit_warnings
from crnlib.discovery.model_probability import best_alternatives, inclusion_probabilities
from crnlib.discovery.search_space import SearchSpace
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.model.reaction import MAX_ORDER
from crnlib.progress import progress

MAX_CANDIDATE_TERMS = 5000  # bounds the time taken, since each is evaluated in every state
FEWEST_FOR_A_RATE = 5  # events; with fewer, the ends of its interval are over a factor of 9 apart


def identify_from_events(tally: Tally, space: SearchSpace) -> Identified:
    """Find the law with the best score for each kind of event, and test its fit."""
    _check_input(tally, space.order)
    reactions: list[FoundReaction] = []
    warnings, misfits, rivals = list(data_warnings(tally)), [], []
    search, tests = LawSearch(tally, space), EventTests(tally)

    kinds = range(len(tally.names))
    for kind in progress("searching", len(kinds), "event", iterable=kinds):
        name = quote(tally.names[kind])
        laws, is_complete = search.rank(kind)
        if not laws:
            reactions.append(found_reaction(tally, kind, used_up(tally.changes[kind])))
            message = f"no waiting time is known for the event {name}, so it has no rate."
            warnings.append(Diagnostic("event-without-rate", message))
            continue
        best = laws[0]
        if best.scored.score > FORBIDDEN / 2:
            raise InputError(
                f"{tally.source}: the event {name} happens, and only a forbidden reaction explains "
                f"it. Drop that {option('forbid')}, or raise {option('order')}."
            )
        scored = [law.scored for law in laws]
        rivals.append(scored)
        chances = inclusion_probabilities(scored)
        reactions += [replace(each, probability=chances[each.name]) for each in best.reactions()]
        misfits += tests.misfits(kind, best.propensity, best.terms, best.extra_penalty)
        if not is_complete:
            message = f"the search for the event {name} was cut short; it may not be best."
            warnings.append(Diagnostic("search-cut-short", message))

    # A kind with few events has a warning of its own among the data's.
    warnings += doubtful_reactions(
        [each for each in reactions if (each.events or 0) >= FEWEST_FOR_A_RATE]
    )
    warnings += unsaturated_laws(reactions, tally.species, tally.states)
    kept = {sides.equation(tally.species) for sides in space.kept}
    for name in map(quote, sorted(kept - {each.equation for each in reactions})):
        message = f"{name} was to be kept, but its best rate is zero, so it was left out."
        warnings.append(Diagnostic("kept-reaction-dropped", message))
    lack_of_fit = misfit_warnings(misfits, space.order)
    return Identified("mass-action", reactions, warnings, lack_of_fit, best_alternatives(rivals))


def data_warnings(tally: Tally) -> Iterator[Diagnostic]:
    """What no method can learn from these events."""
    for name, total in zip(tally.names, tally.totals, strict=True):
        if total < FEWEST_FOR_A_RATE:
            seen = "once" if total == 1 else f"{total:.0f} times"
            yield Diagnostic(
                "rare-event",
                f"the event {quote(name)} was seen only {seen}, too seldom to tell its reactants "
                "or its rate. Check that it is no slip in the data, or add runs.",
            )
    yield from constant_species(tally.species, varies(tally))


def _check_input(tally: Tally, order: int) -> None:
    if tally.exposure is None:
        raise InputError(
            f"{tally.source}: mass-action discovery needs the time of each event. Add a 'time' "
            f"column, name yours with {option('columns', {'time': 'NAME'})}, or use "
            f"{option('method', 'logistic')}."
        )
    terms = math.comb(len(tally.species) + order, order)  # for a kind that uses up nothing
    if terms > MAX_CANDIDATE_TERMS:
        raise InputError(
            f"{tally.source}: {len(tally.species)} species make {terms:,} terms of order up to "
            f"{order}, and the limit is {MAX_CANDIDATE_TERMS:,}. Lower {option('order')}, or "
            f"choose fewer with {option('species')}."
        )
    molecules = used_up(tally.changes).sum(axis=1)
    if molecules.max() > MAX_ORDER:
        raise InputError(
            f"{tally.source}: the step {quote(tally.names[molecules.argmax()])} uses up over "
            f"{MAX_ORDER} molecules at once. Correct the row, or if a new run begins there, mark "
            f"it in a 'run' column. For snapshots, give {option('method', 'snapshots')}."
        )
