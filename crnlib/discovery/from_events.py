"""Whole reactions and their rates, from the events and the waits between them.

The likelihood separates by net change, so each gets its own sum of mass-action terms.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from crnlib.data.tally import Tally
from crnlib.discovery.best_subset import Subset, SubsetSearch
from crnlib.discovery.identified import (
    FEW_EVENTS,
    FoundReaction,
    Identified,
    data_warnings,
    found_reaction,
    never_varies,
)
from crnlib.discovery.terms import Terms, single_rate
from crnlib.errors import InputError, quote
from crnlib.model.reaction import MAX_ORDER
from crnlib.progress import progress

CATALYST_PENALTY = 6.0  # in deviance, for each reactant beyond those that the event uses up
MAX_TERMS = 5000
_BINS = 8


def discover(tally: Tally, *, order: int = 2) -> Identified:
    """For each kind of event, the terms of up to `order` reactants with the lowest score.

    The score is the deviance, plus log(events) per term, plus CATALYST_PENALTY per catalyst.
    """
    _check(tally, order)
    assert tally.exposure is not None
    reactions, warnings = [], data_warnings(tally)
    varying = np.flatnonzero(~never_varies(tally))
    bins = [_bins(counts) for counts in tally.states.T]
    for kind in progress("searching", len(tally.names), "event", iterable=range(len(tally.names))):
        name, search = quote(tally.names[kind]), _search(tally, kind, order, varying)
        if search is None:
            reactions.append(found_reaction(tally, kind, np.maximum(-tally.changes[kind], 0)))
            warnings.append(f"no waiting time is known for the event {name}, so it has no rate.")
            continue
        (score, best), *rivals = search.ranked()
        reactions += _reactions(tally, kind, search, best)
        if rivals and search.total >= FEW_EVENTS:
            rival = _reactions(tally, kind, search, rivals[0][1])
            warnings.append(
                f"the evidence on the event {name} is close: the runner-up is "
                f"{' with '.join(quote(each.equation) for each in rival)}, at odds of 1 to "
                f"{math.exp((rivals[0][0] - score) / 2):.1f}. More runs, or other initial counts, "
                "would settle it."
            )
        if not search.complete:
            warnings.append(f"the search for the event {name} was cut short; it may not be best.")
        if misfit := _misfit(tally, kind, search, best, bins):
            warnings.append(
                f"mass action of order up to {order} does not fit how the event {name} depends "
                f"on {misfit}. {'Try --order 3. Otherwise a' if order < 3 else 'A'} species may "
                "be missing, or the law may be of another kind."
            )
    return Identified("mass-action", reactions, warnings)


def _check(tally: Tally, order: int) -> None:
    if tally.exposure is None:
        raise InputError(
            f"{tally.source}: mass-action discovery needs the time of each event. Add a 'time' "
            "column, name yours with --columns time=NAME, or use --method logistic."
        )
    if order not in (1, 2, 3):
        raise InputError(f"the order is {order}. Choose 1, 2 or 3.")
    if (terms := math.comb(len(tally.species) + order, order)) > MAX_TERMS:
        raise InputError(
            f"{tally.source}: {len(tally.species)} species make {terms:,} terms of order up to "
            f"{order}, and the limit is {MAX_TERMS:,}. Lower --order, or use fewer --species."
        )
    used = np.maximum(-tally.changes, 0).sum(axis=1)
    if used.max() > MAX_ORDER:
        raise InputError(
            f"{tally.source}: the step {quote(tally.names[used.argmax()])} uses up over "
            f"{MAX_ORDER} molecules at once. Correct the row, or if a new run begins there, mark "
            "it in a 'run' column. For snapshots, use 'crnlib fit'."
        )


def _search(tally: Tally, kind: int, order: int, varying: np.ndarray) -> SubsetSearch | None:
    assert tally.exposure is not None
    used = np.maximum(-tally.changes[kind], 0)
    catalysts = [
        np.bincount(np.array(extra, int), minlength=len(used))
        for count in range(max(order - used.sum(), 0) + 1)
        for extra in combinations_with_replacement(varying, count)
    ]
    terms = Terms.of(used + np.array(catalysts))
    rows, counts = tally.timed_firings[kind]
    states, exposure = tally.states[rows], terms.sums(tally.states, tally.exposure)
    possible = (exposure > 0) & (terms.sums(states, counts) > 0)
    if not possible[0]:
        return None
    penalty = max(math.log(tally.totals.sum()), 2) + CATALYST_PENALTY * np.sum(catalysts, axis=1)
    return SubsetSearch(terms[possible], exposure[possible], penalty[possible], states, counts)


def _reactions(tally: Tally, kind: int, search: SubsetSearch, fit: Subset) -> list[FoundReaction]:
    reactants, exposure = search.terms.reactants[list(fit.terms)], search.exposure[list(fit.terms)]
    if len(fit.terms) == 1:
        return [found_reaction(tally, kind, reactants[0], *single_rate(search.total, exposure[0]))]
    relative_se = np.sqrt(np.linalg.pinv(search.information(fit)).diagonal()) / fit.events
    spread = np.exp(np.minimum(1.96 * relative_se, 100))
    return [
        found_reaction(tally, kind, each, rate, rate / factor, rate * factor)
        for each, rate, factor in zip(reactants, fit.events / exposure, spread, strict=True)
    ]


def _bins(counts: np.ndarray) -> np.ndarray:
    sample = counts[:: len(counts) // 10_000 + 1]
    edges = np.quantile(sample, np.arange(1, _BINS) / _BINS)
    return np.searchsorted(edges, counts).astype(np.uint8)


def _misfit(
    tally: Tally, kind: int, search: SubsetSearch, fit: Subset, bins: list[np.ndarray]
) -> str | None:
    """The species over whose range the events stray most from the fit, if beyond chance.

    Pearson's test, at a level of 0.001 for all events and species together.
    """
    terms, (rows, counts) = list(fit.terms), tally.timed_firings[kind]
    expected = search.terms[terms].values(tally.states, fit.events / search.exposure[terms])
    expected *= tally.exposure
    worst, lowest = None, 0.001 / tally.changes.size
    for name, binned in zip(tally.species, bins, strict=True):
        seen, due = np.bincount(binned[rows], counts, _BINS), np.bincount(binned, expected, _BINS)
        if (enough := due >= 20).sum() > 1:
            pearson = ((seen - due)[enough] ** 2 / due[enough]).sum()
            if (p := special.chdtrc(enough.sum(), pearson)) < lowest:
                worst, lowest = name, p
    return worst
