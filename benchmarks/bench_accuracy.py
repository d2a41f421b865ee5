"""What the approximate and the random methods get right: leaps, and the ranks of the posterior.

The DSMTS needs CRNLIB_DATA_DIR. This takes about a quarter of an hour.
"""

import logging
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from timing import race, report

import crnlib

RUNS = 100_000
LEAST_MEAN = 1.0  # below one copy, a relative error is all Monte Carlo error

DATA_SETS, RANKED_AMONG, BINS = 300, 99, 10
PRIORS = {"beta": (0.07, 0.4), "gamma": (0.4, 0.4)}  # log-normal: the median, and the SD of the log


def outbreak(people: float, infected: int = 10) -> crnlib.Network:
    return crnlib.load_network(
        "sir", values={"S": people - infected, "I": infected, "beta": 0.5 / people}
    )


def moments(network: Any, **options: Any) -> pd.DataFrame:
    """By time and species: the mean and the SD, with the Monte Carlo errors of both."""
    table = crnlib.simulate(network, **options).to_frame().drop(columns="run")
    runs, by_time = options["runs"], table.groupby("time")
    squares = ((table.drop(columns="time") - by_time.transform("mean")) ** 2).groupby(table.time)
    sd = by_time.std().stack()
    errors = {"mean_se": sd / runs**0.5, "sd_se": squares.std().stack() / (2 * sd * runs**0.5)}
    return pd.DataFrame({"mean": by_time.mean().stack(), "sd": sd, **errors})


def worst_errors(found: pd.DataFrame, due: pd.DataFrame) -> dict[str, float]:
    """The largest relative errors in per cent, and how many Monte Carlo errors those are."""
    due = due[(due["mean"] >= LEAST_MEAN) & (due.sd > 0)]
    row = {}
    for name in ("mean", "sd"):
        differences = (found[name] - due[name]).abs().dropna()
        worst = (differences / due[name]).idxmax()
        error = np.hypot(found[f"{name}_se"][worst], due.get(f"{name}_se", 0 * due.sd)[worst])
        row[f"{name}, %"] = 100 * differences[worst] / due[name][worst]
        row[f"{name}, MC errors"] = differences[worst] / error
    return row


def leaps_on_the_dsmts(folder: Path) -> None:
    rows = []
    for path in sorted(folder.glob("*-sbml-l3v2.xml")):
        table = pd.read_csv(str(path).replace("sbml-l3v2.xml", "results.csv"), index_col="time")
        table.index = table.index.astype(float)
        table.columns = table.columns.str.rsplit("-", n=1, expand=True)
        try:
            network = crnlib.load_network(path)
        except crnlib.InputError:  # it has events
            continue
        runs = RUNS * (20 if path.name.startswith("00003") else 1)  # which has very heavy tails
        found = moments(network, method="leap", until=50, every=5, runs=min(runs, 10**6), rng=1)
        rows.append({"case": path.name[:5], **worst_errors(found, table.stack(level=0))})
    report(f"Leaps on the DSMTS, {RUNS:,} runs: the worst of ten times and all species", rows)


def leaps_on_outbreaks() -> None:
    options: dict[str, Any] = {"until": 100, "every": 10, "runs": RUNS}
    rows = []
    for infected in (10, 100):  # from ten, the late SDs rest on the few runs that die out
        exact = moments(outbreak(1e5, infected), rng=1, **options)
        found = moments(outbreak(1e5, infected), rng=2, method="leap", **options)
        rows.append({"infected at first": infected, **worst_errors(found, exact)})
    report(f"Leaps on SIR with 100,000 people, {RUNS:,} runs each", rows)

    rows = []
    for runs in (1, 8):
        options = {
            "until": 200,
            "every": 1,
            "runs": runs,
            "rng": 1,
            "cores": 1,
            "max_events": 10**9,
        }
        rivals: dict[str, Any] = {
            method: lambda method=method, options=options: crnlib.simulate(
                outbreak(6e7), method=method, **options
            )
            for method in ("ssa", "leap")
        }
        seconds = {method: best for method, (best, _) in race(rivals, rounds=2).items()}
        rows.append({"runs": runs, **seconds, "times as fast": seconds["ssa"] / seconds["leap"]})
    report("Seconds for SIR with 60 million people", rows)


def ranks_of_the_truth(method: str) -> None:
    """Simulation-based calibration (Talts and others 2018), on outbreaks from one case."""
    network = {
        "species": {"S": 14, "I": 1},
        "parameters": {
            name: {"value": median, "prior": f"lognormal({median}, {sd})"}
            for name, (median, sd) in PRIORS.items()
        },
        "reactions": ["S + I -> 2 I @ beta", "I -> 0 @ gamma"],
        "observations": {"seen": "binomial(I, 0.7)"},
    }
    ranks: dict[str, list[int]] = {name: [] for name in PRIORS}
    for seed in range(DATA_SETS):
        rng = np.random.default_rng(seed)
        truth = {name: median * rng.lognormal(0, sd) for name, (median, sd) in PRIORS.items()}
        model = crnlib.load_network(network, values=truth)
        data = crnlib.simulate(model, until=12, every=2, runs=4, observe=True, rng=rng)
        fit = crnlib.fit(network, data, method=method, iterations=400, chains=2, rng=rng)
        assert fit.draws is not None
        for name, value in truth.items():
            draws = fit.draws[name].ravel()
            thinned = draws[np.linspace(0, len(draws) - 1, RANKED_AMONG).astype(int)]
            ranks[name].append(int((thinned < value).sum()))
    rows = []
    for name, found in ranks.items():
        counts = np.bincount(np.array(found) * BINS // (RANKED_AMONG + 1), minlength=BINS)
        rows.append(
            {"parameter": name, "by tenth": str(counts), "p": stats.chisquare(counts).pvalue}
        )
    report(f"Ranks of the truth under {method}, in {DATA_SETS} data sets", rows)


if __name__ == "__main__":
    logging.disable()
    parts = sys.argv[1:] or ["leaps", "master", "particle", "lna"]
    if "leaps" in parts:
        parts.remove("leaps")
        if folder := os.environ.get("CRNLIB_DATA_DIR"):
            leaps_on_the_dsmts(Path(folder, "dsmts"))
        leaps_on_outbreaks()
    for method in parts:
        ranks_of_the_truth(method)
