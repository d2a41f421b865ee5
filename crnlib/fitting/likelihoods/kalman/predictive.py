"""The likelihood as a product of predictions, which `lna` and `ode` share.

The filter predicts each measured value's mean and variance, given the values before it. The
log-likelihood is the sum of the values' log densities. The filter also gives the derivatives of
those means and variances, from which follow the exact gradient and Fisher's information.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.kinetics import kinetics_of
from crnlib.dynamics.linear_noise import MomentLayout
from crnlib.dynamics.ode.system import OdeSystem, Solver, Timing, Tolerances
from crnlib.dynamics.timing import TIME_SLICES as FINE_SLICES
from crnlib.dynamics.timing import TimeDependence
from crnlib.fitting.estimate import Details, Residuals
from crnlib.fitting.likelihood import LikelihoodWithPriors
from crnlib.fitting.likelihoods.kalman import densities
from crnlib.fitting.likelihoods.kalman.filter_model import (
    compile_column,
    compile_setup,
    counter_places,
    filtered_network,
    padded,
)
from crnlib.fitting.likelihoods.kalman.filter_rows import filter_rows
from crnlib.fitting.likelihoods.kalman.kalman_filter import Model, Predictions, run_filter
from crnlib.fitting.optimise import Evaluation, undefined
from crnlib.fitting.problem import Problem
from crnlib.formulas.llvm import dual_width

# The variance at which a Gaussian gives a certain count the probability 1. No count that is taken
# for Gaussian has a lower one, so none has a higher probability.
LEAST_VARIANCE = 1 / (2 * math.pi)
# Nor is any other value taken to be more precise than this share of its column's largest, which is
# a hundred times the solver's error. Data without any scatter then still has a maximum.
FINEST_SHARE = 1e-6

TIME_SLICES = 100  # where rates drift, no step is longer than the data's span over this
MAX_SCORES = 10**7  # rows times parameters, beyond which there are no robust errors

# A count is taken to follow from the others, as under a conservation law, if the model's variance
# is below this share of the least one. Its residual is then left out, unless it is not near 0.
DETERMINED = 1e-3
NEAR_ZERO = 0.1


class _Group(NamedTuple):
    """The measured cells that have one kind of density."""

    cells: np.ndarray  # as flat indices into rows by columns
    values: np.ndarray
    sides: np.ndarray | None  # None unless they are censored
    least_variance: np.ndarray
    is_count: bool


class PredictiveLikelihood(LikelihoodWithPriors):
    """A subclass sets `system`, `layout` and `tolerances`, and gives the system's own constants."""

    system: OdeSystem
    layout: MomentLayout
    tolerances: Tolerances

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.network = filtered_network(problem)
        self.kinetics = kinetics_of(replace(self.network, observations={}))
        self.rows = filter_rows(problem, self.network)
        self._prepare_process()
        self._prepare_model()
        self._prepare_cells()
        self._prepare_constants()

    @abstractmethod
    def _prepare_process(self) -> None: ...

    @abstractmethod
    def _own_constants(self) -> np.ndarray:
        """Those that follow the network's parameters in the system, as they are by default."""

    def value(self, point: np.ndarray) -> float:
        return self.value_above(point, -math.inf)

    def value_above(self, point: np.ndarray, cutoff: float) -> float:
        """The value, or -inf as soon as it is clear that it lies below `cutoff`."""
        can_stop = self._is_gaussian_counts and self.prior is None
        gaussian, predictions = self.predict(point, cutoff=cutoff if can_stop else -math.inf)
        if gaussian == -math.inf:
            return gaussian
        value = gaussian if self._is_gaussian_counts else self._log_likelihood(predictions)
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
        log_likelihood, scores, roots = self._terms(predictions)
        gradient, information = self._gather(scores, roots)
        penalties, penalty_gradients = self._penalties(predictions)
        value = log_likelihood - penalties.sum()
        if len(penalties):
            gradient -= penalty_gradients.sum(axis=0)
            information += penalty_gradients.T @ penalty_gradients
        return self._with_priors(point, Evaluation(value, gradient, information))

    def evaluate_plainly(self, point: np.ndarray) -> Evaluation:
        """Without any penalty or prior."""
        gaussian, predictions = self.predict(point, with_derivatives=True)
        if gaussian == -math.inf:
            return undefined(len(point))
        log_likelihood, scores, roots = self._terms(predictions)
        return Evaluation(log_likelihood, *self._gather(scores, roots))

    def details(self, point: np.ndarray) -> Details:
        data = self.problem.data
        _, predictions = self.predict(point, with_derivatives=True)
        log_likelihood, scores, _ = self._terms(predictions)
        by_gap = None
        if len(data.time) * len(point) <= MAX_SCORES:
            by_row = np.zeros((len(data.time), len(point)))
            rows = self.cells // self.rows.values.shape[1]
            np.add.at(by_row, (rows[:, None], self.problem.coordinates[data.run_of[rows]]), scores)
            by_gap = by_row[data.later]
        return Details(log_likelihood, by_gap, self._residuals(predictions), gaps=len(data.later))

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
        # Each parameter's value, and in its direction's lane its derivative by its coordinate.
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
            shape = (*self.rows.values.shape, width)
            kept = len(self.rows.time) if with_states else 0
            out = Predictions(
                np.empty(shape),
                np.empty(shape),
                np.zeros((len(self.layout.relaxation), width)),
                np.empty((kept, len(self.network.species), 2)),
                np.empty((kept, len(constants))),
            )
            return run_filter(solver, self.model, self.rows, run_constants, cutoff, out), out

        # The filter writes each run's switch times, and other threads have runs of their own.
        timing = Timing(self.timing.switches.copy(), self.timing.longest_step)
        return self.system.run(work, constants, self.tolerances, timing)

    def _penalties(self, predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """What is taken from the log-likelihood, and the gradient of each part of that."""
        return np.zeros(0), np.zeros(0)

    # From predictions to the likelihood

    def _moments(self, group: _Group, predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """As cells by lanes, with the variance raised to its least."""
        width = predictions.means.shape[-1]
        means = predictions.means.reshape(-1, width)[group.cells]
        variances = predictions.variances.reshape(-1, width)[group.cells]
        if group.is_count:
            is_none = means[:, 0] <= 0
            means[is_none] = variances[is_none] = 0
            means[:, 0] += densities.SMALLEST_MEAN
            variances[:, 0] += densities.SMALLEST_MEAN
        else:  # a smooth maximum
            raised = np.hypot(variances[:, 0], group.least_variance)
            variances *= (variances[:, 0] / raised)[:, None]
            variances[:, 0] = raised
        return means, variances

    def _log_likelihood(self, predictions: Predictions) -> float:
        total = self._constant
        for group in self._groups:
            means, variances = self._moments(group, predictions)
            log_density = densities.count_log if group.is_count else densities.normal_log
            total += log_density(group.values, group.sides, means[:, 0], variances[:, 0]).sum()
        return total

    def _terms(self, predictions: Predictions) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, each cell's gradient, and two roots of each cell's information.

        Their shapes are cells by directions, and two by that.
        """
        directions = slice(1, self.problem.coordinates.shape[1] + 1)
        total = self._constant
        scores, roots = [], []
        for group in self._groups:
            means, variances = self._moments(group, predictions)
            formulas = densities.count if group.is_count else densities.normal
            density = formulas(group.values, group.sides, means[:, 0], variances[:, 0])
            mean_slopes, variance_slopes = means[:, directions].T, variances[:, directions].T
            shift = mean_slopes / np.sqrt(variances[:, 0])
            if group.is_count:
                variance_slopes = variance_slopes - density.tie * mean_slopes
            stretch = variance_slopes / variances[:, 0]
            total += density.log.sum()
            scores.append((density.by_shift * shift + density.by_stretch * stretch).T)
            shift *= np.sqrt(density.shift_information)
            stretch *= np.sqrt(density.stretch_information)
            roots.append(np.array([shift.T, stretch.T]))
        if len(scores) == 1:
            return total, scores[0], roots[0]
        return total, np.concatenate(scores), np.concatenate(roots, axis=1)

    def _gather(self, scores: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the information. A direction is another coordinate in each run."""
        if not self._per_run.size:
            return scores.sum(axis=0), roots[0].T @ roots[0] + roots[1].T @ roots[1]
        size = len(self.problem.free)
        places = self.problem.coordinates[self._run_of_cell]
        gradient = np.bincount(places.ravel(), scores.ravel(), size)
        pairs = places[:, :, None] * size + places[:, None, :]
        products = np.einsum("kci,kcj->cij", roots, roots)
        information = np.bincount(pairs.ravel(), products.ravel(), size * size)
        return gradient, information.reshape(size, size)

    def _residuals(self, predictions: Predictions) -> Residuals:
        data = self.problem.data
        table = np.full(self.rows.values.shape, np.nan)
        total_freedom = 0.0
        for group in (each for each in self._groups if each.sides is None):
            means = predictions.means[..., 0].ravel()[group.cells]
            modelled = np.maximum(predictions.variances[..., 0].ravel()[group.cells], 0)
            variances = np.hypot(
                modelled, LEAST_VARIANCE if group.is_count else group.least_variance
            )
            residuals = (group.values - means) / np.sqrt(variances)
            freedom = modelled / variances  # 0 for a value that is certain, and 1 for most
            is_shown = (freedom > DETERMINED) | (np.abs(residuals) > NEAR_ZERO)
            table.flat[group.cells[is_shown]] = residuals[is_shown]
            total_freedom += freedom.sum()
        runs = data.labels_of(np.arange(len(data.time)))
        return Residuals(runs, data.time, table, tuple(self.problem.observations), total_freedom)

    # Preparations

    def _prepare_model(self) -> None:
        problem, network, time = self.problem, self.network, self.kinetics.time
        species = list(network.species)
        noise_place = len(network.parameters) + len(self._own_constants())
        further = ((problem.noise.name, noise_place),) if problem.noise else ()
        observations = list(network.observations.values())
        columns = [self.kinetics.once(compile_column, each, further) for each in observations]

        # A switch moves if it depends on a parameter. One that depends on an input is not a time.
        known = {"t", *list(network.parameters)[: len(problem.network.parameters)]}
        switches = [each for each in time.switches if set(each.names) <= known]
        moving = tuple(each for each in switches if len(each.names) > 1)
        fixed = tuple(each for each in switches if len(each.names) == 1)
        drifts = time.drifts or len(switches) < len(time.switches)
        slices = FINE_SLICES if network.events else TIME_SLICES  # an event may recur often
        timing = TimeDependence(fixed, drifts).timing({}, np.ptp(problem.data.time), slices)
        self.timing = timing._replace(switches=np.append(timing.switches, [math.inf] * len(moving)))
        setup = 0
        if network.initial or moving:
            setup = self.kinetics.once(
                compile_setup, tuple(network.initial.items()), moving
            ).address

        subjects = [each.subject for each in observations]
        self.model = Model(
            self.layout,
            counter_places(problem, network),
            np.array([name in network.variables for name in species], bool)
            if self.has_process_noise
            else self.kinetics.is_signed,
            float(np.ptp(problem.data.time)) or 1.0,
            setup,
            timing.switches,
            np.array([each.function.address for each in columns], np.int64),
            padded([each.reads for each in columns]),
            np.array(
                [species.index(name) if name in species else -1 for name in subjects], np.int64
            ),
            np.array([self._least_variance(column) for column in problem.observations]),
        )

    def _least_variance(self, column: str) -> float:
        problem = self.problem
        observation = problem.observations[column]
        is_taken_for_count = self.has_process_noise and not problem.network.observations
        if observation.family == "exact" or is_taken_for_count:
            return LEAST_VARIANCE
        if observation.family != "normal":
            return FINEST_SHARE**2
        return (FINEST_SHARE * problem.largest_value(column)) ** 2

    def _prepare_cells(self) -> None:
        rows, observations = self.rows, list(self.problem.observations.values())
        is_measured = ~np.isnan(rows.values) & ~rows.first[:, None]
        is_count = np.array([each.is_count for each in observations])
        is_log = np.array([each.family == "lognormal" for each in observations])
        self._groups = []
        for of_counts in (False, True):
            for of_limits in (False, True):
                is_member = is_measured & (is_count == of_counts) & ((rows.sides != 0) == of_limits)
                if is_member.any():
                    cells = np.flatnonzero(is_member)
                    sides = rows.sides.ravel()[cells].astype(float) if of_limits else None
                    least = self.model.least_variance[cells % len(observations)]
                    values = rows.values.ravel()[cells]
                    self._groups.append(_Group(cells, values, sides, least, of_counts))
        self.cells = np.concatenate([np.zeros(0, int), *(group.cells for group in self._groups)])
        self._run_of_cell = self.problem.data.run_of[self.cells // len(observations)]
        # A lognormal value's density is that of its log, over the value.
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
