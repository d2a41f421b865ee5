"""The likelihood of the restarted linear noise approximation.

The Kalman filter predicts each count as a Gaussian, given the counts before it. The log-likelihood
is the sum of those Gaussians' log densities. The filter also gives the derivatives of their means
and variances, from which follow the exact gradient and Fisher's information.
"""

import math
from typing import NamedTuple

import numpy as np

from crnlib.dynamics.lna import layout, moment_equations
from crnlib.dynamics.ode.native import lanes_for
from crnlib.dynamics.ode.system import Solver, Tolerances
from crnlib.errors import InputError
from crnlib.fitting.estimate import Details, Residuals
from crnlib.fitting.likelihood import Likelihood
from crnlib.fitting.likelihoods.kalman import LEAST_VARIANCE, Predictions, Rows, run_filter
from crnlib.fitting.optimise import Evaluation, undefined
from crnlib.fitting.problem import Problem

# The ODE's tolerances. A mean must be right to well within a count's SD. A variance matters a
# hundred times less, and the covariances follow the variances. Below a tenth of a count, an error
# no longer has to shrink with the value.
MEAN_TOLERANCE = 1e-5
VARIANCE_TOLERANCE = 1e-3
SMALL_COUNT = 0.1
TIME_SLICES = 100  # where rates drift, no step is longer than the data's span over this

# A species that relaxes to its mean many times within a gap looks the same at any speed, so the
# likelihood is flat there. A slight penalty beyond this many times stops its rates from drifting.
MANY_RELAXATIONS = 6.0

# A count is taken to follow from the others, as under a conservation law, if the model's variance
# is below this share of the least one. Its residual is then left out, unless it is not near 0.
DETERMINED = 1e-3
NEAR_ZERO = 0.1


class _Terms(NamedTuple):
    """For each measured cell. The derivatives have the shape cells by parameters."""

    residuals: np.ndarray  # (count - mean) / SD
    # The model's variance over the one that is used, which is never below LEAST_VARIANCE. It is 0
    # for a count that the others determine, and 1 for most.
    freedom: np.ndarray
    mean_derivatives: np.ndarray  # in units of the SD
    log_variance_derivatives: np.ndarray

    @property
    def scores(self) -> np.ndarray:
        """The gradient of each cell's log density."""
        by_mean = self.residuals[:, None] * self.mean_derivatives
        return by_mean + (self.residuals[:, None] ** 2 - 1) / 2 * self.log_variance_derivatives

    @property
    def information(self) -> np.ndarray:
        """Fisher's information of independent Gaussians."""
        means, variances = self.mean_derivatives, self.log_variance_derivatives
        return means.T @ means + variances.T @ variances / 2


class LnaLikelihood(Likelihood):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        data = problem.data
        self.system = problem.kinetics.once(moment_equations)
        self.layout = layout(len(data.species))
        self.rows = Rows(
            np.array(data.time, float),
            np.array(data.counts, float, order="C"),
            np.array(data.first),
            problem.default_state,
        )
        # The cells of the table of counts that the likelihood is of, as flat indices.
        self.cells = np.flatnonzero(~np.isnan(data.counts) & ~data.first[:, None])
        self.measured = data.counts.ravel()[self.cells]
        span = np.ptp(data.time)
        self.timing = problem.kinetics.time.timing(problem.network.parameters, span, TIME_SLICES)
        relative = np.ones(self.layout.size)
        absolute = np.full(self.layout.size, math.inf)
        for states, tolerance in (
            (np.arange(len(data.species)), MEAN_TOLERANCE),
            (self.layout.covariance.diagonal(), VARIANCE_TOLERANCE),
        ):
            relative[states] = tolerance
            absolute[states] = tolerance * SMALL_COUNT
        self.tolerances = Tolerances(relative, absolute)

    def value(self, point: np.ndarray) -> float:
        return self.value_above(point, -math.inf)

    def value_above(self, point: np.ndarray, cutoff: float) -> float:
        """The value, or -inf as soon as it is clear that it lies below `cutoff`."""
        log_likelihood, predictions = self._filter(point, cutoff=cutoff)
        if log_likelihood == -math.inf:
            return log_likelihood
        return log_likelihood - self._penalties(predictions)[0].sum()

    def evaluate(self, point: np.ndarray) -> Evaluation:
        log_likelihood, predictions = self._filter(point, with_derivatives=True)
        if log_likelihood == -math.inf:
            return undefined(len(point))
        terms = self._terms(predictions)
        penalties, penalty_gradients = self._penalties(predictions)
        return Evaluation(
            log_likelihood - penalties.sum(),
            terms.scores.sum(axis=0) - penalty_gradients.sum(axis=0),
            terms.information + penalty_gradients.T @ penalty_gradients,
        )

    def details(self, point: np.ndarray) -> Details:
        data = self.problem.data
        log_likelihood, predictions = self._filter(point, with_derivatives=True)
        terms = self._terms(predictions)
        scores = np.zeros((len(data.time), len(point)))
        np.add.at(scores, self.cells // len(data.species), terms.scores)
        is_shown = (terms.freedom > DETERMINED) | (np.abs(terms.residuals) > NEAR_ZERO)
        table = np.full(data.counts.shape, np.nan)
        table.flat[self.cells[is_shown]] = terms.residuals[is_shown]
        runs = data.labels_of(np.arange(len(data.time)))
        residuals = Residuals(runs, data.time, table, data.species, terms.freedom.sum())
        return Details(log_likelihood, scores[data.later], residuals, gaps=len(data.later))

    def moments(self, point: np.ndarray) -> np.ndarray:
        """The predicted means and variances, as two by rows by species. NaN if the ODE fails."""
        log_likelihood, predictions = self._filter(point)
        moments = np.array([predictions.means[..., 0], predictions.variances[..., 0]])
        return moments if log_likelihood > -math.inf else np.full_like(moments, np.nan)

    def impossible(self) -> InputError:
        return InputError(
            f"{self.problem.network.source}: near its parameter values the network explodes or "
            "oscillates too fast for lna. Give values nearer the truth, in the data's unit of time."
        )

    def _filter(
        self, point: np.ndarray, *, cutoff: float = -math.inf, with_derivatives: bool = False
    ) -> tuple[float, Predictions]:
        problem = self.problem
        lanes = lanes_for(len(point) if with_derivatives else 0)
        # Each parameter's value, and in its own lane its derivative by its coordinate.
        parameters = np.zeros((len(problem.parameters), lanes))
        parameters[:, 0] = problem.all_values(point)
        if with_derivatives:
            own_lanes = np.arange(1, len(point) + 1)
            parameters[problem.free_places, own_lanes] = problem.scale.derivatives(point)
        named = {each.name: row for each, row in zip(problem.parameters, parameters, strict=True)}

        constant_one = np.eye(1, lanes)
        dispersion = named[problem.dispersion.name] if problem.dispersion else constant_one
        constants = np.vstack([parameters[: len(problem.network.parameters)], dispersion])
        noise = np.zeros((len(problem.data.species), lanes))
        for observation in problem.observations if problem.noise else ():
            noise[problem.data.species.index(observation.species)] = observation.variance(named)

        def work(solver: Solver) -> tuple[float, Predictions]:
            shape = (*self.rows.counts.shape, lanes)
            out = Predictions(np.empty(shape), np.empty(shape), np.zeros(noise.shape))
            return run_filter(solver, self.layout, self.rows, noise, cutoff, out), out

        return self.system.run(work, constants, self.tolerances, self.timing)

    def _terms(self, predictions: Predictions) -> _Terms:
        lanes = predictions.means.shape[-1]
        derivatives = slice(1, len(self.problem.free) + 1)
        means = predictions.means.reshape(-1, lanes)[self.cells]
        modelled = predictions.variances.reshape(-1, lanes)[self.cells]
        variances = np.hypot(modelled[:, 0], LEAST_VARIANCE)  # as in the filter
        sds = np.sqrt(variances)
        freedom = modelled[:, 0] / variances
        # The chain rule through the hypotenuse: d variances = freedom * d modelled.
        return _Terms(
            residuals=(self.measured - means[:, 0]) / sds,
            freedom=freedom,
            mean_derivatives=means[:, derivatives] / sds[:, None],
            log_variance_derivatives=modelled[:, derivatives] * (freedom / variances)[:, None],
        )

    def _penalties(self, predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """Each species' penalty, and its gradient.

        With x the relaxations per row over `MANY_RELAXATIONS`, it is log(1 + x^4) / 8. That is next
        to nothing below x = 1, and log(x) / 2 above. It shapes the intervals like a vague prior,
        but is no part of the log-likelihood that is reported.
        """
        excess = predictions.relaxations / (MANY_RELAXATIONS * len(self.rows.time))
        value = excess[:, 0]
        derivative = value**3 / (1 + value**4) / 2
        gradients = derivative[:, None] * excess[:, 1 : len(self.problem.free) + 1]
        return np.log1p(value**4) / 8, gradients
