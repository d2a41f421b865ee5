"""Running a batch of a scan's points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crnlib.caller import option
from crnlib.errors import ExplosionError, InputError
from crnlib.model.lowering import lower
from crnlib.model.network import Network, with_values
from crnlib.replicates import replicate_seed
from crnlib.scans.design import make_design
from crnlib.scans.measure_events import measure_runs
from crnlib.scans.measure_ode import measure_ode
from crnlib.scans.measure_stored import measure_leaps, measure_stored_runs
from crnlib.scans.summaries import Summaries

STATISTICS = ("mean", "sd", "low", "median", "high", "se", "runs", "variance_se")
QUANTILES = (0.025, 0.5, 0.975)


def parse_summaries(scan: Mapping[str, Any], network: Network) -> Summaries:
    summaries = Summaries(lower(network, "ode"), scan["until"])
    for name, text in scan["summaries"].items():
        summaries.add(name, text)
    return summaries


def run_batch(network: Network, scan: Mapping[str, Any], seed: int, batch: int) -> pd.DataFrame:
    """Make a row per point and summary. Batches take the points in turn, so they cost the same."""
    design = make_design(scan, network)
    summaries = parse_summaries(scan, network)
    rows = np.arange(batch, len(design.values), scan["jobs"])
    count = len(summaries.formulas)
    statistics = np.full((len(rows), count, len(STATISTICS)), np.nan)
    statistics[:, :, STATISTICS.index("runs")] = 0
    status = np.full((len(rows), count), "ok", object)
    cause = np.full((len(rows), count), "", object)
    for i, row in enumerate(rows):
        point = dict(zip(design.names, design.values[row].tolist(), strict=True))
        own_seed = replicate_seed(seed, "scan", *design.stream(row))
        try:
            values = summarise_runs(with_values(network, point), summaries, scan, own_seed)
        except InputError as error:
            status[i] = "exploded" if isinstance(error, ExplosionError) else "failed"
            cause[i] = str(error).removeprefix(f"{network.source}: ")
            continue
        is_defined = np.isfinite(values)
        for k in range(count):
            statistics[i, k] = describe(values[is_defined[:, k], k], scan["method"] == "ode")
        status[i, ~is_defined.all(axis=0)] = "undefined"

    table = pd.DataFrame(statistics.reshape(-1, len(STATISTICS)), columns=STATISTICS)
    table.insert(0, "row", rows.repeat(count))
    table.insert(1, "summary", list(summaries.formulas) * len(rows))
    return table.assign(status=status.ravel(), cause=cause.ravel())


def summarise_runs(
    network: Network, summaries: Summaries, scan: Mapping[str, Any], seed: int
) -> np.ndarray:
    """Simulate one point, and give its runs by summaries."""
    network = lower(network, "ode" if scan["method"] == "ode" else "stochastic")
    summaries = summaries.at_point(network)
    times = np.array(
        [
            measure.time.evaluate(network.parameters) if measure.time else summaries.until
            for measure in summaries.measures.values()
        ]
    )
    if not ((times >= 0) & (times <= summaries.until)).all():
        raise InputError(f"a time in at(X, time) is outside the run. Raise {option('until')}.")
    if scan["method"] == "ode":
        return summaries.evaluate(measure_ode(network, summaries, times))
    if scan["method"] == "leap":
        measure_all = measure_leaps
    elif network.events:
        measure_all = measure_stored_runs
    else:
        measure_all = measure_runs
    measured = measure_all(network, summaries, times, scan["runs"], seed, scan["max_events"])
    return summaries.evaluate(measured)


def describe(values: np.ndarray, is_exact: bool) -> list[float]:
    """Find the `STATISTICS` of one summary over the runs in which it is defined."""
    n = len(values)
    if n == 0:
        return [0 if name == "runs" else np.nan for name in STATISTICS]
    if n == 1:
        spread = 0.0 if is_exact else np.nan
        return [values[0], spread, values[0], values[0], values[0], spread, n, spread]
    mean = values.mean()
    squares = (values - mean) ** 2
    variance = squares.sum() / (n - 1)
    fourth_moment = squares @ squares / n
    variance_se = np.sqrt(max(fourth_moment - variance**2 * (n - 3) / (n - 1), 0) / n)
    # This is numpy's default quantile, which is ten times as slow to call.
    quantiles = np.interp(np.multiply(QUANTILES, n - 1), np.arange(n), np.sort(values))
    return [mean, np.sqrt(variance), *quantiles, np.sqrt(variance / n), n, variance_se]
