"""Integrating rates that vary in time, over spans in which the counts do not."""

from typing import NamedTuple

import numpy as np

from crnlib.dynamics.timing import TIME_SLICES
from crnlib.fitting.problem import Problem

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact up to degree 5 within a slice


class Nodes(NamedTuple):
    span: np.ndarray  # the span that each node belongs to
    times: np.ndarray
    weights: np.ndarray


def time_cuts(problem: Problem, start: float, end: float) -> np.ndarray:
    """Even slices, and each time at which a rate switches."""
    switches = problem.kinetics.time.switch_times(problem.network.parameters)
    inside = [time for time in switches if start < time < end]
    return np.union1d(np.linspace(start, end, TIME_SLICES), inside)


def quadrature(starts: np.ndarray, ends: np.ndarray, cuts: np.ndarray) -> Nodes:
    """Gauss-Legendre nodes for each span, which is first split into pieces at the `cuts`."""
    first_cut = np.searchsorted(cuts, starts, side="right")
    pieces = np.maximum(np.searchsorted(cuts, ends) - first_cut, 0) + 1
    span = np.repeat(np.arange(len(starts)), pieces)
    place_in_span = np.arange(len(span)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    next_cut = first_cut[span] + place_in_span
    low = np.maximum(starts[span], cuts[next_cut - 1])
    high = np.minimum(ends[span], np.append(cuts, np.inf)[next_cut])
    half_width = (high - low)[:, None] / 2
    times = low[:, None] + half_width * (1 + _NODES)
    return Nodes(np.repeat(span, len(_NODES)), times.ravel(), (half_width * _WEIGHTS).ravel())
