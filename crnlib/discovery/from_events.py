"""Mass-action discovery: whole reactions and their rates, from events and the waits between them.

The likelihood of a fully observed path is a product with one factor per kind of event, so each
kind is treated alone. Its propensity is modelled as a sum of mass-action terms, and each term in
the best such sum is one reaction.
"""

import math

import numpy as np

from crnlib.data.tally import Tally
from crnlib.discovery.best_subset import ScoredFit, SubsetSearch
from crnlib.discovery.candidates import list_candidates, penalty_per_term
from crnlib.discovery.confidence import fitted_rates
from crnlib.discovery.identified import (
    FEW_EVENTS,
    FoundReaction,
    Identified,
    data_warnings,
    found_reaction,
    never_varies,
)
from crnlib.discovery.lack_of_fit import LackOfFitTest
from crnlib.discovery.likelihood import KindLikelihood, TermFit
from crnlib.errors import InputError, quote
from crnlib.model.reaction import MAX_ORDER
from crnlib.progress import progress

DEFAULT_ORDER = 2  # elementary reactions seldom have more reactants
SEARCH_ORDERS = (1, 2, 3)
MAX_TERMS = 5000  # bounds the time taken, since every candidate is evaluated in every state


def discover(tally: Tally, *, order: int = DEFAULT_ORDER) -> Identified:
    """For each kind of event, find the best sum of terms of up to `order` reactants."""
    _check_input(tally, order)
    reactions = []
    warnings = data_warnings(tally)
    # As a catalyst, a species with a constant count would only rescale the rate.
    catalyst_species = np.flatnonzero(~never_varies(tally))
    term_penalty = penalty_per_term(tally)
    lack_of_fit = LackOfFitTest(tally)

    kinds = range(len(tally.names))
    for kind in progress("searching", len(kinds), "event", iterable=kinds):
        name = quote(tally.names[kind])
        candidates = list_candidates(tally, kind, order, catalyst_species, term_penalty)
        if candidates is None:
            used_up = np.maximum(-tally.changes[kind], 0)
            reactions.append(found_reaction(tally, kind, used_up))
            warnings.append(f"no waiting time is known for the event {name}, so it has no rate.")
            continue

        likelihood = KindLikelihood(candidates)
        search = SubsetSearch(likelihood)
        best, *rivals = search.ranked()
        reactions += _reactions(tally, kind, likelihood, best.fit)

        # A kind with fewer events has a warning of its own among the data's.
        if rivals and tally.totals[kind] >= FEW_EVENTS:
            warnings.append(_rival_warning(tally, kind, likelihood, best, rivals[0]))
        if not search.complete:
            warnings.append(f"the search for the event {name} was cut short; it may not be best.")
        species = lack_of_fit.worst_species(kind, likelihood.propensity(best.fit, tally.states))
        if species:
            warnings.append(_lack_of_fit_warning(name, species, order))
    return Identified("mass-action", reactions, warnings)


def _check_input(tally: Tally, order: int) -> None:
    if tally.exposure is None:
        raise InputError(
            f"{tally.source}: mass-action discovery needs the time of each event. Add a 'time' "
            "column, name yours with --columns time=NAME, or use --method logistic."
        )
    if not isinstance(order, int | np.integer) or order not in SEARCH_ORDERS:
        raise InputError(f"the order is {order}. Choose 1, 2 or 3.")
    terms = math.comb(len(tally.species) + order, order)  # for a kind that uses up nothing
    if terms > MAX_TERMS:
        raise InputError(
            f"{tally.source}: {len(tally.species)} species make {terms:,} terms of order up to "
            f"{order}, and the limit is {MAX_TERMS:,}. Lower --order, or use fewer --species."
        )
    used_up = np.maximum(-tally.changes, 0).sum(axis=1)
    if used_up.max() > MAX_ORDER:
        raise InputError(
            f"{tally.source}: the step {quote(tally.names[used_up.argmax()])} uses up over "
            f"{MAX_ORDER} molecules at once. Correct the row, or if a new run begins there, mark "
            "it in a 'run' column. For snapshots, use 'crnlib fit'."
        )


def _reactions(
    tally: Tally, kind: int, likelihood: KindLikelihood, fit: TermFit
) -> list[FoundReaction]:
    """One reaction for each term of the fit."""
    return [
        found_reaction(tally, kind, likelihood.candidates.reactants[term], estimate)
        for term, estimate in zip(fit.terms, fitted_rates(likelihood, fit), strict=True)
    ]


def _rival_warning(
    tally: Tally, kind: int, likelihood: KindLikelihood, best: ScoredFit, rival: ScoredFit
) -> str:
    reactions = _reactions(tally, kind, likelihood, rival.fit)
    equations = " with ".join(quote(reaction.equation) for reaction in reactions)
    odds = math.exp((rival.score - best.score) / 2)
    return (
        f"the evidence on the event {quote(tally.names[kind])} is close: the runner-up is "
        f"{equations}, at odds of 1 to {odds:.1f}. More runs, or other initial counts, "
        "would settle it."
    )


def _lack_of_fit_warning(event: str, species: str, order: int) -> str:
    if order < max(SEARCH_ORDERS):
        advice = "Try --order 3. Otherwise a species may be missing"
    else:
        advice = "A species may be missing"
    return (
        f"mass action of order up to {order} does not fit how the event {event} depends "
        f"on {species}. {advice}, or the law may be of another kind."
    )
