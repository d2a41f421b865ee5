"""Whole reactions and their rates, from events and the waits between them.

The likelihood of a fully observed path is a product with one factor per kind of event, so each
kind is treated alone. Its propensity is modelled as a sum of mass-action terms, each of which is
one reaction, or as a law that saturates.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.causes import sentences
from crnlib.discovery.from_events.candidates import FORBIDDEN
from crnlib.discovery.from_events.kind_laws import LawSearch
from crnlib.discovery.from_events.lack_of_fit import LackOfFitTests
from crnlib.discovery.identified import (
    FEW_EVENTS,
    FoundReaction,
    Identified,
    data_warnings,
    doubt_warning,
    found_reaction,
    unsaturated_warnings,
)
from crnlib.discovery.knowledge import NOTHING_KNOWN, Knowledge, equation
from crnlib.discovery.model_probability import alternatives, reaction_probabilities
from crnlib.errors import Diagnostic, InputError, quote
from crnlib.model.reaction import MAX_ORDER
from crnlib.progress import progress

DEFAULT_ORDER = 2  # elementary reactions seldom have more reactants
SEARCH_ORDERS = (1, 2, 3)
MAX_TERMS = 5000  # bounds the time taken, since every candidate is evaluated in every state


def discover(
    tally: Tally, *, order: int = DEFAULT_ORDER, knowledge: Knowledge = NOTHING_KNOWN
) -> Identified:
    """For each kind of event, find the best law of up to `order` reactants."""
    _check_input(tally, order)
    reactions: list[FoundReaction] = []
    warnings, misfits, rivals = data_warnings(tally), [], []
    search, tests = LawSearch(tally, order, knowledge), LackOfFitTests(tally)

    kinds = range(len(tally.names))
    for kind in progress("searching", len(kinds), "event", iterable=kinds):
        name = quote(tally.names[kind])
        laws, is_complete = search.rank(kind)
        if not laws:
            used_up = np.maximum(-tally.changes[kind], 0)
            reactions.append(found_reaction(tally, kind, used_up))
            warnings.append(
                Diagnostic(
                    "no-waiting-time",
                    f"no waiting time is known for the event {name}, so it has no rate.",
                )
            )
            continue
        best = laws[0]
        if best.scored.score > FORBIDDEN / 2:
            raise InputError(
                f"{tally.source}: the event {name} happens, and only a forbidden reaction explains "
                f"it. Drop that {option('forbid')}, or raise {option('order')}."
            )
        rivals.append([law.scored for law in laws])
        chances = reaction_probabilities(rivals[-1])
        reactions += [replace(each, probability=chances[each.name]) for each in best.reactions()]
        misfits += tests.misfits(kind, best.propensity, best.terms, best.extra_penalty)
        if not is_complete:
            warnings.append(
                Diagnostic(
                    "search-cut-short",
                    f"the search for the event {name} was cut short; it may not be best.",
                )
            )

    # A kind with few events has a warning of its own among the data's.
    warnings += doubt_warning([each for each in reactions if (each.events or 0) >= FEW_EVENTS])
    warnings += unsaturated_warnings(reactions, tally.species, tally.states)
    warnings += _unsupported(reactions, knowledge, tally)
    lack_of_fit = sentences(misfits, order, max(SEARCH_ORDERS))
    return Identified(
        "mass-action",
        reactions,
        warnings,
        alternatives=alternatives(rivals),
        lack_of_fit=lack_of_fit,
    )


def _unsupported(
    reactions: list[FoundReaction], knowledge: Knowledge, tally: Tally
) -> Iterator[Diagnostic]:
    found = {each.equation for each in reactions}
    for name in sorted({equation(sides, tally.species) for sides in knowledge.kept} - found):
        yield Diagnostic(
            "kept-reaction-dropped",
            f"{quote(name)} was to be kept, but its best rate is zero, so it was left out.",
        )


def check_order(order: int) -> None:
    if not isinstance(order, int | np.integer) or order not in SEARCH_ORDERS:
        raise InputError(f"the order is {order}. Choose 1, 2 or 3.")


def _check_input(tally: Tally, order: int) -> None:
    if tally.exposure is None:
        raise InputError(
            f"{tally.source}: mass-action discovery needs the time of each event. Add a 'time' "
            f"column, name yours with {option('columns', {'time': 'NAME'})}, or use "
            f"{option('method', 'logistic')}."
        )
    check_order(order)
    terms = math.comb(len(tally.species) + order, order)  # for a kind that uses up nothing
    if terms > MAX_TERMS:
        raise InputError(
            f"{tally.source}: {len(tally.species)} species make {terms:,} terms of order up to "
            f"{order}, and the limit is {MAX_TERMS:,}. Lower {option('order')}, or choose fewer "
            f"with {option('species')}."
        )
    used_up = np.maximum(-tally.changes, 0).sum(axis=1)
    if used_up.max() > MAX_ORDER:
        raise InputError(
            f"{tally.source}: the step {quote(tally.names[used_up.argmax()])} uses up over "
            f"{MAX_ORDER} molecules at once. Correct the row, or if a new run begins there, mark "
            f"it in a 'run' column. For snapshots, give {option('method', 'snapshots')}."
        )
