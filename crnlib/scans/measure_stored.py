"""The measures of runs that are stored first: those that leap, and those that have events."""

import numpy as np

from crnlib.dynamics.stochastic.ssa import Leaps, simulate_paths
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.network import Network
from crnlib.scans.summaries import Summaries

INTERVALS = 1000  # a smooth peak that lasts a tenth of the run is then found to about 0.01%
CELLS_AT_ONCE = 4 * 10**6  # of runs x times x species, which keeps a job's memory small


def measure_leaps(
    network: Network, summaries: Summaries, times: np.ndarray, runs: int, seed: int, max_events: int
) -> np.ndarray:
    """Measure runs, as runs by measures. `times` has each measure's time, or else the end."""
    until = summaries.until
    grid = _grid(times, until)
    tape = record(summaries.series, network)
    rng = np.random.default_rng(seed)
    at_once = max(CELLS_AT_ONCE // (len(grid) * (len(network.species) + len(summaries.series))), 1)
    measured = np.empty((runs, len(times)))
    for first in range(0, runs, at_once):
        part = measured[first : first + at_once]
        paths = simulate_paths(
            network,
            until=until,
            grid=grid,
            runs=len(part),
            rng=rng,
            max_events=max_events,
            cores=1,
            leaps=Leaps(),
        )
        values, _ = evaluate_rows(tape, paths.time, paths.counts)
        for k, (measure, time) in enumerate(zip(summaries.measures.values(), times, strict=True)):
            series = values[:, measure.series].reshape(len(part), len(grid))
            part[:, k] = _measure(measure.kind, series, grid, time)
    return measured


def measure_stored_runs(
    network: Network, summaries: Summaries, times: np.ndarray, runs: int, seed: int, max_events: int
) -> np.ndarray:
    """As `measure_leaps`, for exact runs whose counts do not follow from their reactions alone."""
    until = summaries.until
    grid = _grid(times, until)
    tape = record(summaries.series, network)
    rng = np.random.default_rng(seed)
    measured = np.empty((runs, len(times)))
    for row in measured:
        path = simulate_paths(network, until=until, rng=rng, max_events=max_events, cores=1)
        # Each time also comes just before itself, so that the counts jump there.
        looks = np.union1d(np.union1d(grid, path.time), np.nextafter(path.time[1:], 0))
        counts = path.counts[np.searchsorted(path.time, looks, side="right") - 1]
        values, _ = evaluate_rows(tape, looks, counts)
        for k, (measure, time) in enumerate(zip(summaries.measures.values(), times, strict=True)):
            [row[k]] = _measure(measure.kind, values[None, :, measure.series], looks, time)
    return measured


def _grid(times: np.ndarray, until: float) -> np.ndarray:
    return np.union1d(times, np.linspace(0, until, INTERVALS + 1))


def _measure(kind: str, series: np.ndarray, grid: np.ndarray, time: float) -> np.ndarray:
    """Measure each run of a `series`, which is runs by the times of the grid."""
    match kind:
        case "at":
            return series[:, np.searchsorted(grid, time)]
        case "max":
            return series.max(axis=1)
        case "min":
            return series.min(axis=1)
        case "argmax":
            return np.where(np.isnan(series).any(axis=1), np.nan, grid[series.argmax(axis=1)])
    return np.trapezoid(series, grid) / grid[-1]
