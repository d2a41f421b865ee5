"""Whether the logit's reading of the data, one mass-action reaction for each kind, can be right.

The logit only says which species matter. So a kind that is a sum of several mass-action terms is no
lack of fit, although the logit's curve bends another way.
"""

import math
from functools import partial

import numpy as np

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.causes import FAMILY_LEVEL, Cause, Misfit, sentences
from crnlib.discovery.from_events.kind_laws import LawSearch
from crnlib.discovery.from_events.lack_of_fit import (
    BINS,
    FEWEST_IN_BIN,
    LackOfFitTests,
    log_p_of_bins,
    quantile_bins,
)
from crnlib.discovery.from_events.terms import total_propensity
from crnlib.discovery.logit.multinomial import Logit
from crnlib.discovery.logit.multinomial_likelihood import Transform
from crnlib.errors import Diagnostic, quote

ORDER = 2
HIGHEST_ORDER = 3
MAX_CELLS = 2 * 10**6  # states x kinds, beyond which a sample of the states is tested
GROSS = 3.0  # without times, only events that are off by this factor count, as no sum is


def misfit_of_rates(
    tally: Tally, reactants: np.ndarray, rates: list[float | None]
) -> list[Diagnostic]:
    """With times. `reactants` is kinds by species."""
    tests, search = LackOfFitTests(tally), LawSearch(tally, ORDER)
    misfits, saturating = [], []
    for kind, rate in enumerate(rates):
        term = reactants[[kind]]
        if rate is not None:
            own = tests.misfits(kind, partial(total_propensity, term, rates=np.array([rate])), term)
            if not own:
                continue
        laws, _ = search.rank(kind)
        if not laws:
            continue
        best = laws[0]
        if of_best := tests.misfits(kind, best.propensity, best.terms, best.extra_penalty):
            misfits += of_best
            continue
        saturating += [
            Diagnostic(
                "not-mass-action",
                f"the event {quote(each.event)} does not follow mass action, as the logit assumes, "
                f"but levels off in {each.saturation.regulator}. Use "
                f"{option('method', 'mass-action')}, which has such laws.",
            )
            for each in best.reactions()
            if each.saturation
        ]
    return sentences(misfits, HIGHEST_ORDER, HIGHEST_ORDER) + saturating


def misfit_of_odds(
    tally: Tally, logit: Logit, transform: Transform, min_counts: np.ndarray
) -> list[Diagnostic]:
    """Without times: Hosmer and Lemeshow's test, over the range of each species."""
    kinds = len(tally.names)
    every = len(tally.states) * kinds // MAX_CELLS + 1
    states = tally.states[::every]
    seen = np.array(
        [np.bincount(rows, counts, len(tally.states))[::every] for rows, counts in tally.firings]
    )
    log_odds = logit.estimate @ transform(states).T
    odds = np.exp(log_odds - log_odds.max(axis=0))
    for kind in range(kinds):
        odds[kind] *= (states >= min_counts[kind]).all(axis=1)
    # The intercepts make each kind's expected total what was seen (iterative scaling).
    for _ in range(50):
        expected = odds * (seen.sum(axis=0) / np.maximum(odds.sum(axis=0), 1e-300))
        odds *= (seen.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-300))[:, None]

    misfits = []
    limit = math.log(FAMILY_LEVEL / (kinds * len(tally.species)))
    for name, counts in zip(tally.species, states.T, strict=True):
        bins = quantile_bins(counts)
        for kind in range(kinds):
            observed, due = (
                np.bincount(bins, seen[kind], BINS),
                np.bincount(bins, expected[kind], BINS),
            )
            is_gross = np.maximum(observed, due) > GROSS * np.minimum(observed, due) + FEWEST_IN_BIN
            if is_gross.any() and (log_p := log_p_of_bins(observed[None], due[None])[0]) < limit:
                misfits.append(
                    Misfit(Cause.LAW, f"the event {quote(tally.names[kind])}", name, log_p)
                )
    return sentences(misfits, HIGHEST_ORDER, HIGHEST_ORDER)
