"""What `particle` and `master` do with draws of the hidden counts: residuals and predictions."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.estimate import Residuals
from crnlib.fitting.likelihood import LikelihoodWithPriors
from crnlib.fitting.likelihoods.count_model import CountDraws, CountModel
from crnlib.fitting.likelihoods.particle.particle_filter import ParticleFilter
from crnlib.fitting.predict.predicted_states import (
    DRAWS_EACH,
    DrawsStates,
    Period,
    PredictedStates,
    PredictionRequest,
)
from crnlib.model.network import Network
from crnlib.progress import progress

# A residual is a value's rank among so many draws, or among fewer if there are very many rows.
RANKED_AMONG = 500
FEWEST_RANKED_AMONG = 10
MAX_DRAWN = 4 * 10**6  # rows x draws x species


class CountLikelihood(LikelihoodWithPriors, DrawsStates):
    """A likelihood of the jump process itself, which can also draw its hidden counts."""

    model: CountModel
    step: float | None = None  # of the process, if that is not the exact one

    @abstractmethod
    def draw_counts(self, point: np.ndarray, count: int, rng: np.random.Generator) -> CountDraws:
        """So many draws at each row of the data. An InputError if the filter cannot get through."""

    def followed_species(self) -> np.ndarray:
        """For each species, whether `draw_counts` follows it."""
        return np.ones(len(self.model.network.species), bool)

    def draw_states(self, request: PredictionRequest, rng: np.random.Generator) -> PredictedStates:
        problem, period, rows, points = request
        if period is Period.FUTURE:  # each run goes on from its last row
            kept = np.union1d(rows, rows - 1)
            problem = replace(problem, data=problem.data.take(kept))
            rows = np.searchsorted(kept, rows)
        simulator = ParticleFilter(CountModel(problem), self.step, DRAWS_EACH)
        model = simulator.model
        measured, counts, parameters = [], [], []
        for point in progress("predicting", len(points), "point", iterable=points):
            if draws := self._draw_period(period, simulator, point, rng):
                columns = model.draw_columns(point, draws.before, rng)
                measured.append({name: values[rows].T for name, values in columns.items()})
                counts.append(draws.after[rows].transpose(1, 0, 2))
                parameters.append(model.parameters_by_row(point)[rows])
        return DrawnCounts(model.network, parameters, measured, counts, self.followed_species())

    def _draw_period(
        self, period: Period, simulator: ParticleFilter, point: np.ndarray, rng: np.random.Generator
    ) -> CountDraws | None:
        if period is Period.FROM_START:
            return simulator.draw_counts(point, DRAWS_EACH, rng)
        try:
            past = self.draw_counts(point, DRAWS_EACH, rng)
        except InputError:
            return None
        if period is Period.PAST:
            return past
        is_last = np.roll(self.problem.data.first, -1)
        return simulator.draw_counts(point, DRAWS_EACH, rng, past.after[is_last])

    def _residuals(self, point: np.ndarray) -> Residuals:
        """Quantile residuals (Dunn and Smyth 1996), which are normal however small the counts are.

        A value's rank among draws of it is uniform, once ties are broken at random.
        """
        from scipy import special

        data, rng = self.problem.data, np.random.default_rng(0)
        affordable = MAX_DRAWN // (len(data.time) * len(self.model.network.species))
        count = min(max(affordable, FEWEST_RANKED_AMONG), RANKED_AMONG)
        drawn = self.model.draw_columns(point, self.draw_counts(point, count, rng).before, rng)
        table = np.full(self.model.rows.values.shape, np.nan)
        for i, (column, draws) in enumerate(drawn.items()):
            values = data.column(column)[:, None]
            # A censored value ties with all the draws that would have been written as it was.
            sides = self.model.rows.sides[:, i, None]
            limits = self.model.rows.values[:, i, None]
            is_tied = np.where(sides == 0, draws == values, sides * (draws - limits) >= 0)
            below, ties = ((draws < limits) & ~is_tied).sum(axis=1), is_tied.sum(axis=1)
            ranks = (below + rng.random(len(values)) * (ties + 1)) / (count + 1)
            is_shown = ~np.isnan(values[:, 0]) & ~data.first
            is_shown &= ties < count  # a value that was certain says nothing
            table[is_shown, i] = special.ndtri(ranks[is_shown])
        runs = data.labels_of(np.arange(len(data.time)))
        return Residuals(runs, data.time, table, tuple(drawn), float(np.isfinite(table).sum()))


class DrawnCounts(PredictedStates):
    """Each list has an entry for each point. Those of `counts` are draws by rows by species."""

    def __init__(
        self,
        network: Network,
        parameters: list[np.ndarray],
        measured: list[dict[str, np.ndarray]],
        counts: list[np.ndarray],
        is_followed: np.ndarray,
    ) -> None:
        self.network = network
        self.parameters = np.array(parameters)
        self._measured = measured
        self._counts = counts
        self._is_followed = is_followed

    def measurements(self, column: str, rng: np.random.Generator) -> np.ndarray:
        return np.vstack([each[column] for each in self._measured])

    def amounts(self, species: int, rng: np.random.Generator) -> np.ndarray | None:
        if not self._is_followed[species]:
            return None
        return np.vstack([each[..., species] for each in self._counts])

    def one_state_each(self, rng: np.random.Generator) -> np.ndarray:
        return np.array([each[rng.integers(DRAWS_EACH)] for each in self._counts])
