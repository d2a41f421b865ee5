"""What the simulators return, and how large it may be."""

from dataclasses import dataclass, replace

import numpy as np

from crnlib.caller import option
from crnlib.errors import InputError
from crnlib.model.network import Network

MAX_OUTPUT_CELLS = 12 * 10**7  # rows times columns of the output: about 1 GB


@dataclass(frozen=True)
class Paths:
    """The runs of a simulation, laid end to end as the rows of one table.

    Run i has the rows from `starts[i]` up to `starts[i + 1]`. Runs may differ in length.

    Attributes
    ----------
    species
        The names of the columns of `counts`.
    time : (rows,)
        The time of each row, which starts anew with each run.
    counts : (rows, species)
        The state at that time, after any event at it.
    starts : (runs + 1,)
        The first row of each run, and then the number of rows.
    fired : (runs,)
        The number of events in each run, whether or not they have rows. The ODE has none.
    ends : (runs,)
        The time up to which each run was followed, which may be later than its last row.
    every_event
        If true, a run has a row for its initial state and one for each event. Otherwise its rows
        are the times of a grid.
    events_cut
        The events that leaps of a fixed length left out, because their reactants had run out.
    most_firings
        For each of the network's own events, the most times that it fired in one stochastic run.
    """

    species: tuple[str, ...]
    time: np.ndarray
    counts: np.ndarray
    starts: np.ndarray
    fired: np.ndarray
    ends: np.ndarray
    every_event: bool
    events_cut: float = 0.0
    most_firings: tuple[int, ...] = ()

    @property
    def run(self) -> np.ndarray:
        """The run that each row belongs to, (rows,)."""
        return np.repeat(np.arange(len(self.fired)), np.diff(self.starts))

    def rows_of(self, runs: np.ndarray) -> slice | np.ndarray:
        """Index the rows of these runs. Consecutive ones get a slice, which copies nothing."""
        if (np.diff(runs) == 1).all():
            return slice(self.starts[runs[0]], self.starts[runs[-1] + 1])
        return np.concatenate([np.arange(self.starts[run], self.starts[run + 1]) for run in runs])

    def take(self, runs: np.ndarray) -> "Paths":
        """Keep the runs with these numbers, in this order."""
        rows = self.rows_of(runs)
        return replace(
            self,
            time=self.time[rows],
            counts=self.counts[rows],
            starts=np.append(0, np.cumsum(np.diff(self.starts)[runs])),
            fired=self.fired[runs],
            ends=self.ends[runs],
        )


def repeated(paths: Paths, runs: int) -> Paths:
    """Repeat a single run, so that there are that many equal ones."""
    if runs == 1:
        return paths
    return replace(
        paths,
        time=np.tile(paths.time, runs),
        counts=np.tile(paths.counts, (runs, 1)),
        starts=len(paths.time) * np.arange(runs + 1),
        fired=np.tile(paths.fired, runs),
        ends=np.tile(paths.ends, runs),
    )


def check_size(rows: float, network: Network) -> None:
    columns = len(network.species) + 2  # with run and time
    limit = MAX_OUTPUT_CELLS // columns
    if rows > limit:
        raise InputError(
            f"{network.source}: the output would have over {limit:,} rows, the limit for "
            f"{len(network.species)} species. If the counts explode, check the rates. Otherwise "
            f"ask for fewer runs, a shorter time or a coarser grid ({option('every')})."
        )
