"""The deviance near one model, as a quadratic in the rates of all candidates.

A prediction's mean and variance are nearly linear in the rates. So the quadratic also ranks
networks that are far from that model, by how well they would make the moments that the data shows.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crnlib.discovery.from_snapshots.library import Term
from crnlib.discovery.from_snapshots.noise_model import Errors, NoiseModel, SnapshotModel
from crnlib.discovery.from_snapshots.screen_filter import (
    NO_SPECIES,
    ScreenData,
    ScreenModel,
    ScreenState,
    ScreenWorkspace,
    TermArrays,
    run_screen,
)
from crnlib.discovery.identified import NEARLY_ZERO

SLOPES_AT_ONCE = 500_000  # which then stay in the processor's cache
CORRELATION_RIDGE = 1e-9  # so that a candidate that repeats others has nothing to add
NUDGE = 1.02  # on a saturating law's constant, to find the derivative by it
LEAST_RATE = 0.1  # in units of its standard error
LEAST_SHARE = 0.1  # of its former value, below which one step does not take a variance


class ScreenBlock(NamedTuple):
    """Some rows, as `run_screen` describes them."""

    log_likelihood: float
    residuals: np.ndarray
    slopes: np.ndarray


def filter_blocks(
    noise: NoiseModel, model: SnapshotModel, terms: Sequence[Term], *, follows_data: bool = False
) -> Iterator[ScreenBlock]:
    """Filter the data under the model, with the derivatives by the rates of these `terms`."""
    data, species = noise.amounts, len(noise.data.species)
    process = ScreenModel(
        terms=_arrays(model.terms, species),
        rates=model.rates,
        variances=model.variances,
        diffusion=noise.increment_covariance,
        unexplained=float(model.unexplained),
    )
    initial, variances = noise.starts
    snapshots = ScreenData(
        time=data.time - data.time.min(),  # from which a step in time counts
        first=np.array(data.first),
        values=np.ascontiguousarray(data.counts),
        weights=np.ascontiguousarray(noise.error_weights),
        initial=initial[data.run_of],
        initial_variance=variances[data.run_of],
        starts_exactly=noise.starts_exactly,
        follows_data=follows_data,
    )
    candidates, size = _arrays(terms, species), len(terms) + species + 1
    state, work = ScreenState.zeros(species, size), ScreenWorkspace.zeros(species, size)
    at_once = max(SLOPES_AT_ONCE // (2 * species * size), 16)
    for first in range(0, len(data.time), at_once):
        rows = min(at_once, len(data.time) - first)
        residuals, slopes = np.zeros((rows, species, 2)), np.zeros((rows, species, 2, size))
        value = run_screen(process, candidates, snapshots, first, state, work, residuals, slopes)
        yield ScreenBlock(value, residuals, slopes)


def rough_deviance(noise: NoiseModel, model: SnapshotModel) -> float:
    return -2 * sum(block.log_likelihood for block in filter_blocks(noise, model, ()))


def _arrays(terms: Sequence[Term], species: int) -> TermArrays:
    order = max((sum(term.sides.reactants) for term in terms), default=0)
    factors, offsets = np.full((len(terms), order), NO_SPECIES), np.zeros((len(terms), order))
    scales, powers = np.ones(len(terms)), np.ones(len(terms))
    for j, term in enumerate(terms):
        place = 0
        for a, copies in enumerate(term.sides.reactants):
            if not copies or a == term.regulator:
                continue
            for k in range(copies):
                factors[j, place], offsets[j, place] = a, k
                scales[j] /= k + 1
                place += 1
        if term.shape:
            powers[j] = term.shape.direction * term.coefficient
    regulators = np.array([term.regulator for term in terms], np.int64)
    halves = np.array([term.half for term in terms], float)
    sides = np.array([term.sides for term in terms], float).reshape(-1, 2, species)
    changes = np.ascontiguousarray((sides[:, 1] - sides[:, 0]).T)
    return TermArrays(factors, offsets, scales, regulators, halves, powers, changes)


def _scatter_directions(noise: NoiseModel, model: SnapshotModel) -> np.ndarray:
    """A column for each free parameter of the scatter, over the variances and `unexplained`."""
    species, sds = len(noise.data.species), noise.estimated_sds
    directions = np.zeros((species + 1, sds + bool(model.unexplained)))
    directions[:-1, :sds] = 1 if noise.errors is Errors.SHARED else np.eye(species, sds)
    directions[-1, sds:] = 1
    return directions


def _information_and_gradient(
    noise: NoiseModel, model: SnapshotModel, terms: list[Term], follows_data: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Both are in the terms' rates, the errors' variances and `unexplained`, in that order.

    The constants of the model's laws are profiled out. The slope in such a constant is that of a
    copy of its term with the constant nudged, less the term's own.
    """
    nudged = [
        (place, term._replace(**{name: NUDGE * getattr(term, name)}))
        for place, term in enumerate(model.terms)
        for name in term.constants
    ]
    extra = len(nudged)
    size = extra + len(terms) + len(noise.data.species) + 1
    information, gradient = np.zeros((size, size)), np.zeros(size)
    columns = [*(term for _, term in nudged), *terms]
    for block in filter_blocks(noise, model, columns, follows_data=follows_data):
        if follows_data:  # so far from the data, the variances are nowhere near linear
            block.slopes[:, :, 1, : len(columns)] = 0
        slopes = block.slopes.reshape(-1, size)
        slopes[:, :extra] -= slopes[:, [extra + place for place, _ in nudged]]
        information += slopes.T @ slopes
        gradient += block.residuals.ravel() @ slopes
        if not (math.isfinite(block.log_likelihood) and np.isfinite(information).all()):
            return information, np.full(size, math.nan)
    sizes = np.sqrt(np.maximum(information.diagonal()[:extra], NEARLY_ZERO))
    cross = information[:extra] / sizes[:, None]
    shares = np.linalg.solve(cross[:, :extra] / sizes + 1e-6 * np.eye(extra), cross[:, extra:]).T
    return (
        information[extra:, extra:] - shares @ cross[:, extra:],
        gradient[extra:] - shares @ (gradient[:extra] / sizes),
    )


class Quadratic:
    """For rates k in units of 1 / `sizes`, the deviance is k @ gram @ k - 2 k @ target + constant.

    The variances that are estimated are at their best for each k. So is `unexplained` if the model
    has any, and otherwise that is 0. The `terms` begin with the model's own.
    """

    def __init__(
        self,
        noise: NoiseModel,
        model: SnapshotModel,
        others: Sequence[Term],
        *,
        follows_data: bool = False,
    ) -> None:
        own = set(model.terms)
        self.noise = noise
        self.model = model
        self.terms = [*model.terms, *(term for term in others if term not in own)]
        information, gradient = _information_and_gradient(noise, model, self.terms, follows_data)
        self.is_valid = bool(np.isfinite(information).all() and np.isfinite(gradient).all())
        if not self.is_valid:
            return
        count, diagonal = len(self.terms), np.maximum(information.diagonal(), NEARLY_ZERO)
        rates, scatter, variances = slice(count), slice(count, None), slice(count, -1)
        # Rao's score statistic for a larger error in each species.
        self.error_gains = np.maximum(gradient[variances], 0) ** 2 / diagonal[variances]

        # Every parameter is scaled to unit information.
        self.sizes = np.sqrt(diagonal[rates])
        directions = _scatter_directions(noise, model)
        unscaled = directions.T @ information[scatter, scatter] @ directions
        directions /= np.sqrt(np.maximum(unscaled.diagonal(), NEARLY_ZERO))
        gram = information[rates, rates] / np.outer(self.sizes, self.sizes)
        cross = directions.T @ information[scatter, rates] / self.sizes
        of_scatter = directions.T @ information[scatter, scatter] @ directions

        # The gradient as it would be with all rates at 0.
        gradient += information[:, : len(model.terms)] @ model.rates
        self._scatter_gradient = directions.T @ gradient[scatter]

        # Profiling out the scatter leaves the Schur complement.
        inverse = np.linalg.pinv(of_scatter, CORRELATION_RIDGE, hermitian=True)
        self.gram = gram - cross.T @ inverse @ cross + CORRELATION_RIDGE * np.eye(count)
        self.target = gradient[rates] / self.sizes - cross.T @ inverse @ self._scatter_gradient
        self._cross, self._scatter_step = cross, directions @ inverse

    def minimum(self, subset: Sequence[int]) -> np.ndarray:
        """The k at which the quadratic is lowest, if only these terms have a rate."""
        places = list(subset)
        return np.linalg.solve(self.gram[np.ix_(places, places)], self.target[places])

    def model_of(self, subset: Sequence[int]) -> SnapshotModel:
        """The model at that minimum, with its rates and variances kept positive."""
        places = list(subset)
        scaled = np.maximum(self.minimum(subset), LEAST_RATE)
        step = self._scatter_step @ (self._scatter_gradient - self._cross[:, places] @ scaled)
        former = np.append(self.model.variances, self.model.unexplained)
        scatter = np.maximum(former + step, LEAST_SHARE * former)
        terms = tuple(self.terms[place] for place in places)
        rates = scaled / self.sizes[places]
        model = SnapshotModel(terms, rates, variances=scatter[:-1], unexplained=scatter[-1])
        return self.noise.within_bounds(model)
