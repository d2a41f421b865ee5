"""Rates that are one unknown constant times a known function, as LLA and the EM need them."""

import numpy as np

from crnlib.caller import option
from crnlib.errors import InputError
from crnlib.fitting.increments.gaps import Gaps


class Multipliers:
    """The expected events as mu = theta[group] * h, where h is mu at the problem's guess.

    Reactions whose parameters enter with the same powers form a *group*, and share a multiplier.
    """

    def __init__(self, gaps: Gaps) -> None:
        self.problem = gaps.problem
        self.h = gaps.expected(self.problem.guess)  # gaps by reactions
        self.powers = _powers(gaps, self.h)  # reactions by parameters
        rows = [tuple(row) for row in self.powers.tolist()]
        distinct = sorted(set(rows))
        self.design = np.array(distinct)  # groups by parameters
        place = {row: group for group, row in enumerate(distinct)}
        self.group = np.array([place[row] for row in rows])
        self.exposure = self.pool(self.h.sum(axis=0))
        self.free = self.design.any(axis=1) & (self.exposure > 0)  # the groups to estimate
        self.inverse = np.linalg.pinv(self.design[self.free])
        self.is_exact = self._has_that_form(gaps)

    def require_exact(self, method: str) -> None:
        if not self.is_exact:
            raise InputError(
                f"{self.problem.network.source}: {method} needs each rate to be one unknown "
                f"constant times a known function. Hold the other parameters with {option('fix')}, "
                f"or use {option('method', 'poisson-em')} or {option('method', 'lna')}."
            )

    def pool(self, by_reaction: np.ndarray) -> np.ndarray:
        """Sums by group."""
        return np.bincount(self.group, by_reaction, len(self.design))

    def expected(self, theta: np.ndarray) -> np.ndarray:
        return self.h * theta[self.group]

    def point(self, theta: np.ndarray) -> np.ndarray:
        """The point that these multipliers stand for."""
        return self.problem.guess + self.inverse @ np.log(theta[self.free])

    def _has_that_form(self, gaps: Gaps) -> bool:
        """Whether the powers hold at another point too, and each multiplier can be set alone."""
        guess = self.problem.guess
        shift = np.sin(np.arange(1, len(guess) + 1)) / 10  # any that is unlike in each parameter
        with np.errstate(all="ignore"):
            moved = gaps.expected(guess + shift)
            predicted = self.h * np.exp(self.powers @ shift)
            follows_powers = (np.abs(moved - predicted) <= 1e-6 * np.abs(predicted)).all()
        round_trip = self.design[self.free] @ self.inverse - np.eye(self.free.sum())
        return bool(follows_powers and (np.abs(round_trip) < 1e-8).all())


def _powers(gaps: Gaps, h: np.ndarray) -> np.ndarray:
    """The power with which each parameter enters each rate, read where that rate is highest."""
    problem = gaps.problem
    rows, place = np.unique(h.argmax(axis=0), return_inverse=True)
    if problem.kinetics.time.varies:
        rates, gradients = (each[rows] for each in gaps.expected_with_gradients(problem.guess))
    else:
        states = np.maximum(gaps.starts[rows], gaps.ends[rows])
        times = gaps.nodes.times[rows]
        rates, gradients = problem.propensities_with_gradients(problem.guess, times, states)
    highest = place, np.arange(len(place))
    return (gradients[highest] / np.maximum(rates[highest], 1e-300)[:, None]).round(9)
