"""The likelihood of the master equation within one box of counts."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crnlib.caller import option
from crnlib.dynamics import master_equation as master
from crnlib.dynamics.master_equation import Generator, StateSpace
from crnlib.dynamics.timing import TIME_SLICES
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.estimate import Details
from crnlib.fitting.likelihood import ForChains
from crnlib.fitting.likelihoods.count_likelihood import CountLikelihood
from crnlib.fitting.likelihoods.count_model import CountDraws, CountModel, RunBlock
from crnlib.fitting.likelihoods.master.distinct_rows import DistinctRows
from crnlib.fitting.likelihoods.master.forward import Chain, ForwardOutput, Starts, run_forward
from crnlib.fitting.likelihoods.master.needed_states import followed_species, needed_ranges
from crnlib.fitting.optimise import Evaluation, undefined
from crnlib.fitting.problem import Problem
from crnlib.formulas.tape import Tape
from crnlib.threads import in_threads, new_stop_flag

# Work is counted in multiplications of the uniformised chain, which take about a nanosecond each.
MAX_WORK = 10**10  # of one evaluation
WORK_WORTH_A_THREAD = 10**6
WORK_MARGIN = 30  # a point that needs this many times the work of the start is far off
SPARE_WORK = 10**8
DENSE_SPEED = 15  # multiplications of a matrix product, in the time of one such
RATE_WORK = 10  # of finding one rate of one state
SPARSE_LU_WORK = 300  # times the states to the power 1.5
MAX_MATRIX_CELLS = 10**7  # of all transition matrices together

MASS_LOST_IN_TAILS = 1e-3  # of the posterior, where one draw in a thousand lies
MUCH_LOST_IN_TAILS = 0.1
CENTRAL_STEP = 1e-3  # of the central differences; the likelihood is right to about twelve digits
SHORT_STEP = 1e-6  # of the one-sided differences
ROWS_PER_PARAMETER = 20  # enough for the covariance of their gradients to guide a search
FEWEST_FOR_COVARIANCE = 3  # parameters; with fewer it saves little
SAME_GAP = 12  # digits


@dataclass(frozen=True, kw_only=True)
class MasterDetails(Details):
    states: int
    mass_lost: float  # the chance that the process leaves them

    def facts(self) -> dict[str, Any]:
        return {"states": self.states, "mass_lost": self.mass_lost}

    def in_words(self) -> str:
        lost = f"{self.mass_lost:.1g}" if self.mass_lost else "none"
        return (
            f"The master equation has {self.states:,} states, and loses {lost} of the probability."
        )


class _GapPlan(NamedTuple):
    gap: float
    work: float  # of all gaps that have this length
    is_dense: bool  # whether they are crossed by a transition matrix


class MasterLikelihood(CountLikelihood):
    """The likelihood within a box. Paths that leave it are lost, so it is never too high."""

    def __init__(
        self,
        problem: Problem,
        model: CountModel,
        distinct: DistinctRows,
        seeds: list[np.ndarray],
        space: StateSpace,
        within_larger_box: Callable[[np.ndarray, float], "MasterLikelihood"],
    ) -> None:
        super().__init__(problem)
        self.model = model
        self.distinct = distinct
        self.seeds = seeds
        self.space = space
        self.within_larger_box = within_larger_box  # which loses no more than this at a point
        self.work = 0.0  # of one evaluation, once `measure` has found it
        counted, data = distinct.model, distinct.model.problem.data
        self._later_weights = distinct.weights * ~counted.rows.first
        self._needs = counted.kinetics.reactants.astype(float)
        self._seed_places = [space.find(each) for each in seeds]
        self._ranges = needed_ranges(counted, space)
        self._gaps = np.zeros(len(data.time))
        self._gaps[data.later] = [float(f"{gap:.{SAME_GAP}g}") for gap in data.gaps]
        self._varies = counted.kinetics.time.varies
        self._longest_slice = np.ptp(data.time) / TIME_SLICES if counted.drifts else math.inf

    def log_likelihood(self, point: np.ndarray) -> float:
        return float(self._by_rows(point[None])[0] @ self.distinct.weights)

    def log_likelihoods(self, points: np.ndarray) -> np.ndarray:
        return self._by_rows(points) @ self.distinct.weights

    def for_chains(self, cloud: np.ndarray, rng: np.random.Generator) -> ForChains:
        """Give the chains a box that also holds the process at the cloud's outermost points."""
        likelihood, lost = self, 0.0
        for point in cloud[np.append(cloud.argmin(axis=0), cloud.argmax(axis=0))]:
            with contextlib.suppress(InputError):  # the box cannot grow so far
                likelihood = self.within_larger_box(point, MASS_LOST_IN_TAILS)
            output = likelihood.filter(point)
            lost = max(lost, output.lost.sum() if output else 1.0)
        warning = Diagnostic(
            "states-lost",
            "far out in the posterior, the process leaves the states that master can hold, so the "
            "intervals may be too short. Give narrower priors, or use "
            f"{option('method', 'particle')}.",
        )
        return ForChains(
            likelihood.log_likelihoods, (warning,) if lost > MUCH_LOST_IN_TAILS else ()
        )

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """Evaluate for a search, in whichever of the two ways is quicker and good enough."""
        rows = self._later_weights.sum()
        if rows < ROWS_PER_PARAMETER * len(point) or len(point) < FEWEST_FOR_COVARIANCE:
            return self._by_second_differences(point)
        return self._by_scores(point)

    def evaluate_closely(self, point: np.ndarray) -> Evaluation:
        """Evaluate with the information that standard errors rest on.

        A peak often lies on a density's kink, where second differences show only that kink.
        """
        problem = self.problem
        has_kinks = any(
            each.family.has_kink and not problem.free_bases.isdisjoint(each.arguments[0].names)
            for each in self.model.network.observations.values()
        )
        return self._by_scores(point) if has_kinks else self._by_second_differences(point)

    def _by_scores(self, point: np.ndarray) -> Evaluation:
        """The covariance of the rows' gradients stands in for the information.

        That takes one filter for each parameter, where the second derivatives take two for each
        pair (Berndt, Hall, Hall and Hausman 1974).
        """
        weights = self._later_weights
        at_point, scores = self._scores(point)
        if not np.isfinite(scores).all():
            return undefined(len(point))
        gradient = weights @ scores
        centred = scores - gradient / weights.sum()
        information = centred.T * weights @ centred
        return self._with_priors(point, Evaluation(at_point @ weights, gradient, information))

    def _scores(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's log-likelihood, and its gradient as rows by parameters."""
        at_point, *moved = self._by_rows(
            np.vstack([point, point + SHORT_STEP * np.eye(len(point))])
        )
        with np.errstate(invalid="ignore"):
            return at_point, (np.reshape(moved, (-1, len(at_point))) - at_point).T / SHORT_STEP

    def _by_second_differences(self, point: np.ndarray) -> Evaluation:
        """The differences are central, and all their points can be filtered at once."""
        size = len(point)
        rows, columns = np.triu_indices(size, 1)
        steps = CENTRAL_STEP * np.eye(size)
        steps = np.vstack([steps, steps[rows] + steps[columns]])
        value = self.log_likelihood(point)
        if value == -math.inf:
            return undefined(size)
        moved = self._by_rows(np.vstack([point + steps, point - steps])) @ self.distinct.weights
        up, down = moved.reshape(2, -1)
        curvatures = (2 * value - up - down) / CENTRAL_STEP**2  # along each step
        information = np.diag(curvatures[:size])
        mixed = (curvatures[size:] - curvatures[rows] - curvatures[columns]) / 2
        information[rows, columns] = information[columns, rows] = mixed
        gradient = (up - down)[:size] / (2 * CENTRAL_STEP)
        return self._with_priors(point, Evaluation(value, gradient, information))

    def details(self, point: np.ndarray) -> MasterDetails:
        data = self.problem.data
        output = self.filter(point)
        assert output is not None
        return MasterDetails(
            log_likelihood=float(output.log_likelihoods @ self.distinct.weights),
            scores=self._scores(point)[1][self.distinct.of_row[data.later]],
            residuals=self._residuals(point),
            states=len(self.space.states),
            mass_lost=float(output.lost.sum()),
        )

    def draw_counts(self, point: np.ndarray, count: int, rng: np.random.Generator) -> CountDraws:
        # Cells that share a row share its draws, so there must be enough for them all to differ.
        spare = int(
            min(self.distinct.weights.max(), len(self.distinct.of_row) / len(self.distinct.weights))
        )
        uniforms = np.sort(rng.random((len(self.distinct.weights), count * spare)))
        output = self.filter(point, uniforms, whole_ranges=True)
        if output is None:
            raise self.impossible()
        rows = self.distinct.of_row[:, None]
        picks = (
            np.arange(count)[None]
            if spare == 1
            else rng.integers(count * spare, size=(len(rows), count))
        )
        states = self.space.states
        return CountDraws(states[output.before[rows, picks]], states[output.after[rows, picks]])

    def followed_species(self) -> np.ndarray:
        return followed_species(self.model)

    def impossible(self) -> InputError:
        output = self.filter(self.problem.guess)
        if output is None or np.isfinite(output.log_likelihoods).all():
            return InputError(
                f"{self.problem.network.source}: near its parameter values a rate is negative or "
                "undefined, or far too fast for master. Check the laws and the values."
            )
        rows = np.flatnonzero(np.isinf(output.log_likelihoods[self.distinct.of_row]))
        return InputError(
            f"{self.problem.data.source}: near its parameter values the network gives no "
            f"probability to {self.model.in_words(rows)}. Correct the counts, the initial counts "
            "or the values, or add the missing reaction."
        )

    def measure(self, point: np.ndarray) -> float:
        """Reckon the work of one evaluation, which also sets the limit for other points."""
        self.work = 0.0
        for block in self.distinct.model.run_blocks(point):
            generator, _ = self._generator(block)
            self.work += sum(plan.work for plan in self._plans(block, generator))
            self.work += generator.rates.size * RATE_WORK
            if self.problem.data.is_steady:
                self.work += SPARSE_LU_WORK * len(self.space.states) ** 1.5
        return self.work

    def filter(
        self, point: np.ndarray, uniforms: np.ndarray | None = None, *, whole_ranges: bool = False
    ) -> ForwardOutput | None:
        """Run the forward algorithm. None means that a rate is invalid, or the work too much."""
        return self._each(lambda _, stop: self._filter(point, stop, uniforms, whole_ranges), [0])[0]

    def _by_rows(self, points: np.ndarray) -> np.ndarray:
        """Each row's log-likelihood at each point, as points by rows."""
        table = np.full((len(points), len(self.distinct.weights)), -math.inf)
        for row, output in zip(table, self._each(self._filter, list(points)), strict=True):
            if output is not None and np.isfinite(output.log_likelihoods).all():
                row[:] = output.log_likelihoods
        return table

    def _each(
        self, work: Callable[[Any, np.ndarray], ForwardOutput | None], items: list[Any]
    ) -> list[ForwardOutput | None]:
        if self.work > WORK_WORTH_A_THREAD:
            return in_threads(work, items)
        return [work(item, new_stop_flag()) for item in items]

    def _filter(
        self,
        point: np.ndarray,
        stop: np.ndarray,
        uniforms: np.ndarray | None = None,
        whole_ranges: bool = False,
    ) -> ForwardOutput | None:
        model, space = self.distinct.model, self.space
        rows = len(model.rows.time)
        uniforms = np.zeros((rows, 0)) if uniforms is None else uniforms
        drawn = np.zeros((2, *uniforms.shape), np.int64)
        output = ForwardOutput(np.zeros(rows), np.zeros(space.sinks), uniforms, *drawn)
        # A prediction of a row must not know the range that the row itself has set.
        ranges = np.tile([0, len(space.states)], (rows, 1)) if whole_ranges else self._ranges
        for block in model.run_blocks(point):
            generator, tape = self._generator(block)
            if whole_ranges:
                generator.budget[0] *= len(space.states)
            matrices: list[np.ndarray | None] = []
            matrix_of_row = np.full(rows, -1)
            for plan in self._plans(block, generator):
                if plan.is_dense:
                    matrix_of_row[self._gaps == plan.gap] = len(matrices)
                    matrices.append(master.transition_matrix(generator, space, plan.gap, stop))
            if any(each is None for each in matrices):
                return None
            size = len(space.states) + space.sinks
            chain = Chain(
                space=space,
                generator=generator,
                propensities=tape,
                needs=self._needs,
                varies=self._varies,
                switches=block.switches,
                longest_slice=float(self._longest_slice),
                ranges=ranges,
                matrices=np.array(matrices).reshape(-1, size, size),
                matrix_of_row=matrix_of_row,
                has_counters=len(model.counters) > 0,
                is_one_individual=not self.problem.data.are_cells,
            )
            starts = self._starts(block, generator)
            if not run_forward(chain, model.columns, model.rows, block, starts, stop, output):
                return None
        return output

    def _generator(self, block: RunBlock) -> tuple[Generator, Tape]:
        """Make the generator with the rates at the block's first row, and the tape for them."""
        model, space = self.distinct.model, self.space
        parameters = block.parameters.copy()
        parameters[model.rows.row_places] = model.rows.row_constants[block.first_row]
        tape = model.kinetics.with_parameters(model.kinetics.propensity_tape, parameters)
        generator = master.new_generator(space, WORK_MARGIN * self.work + SPARE_WORK)
        start = model.rows.time[block.first_row]
        master.set_rates(generator, space, tape, self._needs, start, 0, len(space.states))
        return generator, tape

    def _plans(self, block: RunBlock, generator: Generator) -> Iterator[_GapPlan]:
        """Choose the cheaper way across the gaps of each length."""
        size, reactions = generator.rates.shape
        fastest = max(generator.totals.max(), 0)
        lengths, which = np.unique(self._gaps[block.rows], return_inverse=True)
        states = np.bincount(which, np.diff(self._ranges[block.rows])[:, 0])
        cells = 0
        for gap, states_in_gaps in zip(lengths.tolist(), states.tolist(), strict=True):
            if gap == 0:
                continue
            slices = max(math.ceil(gap / self._longest_slice), 1)
            terms = slices * (master.count_terms(fastest * gap / slices) + RATE_WORK * self._varies)
            work = terms * states_in_gaps * (reactions + 1)
            dense = size**2 * master.count_terms(1.0) * 2 + states_in_gaps * size / DENSE_SPEED
            dense += master.count_squarings(generator, gap) * size**3 / DENSE_SPEED
            is_valid = generator.totals.min() >= 0 and not self._varies
            is_dense = is_valid and dense < work and cells + size**2 <= MAX_MATRIX_CELLS
            cells += size**2 * is_dense
            yield _GapPlan(gap, dense if is_dense else work, is_dense)

    def _starts(self, block: RunBlock, generator: Generator) -> Starts:
        places, chances = self._seed_places[block.runs], []
        for seeds, means, sds in zip(
            self.seeds[block.runs], block.initial, block.initial_sd, strict=True
        ):
            chances.append(_rounded_normal(seeds, means, sds) if len(seeds) > 1 else np.ones(1))
        if self.problem.data.is_steady:
            for run in range(len(places)):
                start = np.bincount(places[run], chances[run], len(self.space.states))
                chances[run] = master.stationary(start, generator, self.space)
                places[run] = np.arange(len(chances[run]))
        edges = np.cumsum([0, *map(len, places)])
        return Starts(edges, np.concatenate(places), np.concatenate(chances))


def _rounded_normal(states: np.ndarray, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """The chances of starting states, where each uncertain count is a normal that was rounded."""
    from scipy import special

    varies = np.ptp(states, axis=0) > 0
    distances = np.abs(states - means)[:, varies]
    upper, lower = (special.ndtr((half - distances) / sds[varies]) for half in (0.5, -0.5))
    chances = np.prod(upper - lower, axis=1)
    return chances / chances.sum()
