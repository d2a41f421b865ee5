"""Species that a kind of event never fires without.

Under mass action a reaction cannot fire while a reactant is absent. The logit on log counts has no
covariate for a count of zero, so it treats such states as *structural zeros*: the kind is not
among their choices at all. The net change shows this for what a kind uses up. For a catalyst it
has to be inferred from the data.
"""

import numpy as np
from scipy import special

from crnlib.data.tally import Tally

LEVEL = 0.001  # one-sided, as for the logit's coefficients


def required_species(tally: Tally, reference: int) -> np.ndarray:
    """Whether a kind never fires without a species, beyond chance. Shape (kinds, species).

    This is Fisher's exact test on a two-by-two table of events: of this kind or of the reference,
    with the species or without it.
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
            required[kind, species] = log_p < np.log(LEVEL)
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
    favourable = _log_falling_factorial(reference_events, events_without)
    possible = _log_falling_factorial(reference_events + kind_events, events_without)
    return favourable - possible


def _log_falling_factorial(n: float, k: float) -> float:
    return special.gammaln(n + 1) - special.gammaln(n - k + 1)
