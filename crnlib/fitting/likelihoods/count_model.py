"""A problem in terms of whole counts, which `particle` and `master` share."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.kinetics import kinetics_of
from crnlib.fitting.increments.possible_counts import check_counts, check_times
from crnlib.fitting.likelihoods.kalman.filter_model import counter_places, filtered_network
from crnlib.fitting.likelihoods.kalman.filter_rows import filter_rows
from crnlib.fitting.likelihoods.state_weights import make_columns
from crnlib.fitting.problem import Problem
from crnlib.formulas.tape import evaluate_rows, record
from crnlib.model.cautions import check_stochastic
from crnlib.model.clock import in_words

SHOWN_ROWS = 5


class RunBlock(NamedTuple):
    """Consecutive runs that share their parameters."""

    first_row: int
    last_row: int  # this is one past the last, and so is `last_run`
    first_run: int
    last_run: int
    parameters: np.ndarray
    switches: np.ndarray  # the times at which a rate jumps, ending in infinity
    initial: np.ndarray  # runs by species: the mean,
    initial_sd: np.ndarray  # and the SD, which is 0 for a count that is known

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.last_row)

    @property
    def runs(self) -> slice:
        return slice(self.first_run, self.last_run)


class CountDraws(NamedTuple):
    """Draws of the hidden counts, as rows by draws by species, the counters included."""

    before: np.ndarray  # given the rows before
    after: np.ndarray  # given the row itself too


def check_problem(problem: Problem) -> None:
    """Refuse what is no jump process of whole counts, or cannot have come from one."""
    network = problem.network
    check_stochastic(network)
    has_error = bool(problem.noise or network.observations)
    check_times(problem, allow_repeats=has_error)
    if not has_error:
        check_counts(problem)


class CountModel:
    """The network with its counters and its measurement, and the data as arrays.

    Attributes
    ----------
    network
        As `filtered_network` has it. The SD of any noise is its last parameter.
    drifts
        Whether some rate changes in time in another way than by jumps, or there are events.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        data, network = problem.data, filtered_network(problem)
        if problem.noise:
            network = replace(network, parameters=network.parameters | {problem.noise.name: 0.0})
        self.network = network
        self.kinetics = kinetics_of(replace(network, observations={}))
        self.rows = filter_rows(problem, network)
        self.columns = make_columns(network)
        self.counters = counter_places(problem, network)
        self.is_count = np.array([name not in network.variables for name in network.species])
        inputs = data.covariates.keys() & problem.network.inputs.keys()
        self.drifts = problem.kinetics.time.drifts or bool(inputs - set(data.stepped))
        self.drifts |= bool(network.events)
        self._first_rows = np.append(np.flatnonzero(data.first), len(data.time))
        self._initial_tape = record(list(network.initial.values()), network)
        # For each run and each of the network's parameters, its place among the problem's.
        # The level and the slope of an input have none, as each row sets them.
        known = list(problem.network.parameters)  # those that events change have been renamed
        names = known + list(network.parameters)[len(known) :]
        self._places = np.full((len(self._first_rows) - 1, len(names)), -1)
        for place, parameter in enumerate(problem.parameters):
            runs = slice(None) if parameter.run is None else parameter.run
            self._places[runs, names.index(parameter.base)] = place
        self._conditions = {
            names.index(name): values[data.first]
            for name, values in data.covariates.items()
            if name in names
        }
        self._runs_differ = bool(data.covariates) or bool(np.ptp(self._places, axis=0).any())
        self._fixed_switches = None
        if not problem.kinetics.switch_parameters:
            self._fixed_switches = self._switches(np.array(list(network.parameters.values())))

    def __reduce__(self) -> tuple[type, tuple[Problem]]:
        """Machine code cannot be pickled, so a copy is made again from the problem."""
        return type(self), (self.problem,)

    def parameters(self, point: np.ndarray) -> np.ndarray:
        """Each run's values of the network's parameters, as runs by parameters."""
        table = np.append(self.problem.all_values(point), 0.0)[self._places]
        for place, values in self._conditions.items():
            table[:, place] = values
        return table

    def run_blocks(self, point: np.ndarray) -> Iterator[RunBlock]:
        table = self.parameters(point)
        edges = [0, len(table)]
        if self._runs_differ:
            changes = np.flatnonzero((table[1:] != table[:-1]).any(axis=1)) + 1
            edges = [0, *changes.tolist(), len(table)]
        for first, last in pairwise(edges):
            parameters = table[first]
            initial, initial_sd = self._initial(slice(first, last), parameters)
            yield RunBlock(
                first_row=int(self._first_rows[first]),
                last_row=int(self._first_rows[last]),
                first_run=first,
                last_run=last,
                parameters=parameters,
                switches=self._switches(parameters),
                initial=initial,
                initial_sd=initial_sd,
            )

    def _switches(self, parameters: np.ndarray) -> np.ndarray:
        if self._fixed_switches is not None:
            return self._fixed_switches
        values = dict(zip(self.problem.network.parameters, parameters.tolist(), strict=False))
        return np.array([*self.problem.kinetics.time.switch_times(values), math.inf])

    def _initial(self, runs: slice, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The initial counts' means and SDs. One that a first row gives has that row's error."""
        means, variances = self.rows.initial[runs], self.rows.initial_variance[runs]
        species = list(self.network.species)
        if self.network.initial:
            tape = self.kinetics.with_parameters(self._initial_tape, parameters)
            [values], _ = evaluate_rows(tape, [0.0], np.zeros((1, len(species))))
            by_formula = np.zeros(len(species))
            by_formula[[species.index(name) for name in self.network.initial]] = values
            means = np.where(np.isnan(means), by_formula, means)
        if self.problem.noise:
            variances = np.where(self.rows.is_given[runs], parameters[-1] ** 2, variances)
        return means, np.sqrt(variances)

    def parameters_by_row(self, point: np.ndarray) -> np.ndarray:
        table = self.parameters(point)[self.problem.data.run_of]
        table[:, self.rows.row_places] = self.rows.row_constants
        return table

    def draw_columns(
        self, point: np.ndarray, states: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """What might be measured, as rows by draws, of `states` as rows by draws by species."""
        network, (rows, draws, _) = self.network, states.shape
        # The parameters differ from row to row, so the tape reads them as it does the species.
        as_state = replace(network, species=network.species | network.parameters, parameters={})
        parameters = np.repeat(self.parameters_by_row(point), draws, axis=0)
        table = np.hstack([states.reshape(rows * draws, -1), parameters])
        times = np.repeat(self.rows.time, draws)
        columns = {}
        for column, observation in network.observations.items():
            arguments, _ = evaluate_rows(record(observation.arguments, as_state), times, table)
            # A state whose arguments are invalid has had no weight in the likelihood.
            valid = observation.family.nearest_valid(list(arguments.T))
            columns[column] = observation.family.checked_draw(rng, valid).reshape(rows, draws)
        return columns

    def in_words(self, rows: np.ndarray) -> str:
        """Rows as the user finds them, such as "line 4 (time 2), line 9 (time 7)"."""
        data = self.problem.data
        lines = rows if data.lines is None else data.lines[rows]
        places = [
            f"{data.unit} {line}"
            + ("" if data.is_steady else f" ({in_words(data.time[row], data.origin)})")
            for line, row in zip(lines[:SHOWN_ROWS], rows, strict=False)
        ]
        more = f" and {len(rows) - SHOWN_ROWS:,} more" if len(rows) > SHOWN_ROWS else ""
        return ", ".join(places) + more
