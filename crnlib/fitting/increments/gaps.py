"""The events expected in each gap if the counts stand still within it.

This is mu in equations 5 and 6 of Framba, Vinciotti and Wit (2024), on which lla, em and poisson-em
are built.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.estimate import Details
from crnlib.fitting.increments.lattice import connected_parts, unexplained
from crnlib.fitting.increments.possible_counts import check_counts, check_times
from crnlib.fitting.increments.quadrature import Nodes, quadrature, time_cuts
from crnlib.fitting.problem import Problem


class Block(NamedTuple):
    """A part of the network that shares no species with the rest, and is solved by itself."""

    reactions: np.ndarray
    species: np.ndarray
    stoichiometry: np.ndarray  # its reactions by its species
    increments: np.ndarray  # gaps by its species


@dataclass(frozen=True, kw_only=True)
class EventDetails(Details):
    """The details of a method that holds the counts still in a gap, and reconstructs its events."""

    events: np.ndarray  # gaps by reactions


class Gaps:
    """The gaps of data that has no empty cells and no hidden species.

    A rate is taken at a gap's first counts, or if `centred` averaged over both its ends.
    """

    def __init__(self, problem: Problem, *, centred: bool = False) -> None:
        check_times(problem)
        if not problem.noise:
            check_counts(problem)
        data = problem.data
        self.problem = problem
        self.diagnostics: tuple[Diagnostic, ...] = ()
        self.stoichiometry = problem.stoichiometry * data.seen
        self.increments = np.nan_to_num(data.increments)
        counts = np.maximum(np.nan_to_num(data.counts), 0)
        self.starts = counts[data.later - 1]
        self.ends = counts[data.later]
        self.is_averaged = np.full(len(data.gaps), centred)
        self.runs = data.labels_of(data.later)
        self.nodes = self._quadrature()
        if not problem.noise:
            self._allow_late_reactants()
        if not (self.expected(problem.guess) >= 0).all():
            raise InputError(
                f"{problem.network.source}: a rate is negative or undefined at the data's counts. "
                "Change its law, or the parameters' starting values."
            )

    def expected(self, point: np.ndarray) -> np.ndarray:
        """mu, as gaps by reactions."""

        def rates(times: np.ndarray, states: np.ndarray) -> tuple[np.ndarray]:
            return (self.problem.propensities(point, times, states),)

        return self._integrated(rates)[0]

    def expected_with_gradients(self, point: np.ndarray) -> list[np.ndarray]:
        """mu, and its gradients as gaps by reactions by parameters."""
        return self._integrated(partial(self.problem.propensities_with_gradients, point))

    @cached_property
    def blocks(self) -> list[Block]:
        return [
            Block(
                reactions,
                species,
                self.stoichiometry[np.ix_(reactions, species)].astype(float),
                self.increments.take(species, axis=1),
            )
            for reactions, species in connected_parts(self.stoichiometry)
            if len(reactions)
        ]

    def _quadrature(self) -> Nodes:
        data = self.problem.data
        if not self.problem.kinetics.time.varies:
            return Nodes(np.arange(len(data.gaps)), data.time[data.later], data.gaps)
        cuts = time_cuts(self.problem, data.time.min(), data.time.max())
        return quadrature(data.time[data.later - 1], data.time[data.later], cuts)

    def _integrated(self, function: Callable[..., tuple[np.ndarray, ...]]) -> list[np.ndarray]:
        """The integrals over each gap of the arrays that `function(times, states)` returns."""
        gap, times, weights = self.nodes
        arrays = function(times, self.starts[gap])
        is_averaged = self.is_averaged[gap]
        if is_averaged.any():
            at_ends = function(times[is_averaged], self.ends[gap[is_averaged]])
            for array, at_end in zip(arrays, at_ends, strict=True):
                array[is_averaged] = (array[is_averaged] + at_end) / 2
        weighted = [array * weights.reshape(-1, *[1] * (array.ndim - 1)) for array in arrays]
        if len(gap) == len(self.starts):  # one node a gap
            return weighted
        first_nodes = np.searchsorted(gap, np.arange(len(self.starts)))
        return [np.add.reduceat(array, first_nodes) for array in weighted]

    def _allow_late_reactants(self) -> None:
        """Mend the gaps in which a reaction must have fired although its rate began at zero."""
        rows = self._impossible(np.arange(len(self.starts)))
        self.is_averaged[rows] = True  # the reactant may be there at the gap's end
        rows = self._impossible(rows)
        if len(rows):  # or it came and went within the gap
            can_be_made = (self.problem.stoichiometry > 0).any(axis=0)
            enough = self.problem.kinetics.reactants.max(axis=0) * can_be_made
            self.ends[rows] = np.maximum(self.ends[rows], enough)
            message = (
                f"in {len(rows):,} of the intervals a reaction's reactants are absent at both "
                "ends. They were taken to be present in between."
            )
            self.diagnostics = (Diagnostic("absent-reactants", message),)
        rows = self._impossible(rows)
        if len(rows):
            raise self.problem.data.error(
                self.problem.data.later[rows[0]],
                "no reactions of the network can produce the change from the row before, because "
                "their rates are zero there. Correct the counts, or add the missing reaction.",
            )

    def _impossible(self, rows: np.ndarray) -> np.ndarray:
        """Those of these gaps whose change needs a reaction that has no expected events."""
        if not len(rows):
            return rows
        is_active = self.expected(self.problem.guess)[rows] != 0
        has_idle = ~is_active.all(axis=1)
        rows = rows[has_idle]
        return rows[unexplained(self.stoichiometry, self.increments[rows], is_active[has_idle])]
