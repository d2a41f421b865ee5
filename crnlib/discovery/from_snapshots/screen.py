"""The deviance near one model, as a quadratic in the rates of all candidates.

A prediction's mean and variance are nearly linear in the rates. So the quadratic also ranks
networks that are far from that model, by how well they would make the moments that the data shows.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crnlib.discovery.from_snapshots.library import Term
from crnlib.discovery.from_snapshots.linearised import (
    NO_SPECIES,
    Process,
    Snapshots,
    State,
    Terms,
    run_screen,
)
from crnlib.discovery.from_snapshots.noise_model import Model, Noise, Reading
from crnlib.discovery.saturation import Shape

CELLS_AT_ONCE = 500_000  # of the slopes, which then stay in the processor's cache
RIDGE = 1e-9  # on correlations, so that a candidate that repeats others has nothing to add
NUDGE = 1.02  # on a saturating law's constant, to find the derivative by it
LEAST_SHARE = 0.1  # of its former value, below which one step does not take a variance


class Block(NamedTuple):
    """Some rows, as `run_screen` describes them."""

    rows: slice
    log_likelihood: float
    residuals: np.ndarray
    slopes: np.ndarray


def blocks(
    reading: Reading, model: Model, terms: Sequence[Term], *, follows_data: bool = False
) -> Iterator[Block]:
    data, species = reading.amounts, len(reading.data.species)
    process = Process(
        _arrays(model.terms, species),
        model.rates,
        model.variances,
        reading.increment_covariance,
        float(model.unexplained),
    )
    initial, variances = (np.ascontiguousarray(each[data.run_of]) for each in reading.starts)
    # A probe's time counts from the data's first.
    snapshots = Snapshots(
        data.time - data.time.min(),
        np.array(data.first),
        np.ascontiguousarray(data.counts),
        np.ascontiguousarray(reading.error_weights),
        initial,
        variances,
        reading.starts_exactly,
    )
    candidates, size = _arrays(terms, species), len(terms) + species + 1
    state = State(
        np.zeros(species),
        np.zeros((species, species)),
        np.zeros((species, size)),
        np.zeros((species, species, size)),
    )
    at_once = max(CELLS_AT_ONCE // (2 * species * size), 16)
    for first in range(0, len(data.time), at_once):
        rows = min(at_once, len(data.time) - first)
        residuals, slopes = np.zeros((rows, species, 2)), np.zeros((rows, species, 2, size))
        value = run_screen(
            process, candidates, snapshots, first, follows_data, state, residuals, slopes
        )
        yield Block(slice(first, first + rows), value, residuals, slopes)


def rough_deviance(reading: Reading, model: Model) -> float:
    return -2 * sum(block.log_likelihood for block in blocks(reading, model, ()))


def _arrays(terms: Sequence[Term], species: int) -> Terms:
    order = max([sum(term.reactants) for term in terms], default=0)
    factors, offsets = np.full((len(terms), order), NO_SPECIES), np.zeros((len(terms), order))
    scales = np.ones(len(terms))
    for j, term in enumerate(terms):
        pairs = [
            (a, k)
            for a, copies in enumerate(term.reactants)
            for k in range(copies)
            if a != term.regulator
        ]
        for place, (a, k) in enumerate(pairs):
            factors[j, place], offsets[j, place] = a, k
            scales[j] /= k + 1
    sides = np.array([term.sides for term in terms], float).reshape(-1, 2, species)
    return Terms(
        factors,
        offsets,
        scales,
        np.array([term.regulator for term in terms], np.int64),
        np.array([term.half for term in terms], float),
        np.array(
            [term.coefficient * (-1 if term.shape is Shape.REPRESSION else 1) for term in terms],
            float,
        ),
        np.ascontiguousarray((sides[:, 1] - sides[:, 0]).T),
    )


def error_directions(reading: Reading) -> np.ndarray:
    """Species by the variances that are estimated: which of them each species' error has."""
    species = len(reading.data.species)
    return (
        np.ones((species, 1))
        if reading.noise is Noise.SHARED
        else np.eye(species)[:, : reading.estimated_sds]
    )


def _moments(
    reading: Reading, model: Model, terms: list[Term], follows_data: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The information and the gradient, with the constants of the model's laws at their best."""
    nudged = [
        (place, term._replace(**{name: NUDGE * getattr(term, name)}))
        for place, term in enumerate(model.terms)
        if term.shape
        for name in ("half", "coefficient")[: 1 + (term.shape.law == "hill")]
    ]
    extra = len(nudged)
    size = extra + len(terms) + len(reading.data.species) + 1
    information, gradient = np.zeros((size, size)), np.zeros(size)
    columns = [*(term for _, term in nudged), *terms]
    for block in blocks(reading, model, columns, follows_data=follows_data):
        if follows_data:  # so far from the data, the variances are nowhere near linear
            block.slopes[:, :, 1, : len(columns)] = 0
        slopes = block.slopes.reshape(-1, size)
        slopes[:, :extra] -= slopes[:, [extra + place for place, _ in nudged]]
        information += slopes.T @ slopes
        gradient += block.residuals.ravel() @ slopes
        if not (math.isfinite(block.log_likelihood) and np.isfinite(information).all()):
            return information, np.full(size, math.nan)
    sizes = np.sqrt(np.maximum(information.diagonal()[:extra], 1e-300))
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
        self, reading: Reading, model: Model, others: Sequence[Term], *, follows_data: bool = False
    ) -> None:
        own = set(model.terms)
        self.reading = reading
        self.model = model
        self.terms = [*model.terms, *(term for term in others if term not in own)]
        count, species = len(self.terms), len(reading.data.species)
        information, gradient = _moments(reading, model, self.terms, follows_data)
        self.is_valid = bool(np.isfinite(information).all() and np.isfinite(gradient).all())
        if not self.is_valid:
            return
        self.error_gains = np.maximum(gradient[count:-1], 0) ** 2 / np.maximum(
            information.diagonal()[count:-1], 1e-300
        )

        self._directions = np.zeros((species + 1, reading.estimated_sds + bool(model.unexplained)))
        self._directions[:-1, : reading.estimated_sds] = error_directions(reading)
        self._directions[-1, reading.estimated_sds :] = 1
        scatter = self._directions.T @ information[count:, count:] @ self._directions
        self._directions /= np.sqrt(np.maximum(scatter.diagonal(), 1e-300))
        self.sizes = np.sqrt(np.maximum(information.diagonal()[:count], 1e-300))

        # The gradient as it would be with all rates at 0.
        gradient += information[:, : len(model.terms)] @ model.rates
        gram = information[:count, :count] / np.outer(self.sizes, self.sizes)
        self._cross = self._directions.T @ information[count:, :count] / self.sizes
        self._inverse = np.linalg.pinv(
            self._directions.T @ information[count:, count:] @ self._directions,
            1e-9,
            hermitian=True,
        )
        self._scatter_gradient = self._directions.T @ gradient[count:]
        self.gram = gram - self._cross.T @ self._inverse @ self._cross + RIDGE * np.eye(count)
        self.target = (
            gradient[:count] / self.sizes - self._cross.T @ self._inverse @ self._scatter_gradient
        )

    def model_of(self, subset: Sequence[int]) -> Model:
        """At the quadratic's minimum over these terms. A rate is at least a tenth of its error."""
        places = list(subset)
        scaled = np.linalg.solve(self.gram[np.ix_(places, places)], self.target[places])
        scaled = np.maximum(scaled, 0.1)
        moves = (
            self._directions
            @ self._inverse
            @ (self._scatter_gradient - self._cross[:, places] @ scaled)
        )
        former = np.append(self.model.variances, self.model.unexplained)
        scatter = np.maximum(former + moves, LEAST_SHARE * former)
        terms = tuple(self.terms[place] for place in places)
        return self.reading.within_bounds(
            Model(terms, scaled / self.sizes[places], scatter[:-1], scatter[-1])
        )
