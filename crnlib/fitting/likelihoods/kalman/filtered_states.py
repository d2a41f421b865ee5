"""Draws of states and measurements from what the Kalman filter predicts."""

import numpy as np

from crnlib.fitting.likelihoods.kalman.convolution import LOCATION, VARIANCE
from crnlib.fitting.likelihoods.kalman.kalman_filter import Predictions
from crnlib.fitting.predict.predicted_states import (
    DRAWS_EACH,
    Period,
    PredictedStates,
    PredictionRequest,
)
from crnlib.model.families import Family
from crnlib.model.network import Network

# These keep an exploding forecast within what numpy can draw as 64-bit counts.
LARGEST_MEAN = 1e15
LARGEST_COUNT = 1e17
NARROW = 0.999  # a count whose variance is below this share of its mean is binomial
NEGLIGIBLE = 1e-12  # a squared coefficient of variation, or a count's mean


class FilteredStates(PredictedStates):
    """`filtered` has the filter's predictions at each point, for the wanted rows alone."""

    def __init__(
        self,
        request: PredictionRequest,
        network: Network,
        filtered: list[Predictions],
        *,
        is_signed: bool,
    ) -> None:
        self.network = network
        self.parameters = np.array(
            [each.constants[:, : len(network.parameters)] for each in filtered]
        )
        self._observations = request.problem.observations
        self._is_smooth = request.period is Period.FROM_START
        self._is_signed = is_signed
        self._inputs = np.array([each.inputs[..., 0] for each in filtered])
        self._states = np.array([each.states for each in filtered])

    def measurements(self, column: str, rng: np.random.Generator) -> np.ndarray:
        observation, place = self._observations[column], list(self._observations).index(column)
        family, inputs = observation.family, self._inputs[:, :, place]
        if family.needs_own_density:
            draw = _smoothly_by_density if self._is_smooth else _by_density
            draws = draw(family, _repeated(inputs), rng)
        else:
            means = _repeated(inputs[..., LOCATION])
            variances = np.maximum(_repeated(inputs[..., VARIANCE]), 0)
            if self._is_smooth:
                draws = _smoothly_by_moments(family, means, variances, rng)
            elif family.is_count or (family.is_exact and observation.subject):
                draws = _counts(np.clip(means, 0, LARGEST_MEAN), variances, rng)
            else:
                draws = rng.normal(means, np.sqrt(variances))
            draws = np.exp(draws) if family.is_log else draws
        is_amount = self._is_smooth and observation.subject and not self._is_signed
        return np.maximum(draws, 0) if is_amount else draws

    def amounts(self, species: int, rng: np.random.Generator) -> np.ndarray:
        means, variances = np.moveaxis(_repeated(self._states[:, :, species]), -1, 0)
        return means if self._is_signed else _amounts(means, variances, rng)

    def one_state_each(self, rng: np.random.Generator) -> np.ndarray:
        means, variances = np.moveaxis(self._states, -1, 0)
        return _amounts(means, variances, rng)


def _repeated(by_point: np.ndarray) -> np.ndarray:
    return np.repeat(by_point, DRAWS_EACH, axis=0)


def _by_density(family: Family, inputs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The first argument is normal, and the value has the family's distribution given that."""
    first, *others = (inputs[..., LOCATION + k] for k in range(len(family.arguments)))
    first = rng.normal(first, np.sqrt(inputs[..., VARIANCE]))
    return family.checked_draw(rng, family.nearest_valid([first, *others]))


def _smoothly_by_density(
    family: Family, inputs: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """All rows have the same random numbers."""
    seed = rng.integers(2**63)
    by_row = inputs.transpose(1, 0, 2)
    return np.column_stack(
        [_by_density(family, row, np.random.default_rng(seed)) for row in by_row]
    )


def _smoothly_by_moments(
    family: Family, means: np.ndarray, variances: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A draw has one normal error in all rows. A count is continuous, as a gamma variable is."""
    sds, errors = np.sqrt(variances), rng.standard_normal((len(means), 1))
    if not family.is_count:
        return means + sds * errors
    # Wilson and Hilferty (1931): a gamma variable's cube root is about normal.
    spread = sds / np.maximum(3 * means, NEGLIGIBLE)
    return np.maximum(means, 0) * np.maximum(1 - spread**2 + spread * errors, 0) ** 3


def _counts(means: np.ndarray, variances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As in densities.py. A negative binomial count is Poisson about a gamma-distributed mean."""
    counts = rng.poisson(np.minimum(_amounts(means, variances - means, rng), LARGEST_COUNT))
    is_narrow = variances < NARROW * means
    means, variances = means[is_narrow], variances[is_narrow]
    trials = np.ceil(means**2 / (means - variances) - 1e-6)  # rounding must not add a trial
    trials = np.clip(trials, 1, LARGEST_MEAN / (1 - NARROW))
    counts[is_narrow] = rng.binomial(trials.astype(np.int64), np.minimum(means / trials, 1))
    return counts


def _amounts(means: np.ndarray, variances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Gamma-distributed, which is about normal for a large amount and never below 0."""
    amounts = np.maximum(means, 0)
    varies = (means > 0) & (variances > NEGLIGIBLE * means**2)
    means, variances = means[varies], variances[varies]
    amounts[varies] = rng.gamma(means**2 / variances, variances / means)
    return amounts
