"""Rates from a regression of the changes in the counts on the expected events.

It is generalised least squares on the Gaussian steps, iterated because the weights depend on the
rates, and bounded so that no rate is negative. It is the estimate of `lla`, and a start for others.
"""

from typing import NamedTuple

import numpy as np

from crnlib.fitting.increments.gaps import Gaps
from crnlib.fitting.increments.gaussian_steps import transitions
from crnlib.fitting.increments.lattice import connected_parts
from crnlib.fitting.increments.multipliers import Multipliers
from crnlib.fitting.optimise import bounded_step

FEWEST_EVENTS = 0.01  # the lower bound on a rate, as the events it makes over all the data
FULL_STEPS = 20  # reweighting can fall into a cycle of two, which half steps after these break

# A start for other methods needs few iterations. It gives each rate at least one event, and a share
# of the mean number, because an optimiser is slow to bring a rate back from near zero.
ROUGH_ITERATIONS = 3
ROUGH_SHARE = 0.1


class Solution(NamedTuple):
    theta: np.ndarray  # each group's multiplier
    converged: bool
    iterations: int


def least_squares(
    gaps: Gaps, rates: Multipliers, *, tol: float = 1e-6, maxit: int = 300
) -> Solution:
    """Reweight until no multiplier changes by more than the share `tol`."""
    free = np.flatnonzero(rates.free)
    members = (rates.group == free[:, None]).astype(float)  # free groups by reactions
    lowest = FEWEST_EVENTS / rates.exposure[free]
    # At the start, the groups share the observed changes equally, whatever the user's guess is.
    theta = np.ones(len(rates.free))
    theta[free] = (np.abs(gaps.increments).sum() + 1) / max(len(free), 1) / rates.exposure[free]
    parts: list[np.ndarray] = []
    for iteration in range(1, maxit + 1):
        found = transitions(gaps, rates.expected(theta))
        information = members @ found.mean_information @ members.T
        score = members @ found.scores.sum(axis=0)
        if iteration == 1:  # independent regions are solved one by one
            parts = [
                rows for rows, columns in connected_parts(information) if len(rows) and len(columns)
            ]
        step = np.zeros(len(free))  # as a share of each multiplier
        for part in parts:
            room = 1 - lowest[part] / theta[free[part]]
            step[part] = bounded_step(room, score[part], information[part[:, None], part])
        length = 1 if iteration <= FULL_STEPS else 0.5
        theta[free] = np.maximum(theta[free] * (1 + length * step), lowest)
        if np.abs(step).max(initial=0) < tol:
            return Solution(theta, converged=True, iterations=iteration)
    return Solution(theta, converged=False, iterations=maxit)


def rough_point(gaps: Gaps) -> np.ndarray | None:
    """A start for other methods that owes little to the user's guess, and has no rate near zero.

    There is none unless each parameter is a plain factor of some rates, as under mass action.
    """
    rates = Multipliers(gaps)
    if not rates.is_exact or not rates.free.any():
        return None
    theta = least_squares(gaps, rates, maxit=ROUGH_ITERATIONS).theta
    events = theta * rates.exposure
    fewest = 1 + ROUGH_SHARE * events[rates.free].mean()
    return rates.point(np.maximum(theta, fewest / np.where(rates.free, rates.exposure, 1)))
