"""Integrating rates that vary in time, over stays in which the counts do not."""

import numpy as np

from crnlib.dynamics.kinetics import TIME_SLICES, switch_times
from crnlib.model.network import Network

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def time_cuts(network: Network, start: float, end: float) -> np.ndarray:
    return np.union1d(np.linspace(start, end, TIME_SLICES), switch_times(network, end))


def quadrature(starts: np.ndarray, ends: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Gauss-Legendre nodes for each stay, split at `cuts`: their stays, times and weights."""
    first = np.searchsorted(cuts, starts, side="right")
    pieces = np.maximum(np.searchsorted(cuts, ends) - first, 0) + 1
    stay = np.repeat(np.arange(len(starts)), pieces)
    cut = first[stay] + np.arange(len(stay)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    low = np.maximum(starts[stay], cuts[cut - 1])
    half = (np.minimum(ends[stay], np.append(cuts, np.inf)[cut]) - low)[:, None] / 2
    times = low[:, None] + half * (1 + _NODES)
    return np.repeat(stay, len(_NODES)), times.ravel(), (half * _WEIGHTS).ravel()
