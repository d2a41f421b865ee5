"""The logit's reference: the kind of event that all the others are compared with.

A coefficient measures how a kind depends on a species *less* how the reference does. The ideal
reference is therefore a constant inflow, 0 -> X, which depends on nothing.
"""

import numpy as np

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.logit.multinomial import fit_multinomial
from crnlib.errors import Diagnostic, InputError, quote, suggest
from crnlib.model.reaction import parse_change

MIN_EVENTS = 30  # a rarer reference would add its own noise to every coefficient
ZERO_COUNT = 0.5  # the customary stand-in for a count of zero under a logarithm


def find_reference(tally: Tally, reference: str) -> int:
    """The kind that the user named, by its label or by a reaction with its net change."""
    if reference in tally.names:
        return tally.names.index(reference)
    net_change = parse_change(reference, tally.species)
    matches = [kind for kind, each in enumerate(tally.changes.tolist()) if each == net_change]
    if len(matches) != 1:
        problem = "fits several labels" if matches else "is not among the events"
        raise InputError(
            f"{tally.source}: the reference {quote(reference)} {problem}. "
            + suggest("", [tally.names[kind] for kind in matches] or tally.names)
        )
    return matches[0]


def choose_reference(tally: Tally, z_threshold: float) -> int:
    """The inflow that depends least on the counts. Among equals, the most frequent."""
    uses_up_nothing = (tally.changes >= 0).all(axis=1)
    makes_something = tally.changes.any(axis=1)
    inflows = np.flatnonzero(uses_up_nothing & makes_something)
    if not len(inflows):
        raise InputError(
            f"{tally.source}: there is no inflow (0 -> X) to use as the reference. Use "
            f"{option('method', 'mass-action')}, which needs times but no reference, or name "
            f"another event with {option('reference')}; its reactants will then be hidden in the "
            "others."
        )
    totals = tally.totals
    enough_events = min(MIN_EVENTS, totals[inflows].max())
    inflows = inflows[totals[inflows] >= enough_events]
    if len(inflows) == 1:
        return int(inflows[0])
    orders = _relative_orders(tally, inflows, z_threshold)
    ranking = np.lexsort([-totals[inflows], orders])  # the last key decides first
    return int(inflows[ranking[0]])


def _relative_orders(tally: Tally, inflows: np.ndarray, z_threshold: float) -> np.ndarray:
    """Each inflow's reaction order less that of the first, from a logit among the inflows alone."""
    logit = fit_multinomial(
        tally.states,
        [tally.firings[kind] for kind in inflows],
        reference=0,
        transform=lambda counts: np.log(np.maximum(counts, ZERO_COUNT)),
        min_counts=np.zeros_like(tally.changes[inflows]),
    )
    # Count only significant coefficients, so that noise does not decide between true inflows.
    significant = (np.abs(logit.estimate) > z_threshold * logit.se) | logit.separated
    return np.where(significant, logit.estimate, 0.0).sum(axis=1)


def reference_warnings(tally: Tally, reference: int, lowers_odds: np.ndarray) -> list[Diagnostic]:
    """A warning for each reactant of the reference, since it is hidden in the other kinds.

    `lowers_odds`, shape (kinds, species), marks the significantly negative coefficients. A species
    that lowers the odds of most other kinds is taken to raise the reference's propensity.
    """
    other_kinds = len(tally.names) - 1
    lowers_most = lowers_odds.sum(axis=0) > other_kinds / 2
    used_up = tally.changes[reference] < 0
    return [
        Diagnostic(
            "reference-not-constant",
            f"the reference {quote(tally.names[reference])} depends on {name}, so the logit may "
            f"miss {name} as a reactant of other events. {option('method', 'mass-action')} needs "
            "no reference.",
        )
        for name in np.array(tally.species)[lowers_most | used_up]
    ]
