"""The likelihood as a product of predictions, which `lna` and `ode` share.

The filter predicts each measured value's distribution, given the values before it. The
log-likelihood is the sum of the values' log densities. The filter also gives the derivatives of
those predictions, from which follow the gradient and Fisher's information.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.kinetics import kinetics_of
from crnlib.dynamics.linear_noise import MomentLayout
from crnlib.dynamics.ode.system import OdeSystem, Solver, Timing, Tolerances
from crnlib.dynamics.timing import TIME_SLICES as FINE_SLICES
from crnlib.dynamics.timing import TimeDependence
from crnlib.errors import Diagnostic
from crnlib.fitting.estimate import Details, Residuals
from crnlib.fitting.likelihood import LikelihoodWithPriors
from crnlib.fitting.likelihoods.family_code import density_address
from crnlib.fitting.likelihoods.kalman.cell_groups import (
    LEAST_VARIANCE,
    CellGroup,
    CellTerms,
    DensityCells,
    MomentCells,
)
from crnlib.fitting.likelihoods.kalman.convolution import SCALE
from crnlib.fitting.likelihoods.kalman.filter_model import (
    compile_column,
    compile_setup,
    counter_places,
    filtered_network,
    padded,
)
from crnlib.fitting.likelihoods.kalman.filter_rows import filter_rows
from crnlib.fitting.likelihoods.kalman.filtered_states import FilteredStates
from crnlib.fitting.likelihoods.kalman.kalman_filter import FilterModel, Predictions, run_filter
from crnlib.fitting.optimise import Evaluation, undefined
from crnlib.fitting.predict.predicted_states import DrawsStates, PredictedStates, PredictionRequest
from crnlib.fitting.problem import Problem
from crnlib.formulas.llvm import dual_width
from crnlib.model.expression import Expression

# No measurement is taken to be more precise than this share of its column's largest, which is a
# hundred times the solver's error. Data without any scatter then still has a maximum.
FINEST_SHARE = 1e-6

TIME_SLICES = 100  # where rates drift, no step is longer than the data's span over this
MAX_SCORES = 10**7  # rows times parameters, beyond which there are no robust errors

# The theory behind the intervals sets in late for errors that are far from normal. In synthetic
# kinetics, 95% intervals held the truth 9 times in 10 with 13 values a parameter, and were right
# with 27.
VALUES_PER_PARAMETER = 20


class PredictiveLikelihood(LikelihoodWithPriors, DrawsStates):
    """What `lna` and `ode` share. Each sets `system`, `layout` and `tolerances`."""

    system: OdeSystem
    layout: MomentLayout
    tolerances: Tolerances

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.network = filtered_network(problem)
        self.kinetics = kinetics_of(replace(self.network, observations={}))
        self.rows = filter_rows(problem, self.network)
        is_log = [each.family.is_log for each in problem.observations.values()]
        self.rows.values[:, is_log] = np.log(self.rows.values[:, is_log])
        self._prepare_process()
        self._prepare_model()
        self._prepare_cells()
        self._prepare_constants()

    def __reduce__(self) -> tuple[type, tuple[Problem]]:
        """Machine code cannot be pickled, so a copy is made again from the problem."""
        return type(self), (self.problem,)

    @abstractmethod
    def _prepare_process(self) -> None: ...

    @abstractmethod
    def _own_constants(self) -> np.ndarray:
        """The default values of the system's constants that follow the network's parameters."""

    def value(self, point: np.ndarray) -> float:
        return self.value_above(point, -math.inf)

    def value_above(self, point: np.ndarray, cutoff: float) -> float:
        """The value, or -inf as soon as it is clear that it lies below `cutoff`."""
        can_stop = self._is_gaussian_counts and self.prior is None
        gaussian, predictions = self.predict(point, cutoff=cutoff if can_stop else -math.inf)
        if gaussian == -math.inf:
            return gaussian
        value = gaussian if self._is_gaussian_counts else self._objective(predictions)
        value -= self._penalties(predictions)[0].sum()
        value += self._log_prior(point)
        return value if math.isfinite(value) else -math.inf

    def log_likelihood(self, point: np.ndarray) -> float:
        value, predictions = self.predict(point)
        if value > -math.inf and not self._is_gaussian_counts:
            value = self._log_likelihood(predictions)
        return value if math.isfinite(value) else -math.inf

    def evaluate(self, point: np.ndarray) -> Evaluation:
        gaussian, predictions = self.predict(point, with_derivatives=True)
        if gaussian == -math.inf:
            return undefined(len(point))
        log_likelihood, gradient, information = self._evaluation(predictions)
        penalties, penalty_gradients = self._penalties(predictions)
        value = log_likelihood - penalties.sum()
        if len(penalties):
            gradient -= penalty_gradients.sum(axis=0)
            information += penalty_gradients.T @ penalty_gradients
        return self._with_priors(point, Evaluation(value, gradient, information))

    def evaluate_plainly(self, point: np.ndarray) -> Evaluation:
        """Evaluate without any penalty or prior."""
        gaussian, predictions = self.predict(point, with_derivatives=True)
        if gaussian == -math.inf:
            return undefined(len(point))
        return self._evaluation(predictions)

    def details(self, point: np.ndarray) -> Details:
        _, predictions = self.predict(point, with_derivatives=True)
        return Details(
            self._log_likelihood(predictions),
            self._scores_by_gap(predictions),
            self._residuals(predictions),
            diagnostics=tuple(self._about_heavy_tails(predictions)),
        )

    @classmethod
    def draw_states(cls, request: PredictionRequest, rng: np.random.Generator) -> PredictedStates:
        """The request's problem has all that this needs, so no fitted likelihood is called for."""
        likelihood, rows = cls(request.problem), request.rows
        filtered = []
        for point in request.points:
            log_density, predictions = likelihood.predict(point, with_states=True)
            if log_density > -math.inf:
                filtered.append(predictions.at_rows(rows))
        is_signed = request.problem.network.is_signed and not cls.has_process_noise
        return FilteredStates(request, likelihood.network, filtered, is_signed=is_signed)

    def predict(
        self,
        point: np.ndarray,
        *,
        cutoff: float = -math.inf,
        with_derivatives: bool = False,
        with_states: bool = False,
    ) -> tuple[float, Predictions]:
        """Run the filter. Returns what `run_filter` does, and what it has filled in."""
        problem = self.problem
        width = dual_width(problem.coordinates.shape[1] if with_derivatives else 0)
        # Each parameter is a dual, with its derivative by its coordinate in its own direction.
        parameters = np.zeros((len(problem.parameters), width))
        parameters[:, 0] = problem.all_values(point)
        if with_derivatives and len(point):
            parameters[problem.free_places, problem.directions + 1] = problem.scale.derivatives(
                point
            )
        constants = np.zeros((len(self._defaults), width))
        constants[:, 0] = self._defaults
        constants[self._constant_places] = parameters[self._parameter_places]
        run_constants = np.zeros((*self._run_defaults.shape, width))
        if run_constants.size:
            run_constants[:, :, 0] = self._run_defaults
            run_constants[:, : self._per_run.shape[1]] = parameters[self._per_run]

        def work(solver: Solver) -> tuple[float, Predictions]:
            kept = len(self.rows.time) if with_states else 0
            out = Predictions(
                inputs=np.empty((*self.rows.values.shape, self._most_inputs, width)),
                log_densities=np.empty(self.rows.values.shape),
                relaxations=np.zeros((len(self.layout.relaxation), width)),
                states=np.empty((kept, len(self.network.species), 2)),
                constants=np.empty((kept, len(constants))),
            )
            return run_filter(solver, self.model, self.rows, run_constants, cutoff, out), out

        # The filter writes each run's switch times, and other threads have runs of their own.
        timing = Timing(self.timing.switches.copy(), self.timing.longest_step)
        return self.system.run(work, constants, self.tolerances, timing)

    def _penalties(self, predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """What is taken from the log-likelihood, and the gradient of each part of that."""
        return np.zeros(0), np.zeros(0)

    # From predictions to the likelihood

    def _log_likelihood(self, predictions: Predictions) -> float:
        return self._constant + sum(group.log_likelihood(predictions) for group in self._groups)

    def _objective(self, predictions: Predictions) -> float:
        return self._constant + sum(group.objective(predictions) for group in self._groups)

    def _terms(self, predictions: Predictions) -> list[CellTerms]:
        directions = slice(1, self.problem.coordinates.shape[1] + 1)
        return [group.terms(predictions, directions) for group in self._groups]

    def _evaluation(self, predictions: Predictions) -> Evaluation:
        """Sum the groups' terms. A direction may be another coordinate in each run."""
        size = len(self.problem.free)
        value, gradient, information = self._constant, np.zeros(size), np.zeros((size, size))
        for group, terms in zip(self._groups, self._terms(predictions), strict=True):
            value += terms.log_likelihood
            if not self._per_run.size:
                gradient += terms.scores.sum(axis=0)
                for root in terms.roots:
                    information += root.T @ root
                continue
            places = self._coordinates_of(group)
            pairs = places[:, :, None] * size + places[:, None, :]
            products = np.einsum("kci,kcj->cij", terms.roots, terms.roots)
            gradient += np.bincount(places.ravel(), terms.scores.ravel(), size)
            information += np.bincount(pairs.ravel(), products.ravel(), size**2).reshape(size, size)
        return Evaluation(value, gradient, information)

    def _rows_of(self, group: CellGroup) -> np.ndarray:
        return group.cells // len(self.problem.observations)

    def _coordinates_of(self, group: CellGroup) -> np.ndarray:
        """Cells by directions."""
        return self.problem.coordinates[self.problem.data.run_of[self._rows_of(group)]]

    def _scores_by_gap(self, predictions: Predictions) -> np.ndarray | None:
        data, size = self.problem.data, len(self.problem.free)
        if len(data.time) * size > MAX_SCORES:
            return None
        by_row = np.zeros((len(data.time), size))
        for group, terms in zip(self._groups, self._terms(predictions), strict=True):
            places = self._rows_of(group)[:, None], self._coordinates_of(group)
            np.add.at(by_row, places, terms.scores)
        return by_row[data.later]

    def _residuals(self, predictions: Predictions) -> Residuals:
        data = self.problem.data
        table = np.full(self.rows.values.shape, np.nan)
        freedom = 0.0
        for group in (each for each in self._groups if each.sides is None):
            residuals = group.residuals(predictions)
            table.flat[group.cells] = residuals.values
            freedom += residuals.freedom
        runs = data.labels_of(np.arange(len(data.time)))
        return Residuals(runs, data.time, table, tuple(self.problem.observations), freedom)

    def _about_heavy_tails(self, predictions: Predictions) -> Iterator[Diagnostic]:
        problem, columns = self.problem, list(self.problem.observations)
        groups = [
            each
            for each in self._groups
            if isinstance(each, DensityCells) and each.family.is_additive and each.sides is None
        ]
        if not (groups and problem.free):
            return
        for group in groups:
            place = group.cells[0] % len(columns)
            if group.has_collapsed(predictions, math.sqrt(self.model.least_variance[place])):
                yield Diagnostic(
                    "error-scale-collapsed",
                    f"the scale of {group.family.name}() is far below the scatter of "
                    f"{columns[place]}, so the fit rests on the few values that it passes through, "
                    "and its intervals are too short. Give the error's arguments bounds, or hold "
                    f"them with {option('fix')}.",
                )
        values = sum(len(group.cells) for group in self._groups)
        fitted = sum(each.base not in problem.roles.spreads for each in problem.free)
        if values < VALUES_PER_PARAMETER * fitted:
            yield Diagnostic(
                "few-values-for-heavy-tails",
                f"{values} values are few for so many parameters under {groups[0].family.name}(), "
                "so confidence intervals may be too short.",
            )

    # Preparations

    def _prepare_model(self) -> None:
        problem, network = self.problem, self.network
        species, observations = list(network.species), list(network.observations.values())
        noise_place = len(network.parameters) + len(self._own_constants())
        places = ((problem.noise.name, noise_place),) if problem.noise else ()
        least_variances = np.array([self._least_variance(name) for name in problem.observations])
        densities, further = np.zeros((2, len(observations)), np.int64)
        subjects = np.full(len(observations), -1, np.int64)
        columns = []
        for i, observation in enumerate(observations):
            if observation.subject in species:
                subjects[i] = species.index(observation.subject)
            least_scale = 0.0
            if observation.family.needs_own_density:
                densities[i] = density_address(observation.family)
                further[i] = len(observation.arguments) - 1
                least_scale = math.sqrt(least_variances[i])
            columns.append(self.kinetics.once(compile_column, observation, places, least_scale))
        self._most_inputs = SCALE + int(further.max(initial=0))

        timing, moving = self._switches()
        self.timing = timing._replace(switches=np.append(timing.switches, [math.inf] * len(moving)))
        setup = 0
        if network.initial or moving:
            initial = tuple(network.initial.items())
            setup = self.kinetics.once(compile_setup, initial, moving).address
        is_variable = np.array([name in network.variables for name in species], bool)
        self.model = FilterModel(
            layout=self.layout,
            counters=counter_places(problem, network),
            is_signed=is_variable if self.has_process_noise else self.kinetics.is_signed,
            span=float(np.ptp(problem.data.time)) or 1.0,
            setup=setup,
            fixed_switches=timing.switches,
            functions=np.array([each.function.address for each in columns], np.int64),
            reads=padded([each.reads for each in columns]),
            subject=subjects,
            least_variance=least_variances,
            densities=densities,
            further=further,
        )

    def _switches(self) -> tuple[Timing, tuple[Expression, ...]]:
        """The timing of the fixed switches, and the switches that move with some parameter."""
        problem, network, time = self.problem, self.network, self.kinetics.time
        # A switch that depends on an input is not a time.
        known = {"t", *list(network.parameters)[: len(problem.network.parameters)]}
        switches = [each for each in time.switches if set(each.names) <= known]
        moving = tuple(each for each in switches if len(each.names) > 1)
        fixed = tuple(each for each in switches if len(each.names) == 1)
        drifts = time.drifts or len(switches) < len(time.switches)
        slices = FINE_SLICES if network.events else TIME_SLICES  # an event may recur often
        return TimeDependence(fixed, drifts).timing({}, np.ptp(problem.data.time), slices), moving

    def _least_variance(self, column: str) -> float:
        problem = self.problem
        family = problem.observations[column].family
        is_taken_for_count = self.has_process_noise and not problem.network.observations
        if family.is_exact or is_taken_for_count:
            return LEAST_VARIANCE
        if not family.is_additive:
            return FINEST_SHARE**2
        largest = np.nanmax(np.abs(family.capped(problem.data.column(column))), initial=0)
        return (FINEST_SHARE * (float(largest) or 1.0)) ** 2

    def _prepare_cells(self) -> None:
        rows, families = self.rows, [each.family for each in self.problem.observations.values()]
        is_measured = ~np.isnan(rows.values) & ~rows.first[:, None]
        is_count = np.array([each.is_count for each in families])
        by_moments = np.array([not each.needs_own_density for each in families])
        self._groups: list[CellGroup] = []

        def members(columns: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, Any]]:
            """The cells, values and sides of what these columns give, and then of their limits."""
            for are_limits in (False, True):
                cells = np.flatnonzero(is_measured & columns & ((rows.sides != 0) == are_limits))
                sides = rows.sides.flat[cells].astype(float) if are_limits else None
                if len(cells):
                    yield cells, rows.values.flat[cells], sides

        for are_counts in (False, True):
            for cells, values, sides in members(by_moments & (is_count == are_counts)):
                least = self.model.least_variance[cells % len(families)]
                self._groups.append(MomentCells(cells, values, sides, least, are_counts))
        for column in np.flatnonzero(~by_moments):
            for cells, values, sides in members(np.arange(len(families)) == column):
                self._groups.append(DensityCells(cells, values, sides, families[column]))
        # A value that is predicted by its log has the density of that log, over the value.
        is_log = np.array([each.is_log for each in families])
        self._constant = -float(rows.values[is_measured & is_log & (rows.sides == 0)].sum())
        # Then the filter's own sum is the log-likelihood, and each further cell can only lower it.
        are_counts = (self.model.least_variance == LEAST_VARIANCE).all()
        self._is_gaussian_counts = bool(are_counts and not rows.sides.any())

    def _prepare_constants(self) -> None:
        """The system's constants are the network's parameters, its own ones, and any noise."""
        problem, data = self.problem, self.problem.data
        own = self._own_constants()
        self._defaults = np.concatenate([list(self.network.parameters.values()), own, [0.0]])
        places = {i: i for i in range(len(problem.network.parameters))}
        for parameter, place in (
            (problem.dispersion, len(self.network.parameters)),
            (problem.noise, len(self._defaults) - 1),
        ):
            if parameter:
                places[problem.parameters.index(parameter)] = place
        self._parameter_places = np.array(list(places), np.int64)
        self._constant_places = np.array(list(places.values()), np.int64)

        copies: dict[str, list[int]] = {}
        for i, parameter in enumerate(problem.parameters):
            if parameter.run is not None:
                copies.setdefault(parameter.base, []).append(i)
        runs = len(self.rows.initial)
        self._per_run = np.array(list(copies.values()), np.int64).reshape(len(copies), runs).T
        self._run_defaults = np.zeros((runs, len(self.rows.run_places)))
        conditions = [each for each in data.covariates if each in problem.network.parameters]
        for i, name in enumerate(conditions, len(copies)):
            self._run_defaults[:, i] = data.covariates[name][data.first]
