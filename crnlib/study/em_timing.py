"""Timing the EM's iteration alone, without the reading and checking that a whole fit adds."""

import timeit
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from crnlib.fitting.increments.gaps import Gaps
from crnlib.fitting.increments.multipliers import Multipliers
from crnlib.fitting.problem import make_problem
from crnlib.fitting.published.em import em_step
from crnlib.model.network import Network, with_named_rates
from crnlib.study.sampling import synthetic_data_set


def time_em_iteration(network: Network, plan: Mapping[str, Any], seed: int) -> dict[str, float]:
    """Simulate snapshots as the `plan`, a `Sampling`, says, and iterate once from the true rates.

    The result has the iteration's `seconds`, and its `step`, which is the mean factor by which it
    moves the rates.
    """
    gaps = Gaps(make_problem(with_named_rates(network), synthetic_data_set(network, plan, seed)))
    rates = Multipliers(gaps)
    iterate = partial(em_step, gaps, rates, np.ones(len(rates.free)))
    step = float(iterate().mean())
    seconds = min(timeit.repeat(iterate, number=1))  # the least disturbed of the repeats
    return {"step": step, "seconds": seconds}
