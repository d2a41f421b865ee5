"""Expected event counts per interval, with the counts held still within it (equations 5 and 6).

Equation numbers are those of Framba, Vinciotti and Wit (2024).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.changes import blocks, check_changes, check_times, unexplained
from crnlib.fitting.problem import Problem
from crnlib.fitting.quadrature import quadrature, time_cuts
from crnlib.model.network import varies_in_time


class Block(NamedTuple):
    reactions: np.ndarray
    species: np.ndarray
    change: np.ndarray  # reactions by species
    steps: np.ndarray  # intervals by species


class Intervals:
    """`centred` averages each rate over the two ends of an interval, in place of its start."""

    def __init__(self, problem: Problem, method: str, *, centred: bool = False) -> None:
        data = problem.data
        self.problem, self.method, self.warnings = problem, method, list[str]()
        _check_complete(problem, method)
        check_times(problem)
        if problem.noise == 0:
            check_changes(problem)
        self.gaps = data.time[data.later] - data.time[data.later - 1]
        self.middles = data.time[data.later] - self.gaps / 2
        counts = np.nan_to_num(data.counts)
        self.steps = counts[data.later] - counts[data.later - 1]
        self.starts, self.ends = (np.maximum(counts[data.later - i], 0) for i in (1, 0))
        self.averaged = np.full(len(self.gaps), centred)
        self.change, self.nodes = problem.change * data.seen, None
        if varies_in_time(problem.network):
            cuts = time_cuts(problem.network, data.time.min(), data.time.max())
            self.nodes = quadrature(data.time[data.later - 1], data.time[data.later], cuts)
        if problem.noise == 0:
            self._revive()
        if not (self.expected(problem.guess)[0] >= 0).all():
            raise InputError(
                f"{problem.network.source}: a rate is negative or undefined at the data's counts. "
                "Change its law, or the parameters' starting values."
            )

    def expected(self, point: np.ndarray, *, gradient: bool = False) -> tuple[np.ndarray, ...]:
        """Intervals by reactions: mu, and on request its gradient."""
        gap, times, weights = self.nodes or (slice(None), self.middles, self.gaps)
        rates, slopes = self.problem.rates(point, times, self.starts[gap], gradient=gradient)
        if (rows := self.averaged[gap]).any():
            late = self.problem.rates(point, times[rows], self.ends[gap][rows], gradient=gradient)
            rates[rows], slopes[rows] = (rates[rows] + late[0]) / 2, (slopes[rows] + late[1]) / 2
        found = rates * weights[:, None], slopes * weights[:, None, None]
        if self.nodes is None:
            return found
        firsts = np.searchsorted(self.nodes[0], np.arange(len(self.gaps)))
        return tuple(np.add.reduceat(each, firsts) for each in found)

    @cached_property
    def blocks(self) -> list[Block]:
        return [
            Block(j, i, self.change[np.ix_(j, i)].astype(float), self.steps.take(i, axis=1))
            for j, i in blocks(self.change)
            if len(j)
        ]

    def _revive(self) -> None:
        """Where a reaction must have fired although its rate began at zero, look further on."""
        problem, rows = self.problem, np.arange(len(self.gaps))
        for attempt in range(3):
            active = self.expected(problem.guess)[0][rows] != 0
            idle = ~active.all(axis=1)
            rows = rows[idle][unexplained(self.change, self.steps[rows[idle]], active[idle])]
            if not len(rows):
                return
            self.averaged[rows] = True
            if attempt == 1:  # something came and went within the interval
                made = (problem.change > 0).any(axis=0)
                self.ends[rows] = np.maximum(self.ends[rows], problem.needs.max(axis=0) * made)
                self.warnings.append(
                    f"in {len(rows):,} of the intervals a reaction's reactants are absent at both "
                    "ends. They were taken to be present in between."
                )
        raise problem.data.error(
            problem.data.later[rows[0]],
            "no reactions of the network can produce the change from the row before, because "
            "their rates are zero there. Correct the counts, or add the missing reaction.",
        )


def _check_complete(problem: Problem, method: str) -> None:
    data, remedy = problem.data, "or use --method lna, which takes partial data"
    missing = ~data.seen if method in ("lla", "em") else problem.hidden
    if missing.any():
        raise InputError(
            f"{data.source}: there are no counts of {data.names(missing)}, which {method} needs. "
            f"Add them, map them with --columns {data.species[missing.argmax()]}=NAME, {remedy}."
        )
    for row, i in np.argwhere(np.isnan(data.counts) & data.seen)[:1]:
        raise data.error(row, f"{data.species[i]} is empty. Fill it in, {remedy}.")
    if problem.noise is None or (problem.noise > 0 and method == "poisson-em"):
        raise InputError(
            f"{method} cannot {'take' if problem.noise else 'estimate'} measurement noise. Use "
            "--method lna."
        )
