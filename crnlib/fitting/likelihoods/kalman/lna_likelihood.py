"""The likelihood of the restarted linear noise approximation."""

import math

import numpy as np

from crnlib.dynamics.linear_noise import layout, moment_equations
from crnlib.dynamics.ode.system import Tolerances
from crnlib.errors import InputError
from crnlib.fitting.likelihoods.kalman.kalman_filter import Predictions
from crnlib.fitting.likelihoods.kalman.predictive import PredictiveLikelihood

# The ODE's tolerances. A mean must be right to well within a count's SD. A variance matters a
# hundred times less, and the covariances follow the variances. Below a tenth of a count, an error
# no longer has to shrink with the value.
MEAN_TOLERANCE = 1e-5
VARIANCE_TOLERANCE = 1e-3
SMALL_COUNT = 0.1

# A species that relaxes to its mean many times within a gap looks the same at any speed, so the
# likelihood is flat there. A slight penalty beyond this many times stops its rates from drifting.
MANY_RELAXATIONS = 6.0


class LnaLikelihood(PredictiveLikelihood):
    def impossible(self) -> InputError:
        return InputError(
            f"{self.problem.network.source}: near its parameter values the network explodes or "
            "oscillates too fast for lna. Give values nearer the truth, in the data's unit of time."
        )

    def _prepare_process(self) -> None:
        species = len(self.network.species)
        self.system = self.kinetics.once(moment_equations)
        self.layout = layout(species)
        relative = np.ones(self.layout.size)
        absolute = np.full(self.layout.size, math.inf)
        for states, tolerance in (
            (np.arange(species), MEAN_TOLERANCE),
            (self.layout.covariance.diagonal(), VARIANCE_TOLERANCE),
        ):
            relative[states] = tolerance
            absolute[states] = tolerance * SMALL_COUNT
        self.tolerances = Tolerances(relative, absolute)

    def _own_constants(self) -> np.ndarray:
        return np.ones(1)  # the dispersion

    def _penalties(self, predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """Each species' penalty, and its gradient.

        With x the relaxations per row over `MANY_RELAXATIONS`, it is log(1 + x^4) / 8. That is next
        to nothing below x = 1, and log(x) / 2 above. It shapes the intervals like a vague prior,
        but is no part of the log-likelihood that is reported.
        """
        if self._per_run.size:  # the filter sums the relaxations over runs, derivatives and all
            return super()._penalties(predictions)
        excess = predictions.relaxations / (MANY_RELAXATIONS * len(self.rows.time))
        value = excess[:, 0]
        derivative = value**3 / (1 + value**4) / 2
        gradients = derivative[:, None] * excess[:, 1 : len(self.problem.free) + 1]
        return np.log1p(value**4) / 8, gradients
