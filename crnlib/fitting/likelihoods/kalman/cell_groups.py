"""From the filter's predictions to the log-likelihood of a group of cells, with its derivatives.

A cell is one value of the data. `MomentCells` are predicted by a mean and a variance, and
`DensityCells` by their family's own density.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crnlib.fitting.likelihoods.family_code import density_address
from crnlib.fitting.likelihoods.kalman import densities
from crnlib.fitting.likelihoods.kalman.convolution import LOCATION, SCALE, VARIANCE, log_densities
from crnlib.fitting.likelihoods.kalman.kalman_filter import Predictions
from crnlib.model.families import Family

# The variance at which a Gaussian gives a certain count the probability 1. No count that is taken
# for Gaussian has a lower one, so none has a higher probability.
LEAST_VARIANCE = 1 / (2 * math.pi)

# A count is taken to follow from the others, as under a conservation law, if the model's variance
# is below this share of the least one. Its residual is then left out, unless it is not near 0.
DETERMINED = 1e-3
NEAR_ZERO = 0.1

# On a kink the gradient never vanishes, so the search rounds it off by a normal blur of this share
# of the scale. That costs the peak's log-likelihood under half as much for each parameter.
KINK_BLUR = 0.003

# Fisher's information is an integral over the values, to either side of their centre. It has its
# nodes at sinh(u), up to 300 widths away, where even Cauchy's tails hold only 0.2%.
_RULE = np.polynomial.legendre.leggauss(16)
_U = (_RULE[0] + 1) / 2 * math.asinh(300)
OFFSETS, OFFSET_WEIGHTS = np.sinh(np.append(-_U, _U)), np.tile(_RULE[1] * np.cosh(_U), 2)
# Cells share that integral if their ratios of the two variances round alike, on a log scale with
# this step. In the units that it is taken in, it changes by a few per cent within a step.
RATIO_STEP = 0.25

# Even Cauchy's errors lie beyond this many scales only once in 150 values, and so by chance hardly
# ever in the share that the second number gives.
FAR_OUT = 100.0
MOST_FAR_OUT = 0.25


class CellTerms(NamedTuple):
    """A group's share of the log-likelihood, and each cell's share of its derivatives."""

    log_likelihood: float
    scores: np.ndarray  # cells by directions
    roots: np.ndarray  # any number by that. The information is the sum of their outer products.


class CellResiduals(NamedTuple):
    values: np.ndarray  # as in `Residuals`
    freedom: float  # their expected sum of squares


@dataclass(frozen=True)
class CellGroup(ABC):
    """Measured cells that have one kind of density. Either all are censored, or none is."""

    cells: np.ndarray  # as flat indices into rows by columns
    values: np.ndarray
    sides: np.ndarray | None  # None unless they are censored

    @abstractmethod
    def log_likelihood(self, predictions: Predictions) -> float: ...

    def objective(self, predictions: Predictions) -> float:
        """What a search takes for the log-likelihood, and what `terms` differentiates."""
        return self.log_likelihood(predictions)

    @abstractmethod
    def terms(self, predictions: Predictions, directions: slice) -> CellTerms: ...

    @abstractmethod
    def residuals(self, predictions: Predictions) -> CellResiduals: ...

    def _of_cells(self, table: np.ndarray) -> np.ndarray:
        """A copy of this group's part of an array that begins with rows by columns."""
        return table.reshape(-1, *table.shape[2:])[self.cells]


@dataclass(frozen=True)
class MomentCells(CellGroup):
    """Cells that have one of the distributions in densities.py."""

    least_variance: np.ndarray
    is_count: bool

    def log_likelihood(self, predictions: Predictions) -> float:
        means, variances = self._moments(predictions)
        log_density = densities.count_log if self.is_count else densities.normal_log
        return log_density(self.values, self.sides, means[:, 0], variances[:, 0]).sum()

    def terms(self, predictions: Predictions, directions: slice) -> CellTerms:
        means, variances = self._moments(predictions)
        formulas = densities.count if self.is_count else densities.normal
        density = formulas(self.values, self.sides, means[:, 0], variances[:, 0])
        mean_slopes, variance_slopes = means[:, directions].T, variances[:, directions].T
        if self.is_count:
            variance_slopes = variance_slopes - density.tie * mean_slopes
        shift = mean_slopes / np.sqrt(variances[:, 0])
        stretch = variance_slopes / variances[:, 0]
        scores = density.by_shift * shift + density.by_stretch * stretch
        shift *= np.sqrt(density.shift_information)
        stretch *= np.sqrt(density.stretch_information)
        return CellTerms(density.log.sum(), scores.T, np.array([shift.T, stretch.T]))

    def residuals(self, predictions: Predictions) -> CellResiduals:
        means = self._of_cells(predictions.means)[:, 0]
        modelled = np.maximum(self._of_cells(predictions.variances)[:, 0], 0)
        variances = np.hypot(modelled, LEAST_VARIANCE if self.is_count else self.least_variance)
        residuals = (self.values - means) / np.sqrt(variances)
        freedom = modelled / variances  # 0 for a value that is certain, and 1 for most
        is_shown = (freedom > DETERMINED) | (np.abs(residuals) > NEAR_ZERO)
        return CellResiduals(np.where(is_shown, residuals, np.nan), freedom.sum())

    def _moments(self, predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances with their derivatives, and each variance raised to its least."""
        means, variances = self._of_cells(predictions.means), self._of_cells(predictions.variances)
        if self.is_count:
            is_none = means[:, 0] <= 0
            means[is_none] = variances[is_none] = 0
            means[:, 0] += densities.SMALLEST_MEAN
            variances[:, 0] += densities.SMALLEST_MEAN
        else:  # a smooth maximum
            raised = np.hypot(variances[:, 0], self.least_variance)
            variances *= (variances[:, 0] / raised)[:, None]
            variances[:, 0] = raised
        return means, variances


@dataclass(frozen=True)
class DensityCells(CellGroup):
    """Cells of one family, which have the density of convolution.py."""

    family: Family

    def log_likelihood(self, predictions: Predictions) -> float:
        return self._of_cells(predictions.log_densities).sum()

    def objective(self, predictions: Predictions) -> float:
        if not self.family.has_kink:
            return self.log_likelihood(predictions)
        return self._log_densities(self._blurred(self._inputs(predictions)))[0].sum()

    def terms(self, predictions: Predictions, directions: slice) -> CellTerms:
        inputs = self._inputs(predictions)
        blurred = self._blurred(inputs)
        logs, slopes = self._log_densities(blurred, with_slopes=True)
        scores = np.einsum("ci,cid->cd", slopes, blurred[..., directions])
        if not np.isfinite(scores).all():
            return CellTerms(-math.inf, scores, scores[None])
        information_roots = self._standard_roots if self.family.is_additive else self._roots
        roots = np.einsum(
            "cik,cid->kcd", information_roots(inputs[..., 0]), inputs[..., directions]
        )
        if self.sides is not None:  # a limit that was sure to hold says nothing
            roots *= np.sqrt(np.maximum(-np.expm1(logs), 0))[:, None]
        return CellTerms(logs.sum(), scores, roots)

    def residuals(self, predictions: Predictions) -> CellResiduals:
        """Quantile residuals (Dunn and Smyth 1996), which are normal whatever the tails are."""
        from scipy import special

        inputs = self._inputs(predictions)[..., 0]
        below, above = (self._log_tail(inputs, side) for side in (-1, 1))
        nearer_tail = special.ndtri_exp(np.minimum(below, above))
        return CellResiduals(np.where(below < above, nearer_tail, -nearer_tail), len(self.cells))

    def has_collapsed(self, predictions: Predictions, least_scale: float) -> bool:
        """Whether an additive family's fit rests on a few values that it passes through.

        The likelihood grows without bound as the scale shrinks about those, if the others can be
        taken for outliers (Fernandez and Steel 1999), or for the chance in the process.
        """
        inputs = self._inputs(predictions)[..., 0]
        widths = _widths(inputs)
        is_far = np.abs(self.values - inputs[:, LOCATION]) > FAR_OUT * widths
        has_no_scale = (inputs[:, SCALE] <= least_scale).all()
        has_spike = has_no_scale and widths.max() > FAR_OUT * widths.min()
        return bool(is_far.mean() >= MOST_FAR_OUT or has_spike)

    def _inputs(self, predictions: Predictions) -> np.ndarray:
        """Cells by inputs by their value and its derivatives."""
        return self._of_cells(predictions.inputs)[:, : LOCATION + len(self.family.arguments)]

    def _blurred(self, inputs: np.ndarray) -> np.ndarray:
        if not (self.family.has_kink and self.family.is_additive):
            return inputs
        blurred, scales = inputs.copy(), KINK_BLUR * inputs[:, SCALE]
        blurred[:, VARIANCE, 0] += scales[:, 0] ** 2
        blurred[:, VARIANCE, 1:] += 2 * scales[:, :1] * scales[:, 1:]
        return blurred

    def _log_densities(
        self, inputs: np.ndarray, *, with_slopes: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        sides = 0 if self.sides is None else self.sides
        return self._evaluate(self.values, sides, inputs[..., 0], with_slopes)

    def _log_tail(self, inputs: np.ndarray, side: int) -> np.ndarray:
        """The log chance of a value beyond each cell's. A count's own chance is split in two."""
        if not self.family.is_count:
            return self._evaluate(self.values, side, inputs)[0]
        without, including = (self._evaluate(self.values + d, side, inputs)[0] for d in (-0.5, 0.5))
        return np.logaddexp(without, including) - math.log(2)

    def _evaluate(
        self,
        values: np.ndarray,
        sides: np.ndarray | int,
        inputs: np.ndarray,
        with_slopes: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        return log_densities(
            density_address(self.family),
            values,
            np.full(len(values), sides, np.int64),
            np.ascontiguousarray(inputs),
            self.family.is_additive,
            with_slopes,
        )

    def _roots(self, inputs: np.ndarray) -> np.ndarray:
        """For each row of inputs, a matrix R for which R R' is Fisher's information about them."""
        if self.family.is_additive:
            centres, widths = inputs[:, LOCATION], _widths(inputs)
        else:
            arguments = inputs[:, LOCATION:].T
            centres = self.family.mean(*arguments)
            widths = np.sqrt(self.family.variance(*arguments))
        values = (centres[:, None] + widths[:, None] * OFFSETS).ravel()
        values = values.round() if self.family.is_count else values
        logs, slopes = self._evaluate(values, 0, np.repeat(inputs, len(OFFSETS), axis=0), True)
        logs[self.family.support.excludes(values, np.zeros(len(values), bool))] = -math.inf
        weights = np.exp(logs).reshape(len(inputs), -1) * OFFSET_WEIGHTS
        weights /= weights.sum(axis=1, keepdims=True)
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0).reshape(*weights.shape, -1)
        weighted = np.nan_to_num(slopes * np.sqrt(weights)[..., None])
        return np.linalg.qr(weighted).R.transpose(0, 2, 1)

    def _standard_roots(self, inputs: np.ndarray) -> np.ndarray:
        """As `_roots`, from the few that are distinct once each has the location 0 and width 1."""
        with np.errstate(divide="ignore"):
            log_ratios = np.log(inputs[:, VARIANCE] / inputs[:, SCALE] ** 2)
        ratios = np.exp(RATIO_STEP * np.round(log_ratios / RATIO_STEP))
        standard = inputs.copy()
        standard[:, VARIANCE] = ratios / (1 + ratios)
        standard[:, LOCATION] = 0
        standard[:, SCALE] = (1 + ratios) ** -0.5
        distinct, which = np.unique(standard, axis=0, return_inverse=True)
        factors = _units(standard) / _units(inputs)
        return self._roots(distinct)[which.ravel()] * factors[..., None]


def _widths(inputs: np.ndarray) -> np.ndarray:
    """Of an additive family's predictions: the location's SD and the error's scale together."""
    return np.sqrt(inputs[:, VARIANCE] + inputs[:, SCALE] ** 2)


def _units(inputs: np.ndarray) -> np.ndarray:
    """The change of each input that moves or stretches a prediction by about its width."""
    widths, units = _widths(inputs), np.ones(inputs.shape)
    units[:, VARIANCE] = widths**2
    units[:, LOCATION] = widths
    units[:, SCALE] = widths**2 / inputs[:, SCALE]
    return units
