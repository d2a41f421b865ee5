"""The logit against statsmodels' MNLogit."""

import copy
import logging
from typing import Any

import numpy as np
import statsmodels.api as sm
from timing import race, report

import crnlib

ZERO_COUNT = 1e-8  # what Choi, Kang and Rempala put for a count of zero


def against_mnlogit(name: str, network: crnlib.Network, until: float) -> dict[str, Any]:
    """We start from the raw runs. MNLogit is handed its design matrix and labels."""
    runs = crnlib.simulate(network, until=until, runs=10, rng=1)
    frame = runs.to_frame()
    counts = frame[list(network.species)].to_numpy()
    within_a_run = np.diff(frame.run) == 0
    net_changes = np.diff(counts, axis=0)[within_a_run]
    _, labels = np.unique(net_changes, axis=0, return_inverse=True)
    states = counts[:-1][within_a_run]
    design = sm.add_constant(np.log(np.maximum(states, ZERO_COUNT)))
    reference = f"0 -> {list(network.species)[1]}"
    best = race(
        {
            # `identify` remembers the tally of runs that it has seen, but not that of a copy.
            "ours": lambda: crnlib.identify(copy.copy(runs), reference=reference),
            "theirs": lambda: sm.MNLogit(labels, design).fit(disp=False, maxiter=100).bse,
        },
        rounds=3,
    )
    ours = best["ours"][0]
    theirs = best["theirs"][0]
    return {"case": name, "events": len(labels), "ms": 1e3 * ours, "times MNLogit": theirs / ours}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    cases = [
        ("TK 2a", crnlib.load_network("tk", case="asymmetric"), 1000),
        ("HSR 1", crnlib.load_network("hsr"), 100),
    ]
    report("The logit, aggregation included", [against_mnlogit(*case) for case in cases])
