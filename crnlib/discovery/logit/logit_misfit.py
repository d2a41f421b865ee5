"""Whether the logit's account of the data, one mass-action reaction for each kind, can be right.

The logit only says which species matter. So a kind that is a sum of several mass-action terms is no
lack of fit, although the logit's curve bends another way.
"""

import math
from functools import partial

import numpy as np

from crnlib.caller import option
from crnlib.data.tally import Tally
from crnlib.discovery.from_events.event_misfit import (
    COUNT_BINS,
    FEWEST_IN_BIN,
    EventTests,
    log_p_of_bins,
    quantile_bins,
)
from crnlib.discovery.from_events.kind_laws import LawSearch
from crnlib.discovery.from_events.terms import total_propensity
from crnlib.discovery.identified import NEARLY_ZERO, RateEstimate
from crnlib.discovery.lack_of_fit import FAMILY_LEVEL, Cause, Misfit, misfit_warnings
from crnlib.discovery.logit.multinomial import Logit, LogitData
from crnlib.discovery.search_space import SearchSpace
from crnlib.errors import Diagnostic, quote

MAX_TESTED_ODDS = 2 * 10**6  # states x kinds, beyond which a sample of the states is tested
SCALING_ROUNDS = 50
GROSS_FACTOR = 3.0  # without times, only events that are off by this factor count, as no sum is


def misfit_of_rates(
    tally: Tally, reactants: np.ndarray, rates: list[RateEstimate | None]
) -> list[Diagnostic]:
    """The test with times. `reactants` is kinds by species.

    Where a kind's reaction fails, the best law of the mass-action method is tested in its place.
    """
    tests, search = EventTests(tally), LawSearch(tally, SearchSpace())
    misfits, saturating = [], []
    for kind, rate in enumerate(rates):
        if rate is not None:
            term = reactants[[kind]]
            propensity = partial(total_propensity, term, rates=np.array([rate.value]))
            if not tests.misfits(kind, propensity, term):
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
    return misfit_warnings(misfits) + saturating


def misfit_of_odds(tally: Tally, data: LogitData, logit: Logit) -> list[Diagnostic]:
    """The test without times, which is Hosmer and Lemeshow's over the range of each species."""
    kinds = len(tally.names)
    stride = len(tally.states) * kinds // MAX_TESTED_ODDS + 1
    states = tally.states[::stride]
    seen = np.array(
        [np.bincount(rows, counts, len(tally.states))[::stride] for rows, counts in tally.firings]
    )
    log_odds = logit.estimate @ data.transform(states).T
    odds = np.exp(log_odds - log_odds.max(axis=0))
    for kind in range(kinds):
        odds[kind] *= (states >= data.min_counts[kind]).all(axis=1)
    # The intercepts make each kind's expected total what was seen (iterative scaling).
    for _ in range(SCALING_ROUNDS):
        expected = odds * (seen.sum(axis=0) / np.maximum(odds.sum(axis=0), NEARLY_ZERO))
        odds *= (seen.sum(axis=1) / np.maximum(expected.sum(axis=1), NEARLY_ZERO))[:, None]

    misfits = []
    limit = math.log(FAMILY_LEVEL / (kinds * len(tally.species)))
    for species, counts in zip(tally.species, states.T, strict=True):
        bins = quantile_bins(counts)
        for kind, name in enumerate(tally.names):
            observed = np.bincount(bins, seen[kind], COUNT_BINS)
            due = np.bincount(bins, expected[kind], COUNT_BINS)
            bound = GROSS_FACTOR * np.minimum(observed, due) + FEWEST_IN_BIN
            if (np.maximum(observed, due) > bound).any():
                [log_p] = log_p_of_bins(observed[None], due[None])
                misfits.append(Misfit(Cause.LAW, f"the event {quote(name)}", species, log_p))
    return misfit_warnings([each for each in misfits if each.log_p < limit])
