"""What the simulators return, and how large it may be."""

from dataclasses import dataclass

import numpy as np

from crnlib.errors import InputError
from crnlib.model.network import Network

MAX_CELLS = 12 * 10**7  # rows times columns of the output: about 1 GB


@dataclass(frozen=True)
class Paths:
    """Runs laid end to end: run i has the rows from `starts[i]` up to `starts[i + 1]`."""

    species: tuple[str, ...]
    time: np.ndarray
    counts: np.ndarray  # rows by species
    starts: np.ndarray
    fired: np.ndarray  # events per run
    ends: np.ndarray  # the time up to which each run was followed
    every_event: bool

    @property
    def run(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.fired)), np.diff(self.starts))


def check_size(rows: float, network: Network) -> None:
    limit = MAX_CELLS // (len(network.species) + 2)
    if rows > limit:
        raise InputError(
            f"{network.source}: the output would have over {limit:,} rows, the limit for "
            f"{len(network.species)} species. If the counts explode, check the rates. Otherwise "
            "ask for fewer runs, a shorter time or a coarser grid (--every)."
        )
