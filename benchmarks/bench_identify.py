"""The logit against statsmodels' MNLogit."""

import logging
from typing import Any

import numpy as np
import statsmodels.api as sm
from timing import race, report

import crnlib


def against_mnlogit(name: str, network: crnlib.Network, until: float) -> dict[str, Any]:
    """We start from the raw runs. MNLogit is handed its design matrix and labels."""
    runs = crnlib.simulate(network, until=until, runs=10, rng=1)
    frame = runs.to_frame()
    counts, inside = frame[list(network.species)].to_numpy(), np.diff(frame.run) == 0
    labels = np.unique(np.diff(counts, axis=0)[inside], axis=0, return_inverse=True)[1]
    design = sm.add_constant(np.log(np.maximum(counts[:-1][inside], 1e-8)))
    reference = f"0 -> {list(network.species)[1]}"
    best = race(
        {
            "ours": lambda: crnlib.identify(runs, reference=reference),
            "theirs": lambda: sm.MNLogit(labels, design).fit(disp=False, maxiter=100).bse,
        },
        rounds=3,
    )
    ours, theirs = best["ours"][0], best["theirs"][0]
    return {"case": name, "events": len(labels), "ms": 1e3 * ours, "times MNLogit": theirs / ours}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    cases = [
        ("TK 2a", crnlib.load_network("tk", case="asymmetric"), 1000),
        ("HSR 1", crnlib.load_network("hsr"), 100),
    ]
    report("The logit, aggregation included", [against_mnlogit(*case) for case in cases])
