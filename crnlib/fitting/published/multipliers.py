"""Rates that are one unknown constant times a known function, as LLA and the EM need them."""

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.gaps import Intervals


class Multipliers:
    """Rates as mu = theta[group] * h: reactions whose parameters enter alike are tied."""

    def __init__(self, intervals: Intervals) -> None:
        self.problem = problem = intervals.problem
        self.h = intervals.expected(problem.guess)[0]
        self.powers = _powers(intervals, self.h)
        self.design, group = np.unique(self.powers, axis=0, return_inverse=True)
        self.group = group.ravel()  # numpy 2.0.0 returns a column
        self.exposure = self.pool(self.h.sum(axis=0))
        self.free = self.design.any(axis=1) & (self.exposure > 0)
        shift = np.sin(np.arange(1, len(problem.guess) + 1)) / 10
        with np.errstate(all="ignore"):
            moved = intervals.expected(problem.guess + shift)[0]
        self.inverse = np.linalg.pinv(self.design[self.free])
        self.linear = np.allclose(moved, self.h * np.exp(self.powers @ shift), 1e-6, 0)
        self.linear &= np.allclose(self.design[self.free] @ self.inverse, np.eye(self.free.sum()))

    def require_linear(self, method: str) -> None:
        if not self.linear:
            raise InputError(
                f"{self.problem.network.source}: {method} needs each rate to be one unknown "
                "constant times a known function. Hold the other parameters with --fix, or use "
                "--method poisson-em or lna."
            )

    def pool(self, by_reaction: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, by_reaction, len(self.design))

    def expected(self, theta: np.ndarray) -> np.ndarray:
        return self.h * theta[self.group]

    def point(self, theta: np.ndarray) -> np.ndarray:
        return self.problem.guess + self.inverse @ np.log(theta[self.free])


def _powers(intervals: Intervals, h: np.ndarray) -> np.ndarray:
    """Reactions by parameters: the power with which each enters, read where the rate is highest."""
    rows, place = np.unique(h.argmax(axis=0), return_inverse=True)
    problem, own = intervals.problem, (place, np.arange(len(place)))
    if intervals.nodes is None:
        states = np.maximum(intervals.starts[rows], intervals.ends[rows])
        rates, slopes = problem.rates(problem.guess, intervals.middles[rows], states, gradient=True)
    else:
        rates, slopes = (each[rows] for each in intervals.expected(problem.guess, gradient=True))
    return (slopes[own] / np.maximum(rates[own], 1e-300)[:, None]).round(9)
