"""Data that scatters more than the network allows, and errors that are robust to it."""

import numpy as np

from crnlib.fitting.estimate import Estimate

LEVEL = 0.001  # of the test, which every fit undergoes
# One-sided, at that level. Without process noise the level is 1%: a pattern is then the main sign
# of a wrong model, and short series are common, whose correlation a fit lowers.
PATTERN_Z = {True: 3.09, False: 2.33}
Z_OF_5_PERCENT = 1.64
HIGHEST_CORRELATION = 0.95  # a sample cannot tell higher ones apart
LEAST_RATIO = 1.25  # below this the intervals would hardly change
GAPS_PER_PARAMETER = 4  # with fewer, the scores say too little about their own covariance
FLAT = 1e-6  # a direction with less information than this has none


def overdispersion(estimate: Estimate) -> float | None:
    """Pearson's ratio, the mean squared residual, if it is above 1 beyond chance."""
    problem = estimate.problem
    # An estimated scatter takes up any excess, and heavy tails would only raise false alarms.
    has_own_scatter = problem.network.observations or not estimate.has_process_noise
    if has_own_scatter and problem.estimates_scatter:
        return None
    ratio, freedom = _pearson(estimate)
    return ratio if freedom >= 1 and beyond_chance(ratio, freedom) else None


def underdispersion(estimate: Estimate) -> float | None:
    """Pearson's ratio, if it is far below 1, as when amounts in per cent are taken for counts."""
    ratio, freedom = _pearson(estimate)
    if freedom < 1 or ratio > 1 / 2:
        return None
    from scipy import special

    return ratio if special.chdtr(freedom, ratio * freedom) < LEVEL else None


def _pearson(estimate: Estimate) -> tuple[float, float]:
    """The ratio and its degrees of freedom, which are 0 if there are no residuals."""
    residuals = estimate.details.residuals
    if residuals is None:
        return 1.0, 0.0
    values = residuals.values[~np.isnan(residuals.values)]
    freedom = (residuals.freedom or len(values)) - len(estimate.point)
    return float(values @ values / max(freedom, 1)), freedom


def serial_correlation(estimate: Estimate) -> float:
    """The correlation of successive residuals in a run and column, or 0 if chance explains it."""
    residuals = estimate.details.residuals
    assert residuals is not None
    later = estimate.problem.data.later
    products = residuals.values[later] * residuals.values[later - 1]
    products = products[~np.isnan(products)]
    if len(products) < 2 or not products.any():
        return 0.0
    correlation = min(products.mean() / np.nanmean(residuals.values**2), HIGHEST_CORRELATION)
    # The second test goes by the products' own scatter, so that a few outliers raise no alarm.
    is_clear = correlation * np.sqrt(len(products)) > PATTERN_Z[estimate.has_process_noise]
    if not (is_clear and products.sum() > Z_OF_5_PERCENT * np.sqrt(products @ products)):
        return 0.0
    return float(correlation) if (1 + correlation) / (1 - correlation) > LEAST_RATIO else 0.0


def beyond_chance(ratio: float, freedom: float) -> bool:
    # The test's limit lies over three SDs above 1, so most fits need not wait for scipy's import.
    if ratio <= max(LEAST_RATIO, 1 + 3 * np.sqrt(2 / freedom)):
        return False
    from scipy import special

    return special.chdtrc(freedom, ratio * freedom) < LEVEL


def robust_information(
    estimate: Estimate, ratio: float, units: np.ndarray | float = 1.0
) -> np.ndarray:
    """The information behind Newey and West's sandwich, which also allows for drifting rates.

    No direction gets narrower than the model says. With few gaps, `ratio` widens them all alike.
    In coordinates of these `units`, a direction is judged to have information or none.
    """
    meat = score_covariance(estimate, with_lags=True)
    if meat is None:
        return estimate.information / ratio
    scaling = np.outer(units, units)
    eigenvalues, axes = np.linalg.eigh(estimate.information / scaling)
    informed = eigenvalues > FLAT
    root = axes[:, informed] * np.sqrt(eigenvalues[informed])
    whitening = axes[:, informed] / np.sqrt(eigenvalues[informed])
    # In these directions, the scores vary `excess` times as much as the model says.
    excess, directions = np.linalg.eigh(whitening.T @ (meat / scaling) @ whitening)
    root = root @ directions
    return root / np.maximum(excess, 1) @ root.T * scaling


def score_covariance(estimate: Estimate, *, with_lags: bool) -> np.ndarray | None:
    """The gradient's covariance as the gaps' scores show it, or None if they are too few."""
    scores, size = estimate.details.scores, len(estimate.point)
    if scores is None or len(scores) < GAPS_PER_PARAMETER * size:
        return None
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    # By default statsmodels takes Newey and West's (1994) number of lags.
    meat = S_hac_simple(scores - scores.mean(axis=0), nlags=None if with_lags else 0)
    return meat * len(scores) / (len(scores) - size)
