"""Stochastic simulation of ensembles: exact (Gillespie 1977), or in leaps.

Every run has its own random stream, so run i depends on the seed and on i alone.
"""

import threading
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from crnlib.dynamics.paths import Paths, check_size
from crnlib.dynamics.stochastic.ensemble import Ensemble, Leaps, Seed
from crnlib.dynamics.stochastic.finished_runs import rows_of_events, rows_of_grid
from crnlib.dynamics.stochastic.kernel import Chunk
from crnlib.formulas.llvm import LANES
from crnlib.model.network import Network
from crnlib.progress import progress
from crnlib.threads import available_cores, in_threads, new_stop_flag

__all__ = ["MAX_EVENTS", "MAX_RUNS", "Leaps", "Seed", "simulate_paths", "stream_events"]

MAX_EVENTS = 10**8  # per run, unless the caller raises it
MAX_RUNS = 10**6

_BATCHES_PER_WORKER = 8  # runs differ in length, and several batches each even out the load


def simulate_paths(
    network: Network,
    *,
    until: float | None = None,
    events: int | None = None,
    grid: np.ndarray | None = None,
    runs: int = 1,
    rng: Seed = None,
    max_events: int = MAX_EVENTS,
    cores: int | None = None,
    leaps: Leaps | None = None,
) -> Paths:
    """Keep every event, or the state at the times in `grid`, up to a time or an event count.

    A run ends at time `until` or after `events` events, whichever comes first. Without `events`, a
    run that passes `max_events` is an ExplosionError. The runs are shared among `cores` threads.
    `leaps` need a grid.
    """
    ensemble = Ensemble(
        network,
        runs,
        rng,
        until=until,
        events=events,
        grid=grid,
        max_events=max_events,
        leaps=leaps,
    )
    workers = min(runs, cores or available_cores())
    rows = runs  # of the output so far, if every event is kept: each run starts with one
    lock = threading.Lock()  # for `rows` and the progress bar

    def run_batch(batch: range, stop: np.ndarray) -> list[Chunk]:
        nonlocal rows
        kept = []
        for chunk in ensemble.advance(batch, stop):
            with lock:
                bar.update(chunk.runs_ended)
                rows += chunk.events
            if grid is None:
                check_size(rows, network)
                kept.append(chunk)
        return kept

    with progress("simulating", runs, "run", miniters=0) as bar:
        if workers == 1:  # starting a thread would take longer than many a run
            chunks = run_batch(range(runs), new_stop_flag())
        else:
            batches = in_threads(run_batch, _batches(runs, workers, ensemble), workers)
            chunks = [chunk for batch in batches for chunk in batch]
    ensemble.check_counts()
    starts, time, counts = (
        rows_of_events(ensemble, chunks) if grid is None else rows_of_grid(ensemble)
    )
    states = ensemble.runs
    return Paths(
        species=tuple(network.species),
        time=time,
        counts=counts.T,
        starts=starts,
        fired=states.fired + np.minimum(states.leapt, 2.0**62).astype(np.int64),
        ends=ensemble.ends(),
        every_event=grid is None,
        events_cut=float(states.cut.sum()),
        most_firings=tuple(states.firings[:, :-1].max(axis=0).tolist()),
    )


def stream_events(
    network: Network, *, until: float, runs: int, rng: Seed, max_events: int = MAX_EVENTS
) -> Iterator[Chunk]:
    """Yield the events of `simulate_paths` in chunks, for callers that need not keep them."""
    ensemble = Ensemble(network, runs, rng, until=until, max_events=max_events)
    yield from ensemble.advance(range(runs), new_stop_flag())
    ensemble.check_counts()


def _batches(runs: int, workers: int, ensemble: Ensemble) -> list[range]:
    """Split the runs into consecutive ranges of about equal length."""
    smallest = 2 * LANES if ensemble.is_side_by_side else 1
    per_worker = min(max(runs // (workers * smallest), 1), _BATCHES_PER_WORKER)
    edges = np.linspace(0, runs, per_worker * workers + 1).astype(int).tolist()
    return [range(start, stop) for start, stop in pairwise(edges)]
