"""The likelihood of measurements that scatter about the solution of the rate equations."""

import numpy as np

from crnlib.dynamics.linear_noise import MomentLayout
from crnlib.dynamics.ode.deterministic import EDGE_SHARE, rate_equations
from crnlib.dynamics.ode.system import Tolerances
from crnlib.errors import InputError
from crnlib.fitting.likelihoods.kalman.predictive import PredictiveLikelihood

RELATIVE_TOLERANCE = 1e-8  # a log-likelihood is then right to about six digits
ABSOLUTE_SHARE = 1e-11  # of the smallest initial amount, so that the units do not matter


class OdeLikelihood(PredictiveLikelihood):
    has_process_noise = False

    def impossible(self) -> InputError:
        return InputError(
            f"{self.problem.network.source}: near its parameter values the ODE explodes or is "
            f"undefined{self._or_events()}. Give values nearer the truth, in the data's units."
        )

    def _or_events(self) -> str:
        events = self.problem.network.events
        if any(each.is_at_rest for each in events):
            return ", or has no steady state to start from"
        return ", or an event goes wrong" if events else ""

    def _prepare_process(self) -> None:
        species = len(self.network.species)
        self.system = self.kinetics.once(rate_equations, True)
        self.layout = MomentLayout(np.zeros((0, 0), np.int64), np.zeros(0, np.int64), species)
        absolute = ABSOLUTE_SHARE * self._smallest_amount()
        self.tolerances = Tolerances(
            np.full(species, RELATIVE_TOLERANCE), np.full(species, absolute)
        )

    def _own_constants(self) -> np.ndarray:
        return np.full(len(self.kinetics.edged), EDGE_SHARE * self._smallest_amount())

    def _smallest_amount(self) -> float:
        problem = self.problem
        first_run = self.rows.initial[0]
        given = np.where(np.isnan(first_run), list(self.network.species.values()), first_run)
        given = np.abs(given)
        largest = [problem.largest_value(column) for column in problem.observations]
        return float(min([*given[given > 0], *largest]))
