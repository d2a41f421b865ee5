"""The logit's reference: the kind of event that all the others are compared with.

A coefficient measures how a kind depends on a species *less* how the reference does. The ideal
reference is therefore a constant inflow, 0 -> X, which depends on nothing.
"""

import numpy as np
from scipy import special

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.logit.multinomial import LogitData, fit_multinomial
from crnlib.errors import Diagnostic, InputError, quote, suggest
from crnlib.model.reaction import parse_change

THRESHOLD = 3.09  # Wald's z above this marks a reactant,
ONE_SIDED_LEVEL = 0.001  # which is a one-sided test at this level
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


def choose_reference(tally: Tally) -> int:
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
    orders = _relative_orders(tally, inflows)
    ranking = np.lexsort([-totals[inflows], orders])  # the last key decides first
    return int(inflows[ranking[0]])


def _relative_orders(tally: Tally, inflows: np.ndarray) -> np.ndarray:
    """Each inflow's reaction order less that of the first, from a logit among the inflows alone."""
    data = LogitData(
        tally.states,
        [tally.firings[kind] for kind in inflows],
        reference=0,
        transform=lambda counts: np.log(np.maximum(counts, ZERO_COUNT)),
        min_counts=np.zeros_like(tally.changes[inflows]),
    )
    logit = fit_multinomial(data)
    # Count only significant coefficients, so that noise does not decide between true inflows.
    significant = (np.abs(logit.estimate) > THRESHOLD * logit.se) | logit.separated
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


def required_species(tally: Tally, reference: int) -> np.ndarray:
    """Whether a kind never fires without a species, beyond chance. Shape (kinds, species).

    A count of zero has no logarithm, so such states are *structural zeros*: the kind is not among
    their choices at all. The net change shows this for what a kind uses up. For a catalyst it has
    to be inferred, by Fisher's exact test on a two-by-two table of events: of this kind or of the
    reference, with the species or without it.
    """
    required = np.zeros(tally.changes.shape, bool)
    reference_rows, reference_counts = tally.firings[reference]
    reference_states = tally.states.take(reference_rows, axis=0)
    absent = reference_states == 0
    sometimes_absent = np.flatnonzero(absent.any(axis=0)).tolist()
    for kind, fired in enumerate(tally.firings):
        for species in sometimes_absent:
            if not tally.states[fired.rows, species].all():
                continue
            # A state that lacks something else which the kind uses up is no evidence.
            comparable = _has_the_rest(reference_states, tally.changes[kind], species)
            log_p = _fisher_log_p(
                kind_events=fired.counts.sum(),
                reference_events=reference_counts @ comparable,
                events_without=reference_counts @ (comparable & absent[:, species]),
            )
            required[kind, species] = log_p < np.log(ONE_SIDED_LEVEL)
    return required


def _has_the_rest(states: np.ndarray, net_change: np.ndarray, ignored: int) -> np.ndarray:
    """Whether each state holds all that the net change uses up, apart from one species."""
    enough = np.ones(len(states), bool)
    for species in np.flatnonzero(net_change < 0):
        if species != ignored:
            enough &= states[:, species] >= -net_change[species]
    return enough


def _fisher_log_p(kind_events: float, reference_events: float, events_without: float) -> float:
    """The log of the chance that all the events without the species are the reference's.

    It is hypergeometric: they are drawn without replacement from the events of both kinds.
    """
    n = np.array([reference_events, reference_events + kind_events])
    favourable, possible = special.gammaln(n + 1) - special.gammaln(n - events_without + 1)
    return favourable - possible
