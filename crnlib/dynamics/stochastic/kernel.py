"""What every stochastic kernel takes and gives.

A *kernel* is a compiled simulator: Gillespie's direct method, thinning, or one of two ways to leap.
It works for a while and returns to Python, and a later call resumes where it stopped.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crnlib.dynamics.stochastic.streams import new_streams

EVENTS_PER_CALL = 1 << 19  # between two looks at Ctrl-C, the limits and the progress bar
MAX_EXACT_COUNT = 2.0**53  # kernels hold counts in float64, which skips whole numbers beyond this

# The columns of a *segment*, which is the events that one run made in one call: the run, the place
# of the first event and one past that of the last, and whether the run has ended.
RUN, FIRST, LAST, HAS_ENDED = range(4)


class RunStates(NamedTuple):
    """All that a kernel needs to resume each run. It updates these in place."""

    states: np.ndarray  # (runs, species): the counts, as floats
    clocks: np.ndarray  # (runs,): the time reached
    streams: np.ndarray  # (runs, 4): the state of the random number generator
    fired: np.ndarray  # (runs,): the events so far, where an adaptive leap counts as one
    sampled: np.ndarray  # (runs,): how many times of the grid have been recorded
    windows: np.ndarray  # (runs,): the length of thinning's next window
    leapt: np.ndarray  # (runs,): the further events in leaps
    cut: np.ndarray  # (runs,): the events that fixed steps left out, for want of reactants
    firings: np.ndarray  # (runs, events + 1): the network's own events, as in `Jumps.counts`


class Limits(NamedTuple):
    until: float  # a run ends at this time,
    events: int  # or after this many events
    budget: int  # the most events to make in one call


class Recording(NamedTuple):
    """Where a kernel writes the runs. Either the grid or the events' arrays are empty."""

    grid: np.ndarray  # (times,)
    samples: np.ndarray  # (species, runs, times): the state at each time of the grid
    times: np.ndarray  # (budget,): of each event
    reactions: np.ndarray  # (budget,): the index of the reaction that fired


class Kernel(NamedTuple):
    """A compiled simulator, and the tables that describe one network to it.

    `advance(run, last, runs, tables, limits, out)` continues the runs from `run` up to, but not
    including, `last`. It returns the first unfinished run, and whether all propensities were valid.
    If one was not, that run is left at the time and state where it happened.
    """

    advance: Callable[[int, int, RunStates, Any, Limits, Recording], tuple[int, bool]]
    tables: Any


class Chunk(NamedTuple):
    """The events of one call of a kernel. On a grid, only its `segments` are kept."""

    times: np.ndarray
    reactions: np.ndarray
    segments: np.ndarray  # a run's segments are in order
    counts: np.ndarray | None = None  # after each event, if the network has events of its own

    @property
    def events(self) -> int:
        return int((self.segments[:, LAST] - self.segments[:, FIRST]).sum())

    @property
    def runs_ended(self) -> int:
        return int(self.segments[:, HAS_ENDED].sum())


def start_runs(
    states: np.ndarray, until: float, rng: np.random.Generator, events: int
) -> RunStates:
    """Start at time 0, from counts as runs by species, for a network with so many `events`."""
    runs = len(states)
    return RunStates(
        states=states,
        clocks=np.zeros(runs),
        streams=new_streams(rng, runs),
        fired=np.zeros(runs, np.int64),
        sampled=np.zeros(runs, np.int64),
        windows=np.full(runs, until),
        leapt=np.zeros(runs),
        cut=np.zeros(runs),
        firings=np.zeros((runs, events + 1 if events else 0), np.int64),
    )
