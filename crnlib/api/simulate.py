"""What does this network do?"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crnlib.api.options import check_positive, check_whole, generator
from crnlib.api.result import Result, text_table
from crnlib.data.writer import write_table
from crnlib.dynamics.ssa import MAX_EVENTS, MAX_RUNS, Paths, Seed, check_size, simulate_paths
from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.model.network import Network
from crnlib.model.network_file import NetworkLike, load_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Trajectories(Result):
    """Simulated runs. Made by `simulate`."""

    def __init__(self, paths: Paths) -> None:
        super().__init__()
        self._paths = paths

    def to_frame(self) -> pd.DataFrame:
        """The columns run, time and one per species."""
        counts = dict(zip(self._paths.species, self._paths.counts.T, strict=True))
        return pd.DataFrame({"run": self._paths.run, "time": self._paths.time, **counts})

    def save(self, path: FilePath) -> None:
        """Write the table as .csv, .tsv or .parquet, or to standard output if the path is `-`."""
        counts = dict(zip(self._paths.species, self._paths.counts.T, strict=True))
        write_table({"run": self._paths.run, "time": self._paths.time, **counts}, path)

    def summary(self) -> str:
        runs, events = len(self._paths.fired), self._paths.fired.sum()
        title = f"{runs:,} simulated run{'s' * (runs > 1)}, {events:,} events. Last counts:"
        return f"{title}\n\n{text_table(self._last_counts().reset_index())}"

    def plot(self) -> "Figure":
        from crnlib.plots.trajectories import plot_paths

        return plot_paths({"Simulated": self._paths})

    def _document(self) -> dict[str, Any]:
        return {
            "species": self._paths.species,
            "runs": len(self._paths.fired),
            "events": self._paths.fired.sum(),
            "last": self._last_counts().to_dict("index"),
        }

    def _last_counts(self) -> pd.DataFrame:
        last = pd.DataFrame(
            self._paths.counts[self._paths.starts[1:] - 1], None, self._paths.species
        )
        table = {"mean": last.mean(), "sd": last.std(), "min": last.min(), "max": last.max()}
        return pd.DataFrame(table).rename_axis("species")


def simulate(
    network: NetworkLike,
    *,
    until: float | None = None,
    events: int | None = None,
    every: float | None = None,
    runs: int = 1,
    rng: Seed = None,
    max_events: int = MAX_EVENTS,
    cores: int | None = None,
) -> Trajectories:
    """Simulate a network exactly, by Gillespie's direct method.

    Parameters
    ----------
    network
        A Network, or anything that `load_network` takes.
    until, events
        A run stops at this time or after this many events, whichever comes first.
    every
        Keep the counts at this spacing. By default every event is kept.
    runs
        The number of independent runs.
    rng
        A seed or a Generator. Run i is the same whatever `runs`, `every` and `cores` are.
    max_events
        A run that needs more events than this to reach `until` is an error.
    cores
        The number of threads; all cores by default.
    """
    network = load_network(network)
    check_positive("until", until)
    check_positive("every", every)
    check_whole("runs", runs, MAX_RUNS)
    for name, value in (("events", events), ("max_events", max_events), ("cores", cores)):
        check_whole(name, value)
    if until is None and (events is None or every is not None):
        raise InputError("say when to stop: give --until, or --events if every event is kept.")
    paths = simulate_paths(
        network,
        until=until,
        events=events,
        grid=time_grid(network, until, every) if until and every else None,
        runs=runs,
        rng=generator(rng),
        max_events=max_events,
        cores=cores,
    )
    return Trajectories(paths)


def time_grid(network: Network, until: float, every: float) -> np.ndarray:
    check_size(until / every, network)
    times = np.arange(int(until / every * (1 + 1e-12)) + 1) * float(every)
    digits = 14 - int(np.ceil(np.log10(until)))  # so that 3 * 0.1 is written as 0.3
    return np.minimum(times.round(digits) if 0 < digits < 22 else times, until)
