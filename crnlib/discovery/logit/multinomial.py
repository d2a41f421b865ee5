"""Fitting a multinomial logit by Newton's method.

A coefficient can fail to have an estimate in two ways, and the fit reports both. It is
*unidentified* if the likelihood is flat along it, because its covariate is constant or a
combination of the others. It is *separated* if the likelihood keeps rising as it goes to infinity,
because the covariate tells perfectly where a kind does not fire (Albert and Anderson 1984).
"""

from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Firings
from crnlib.discovery.logit.multinomial_likelihood import (
    Evaluation,
    MultinomialLikelihood,
    Transform,
)
from crnlib.progress import progress

MAX_ITERATIONS = 100  # a safeguard: a fit needs some 5 to 20, or more if it is separated
# Twice the gain in log-likelihood that a Newton step promises, which is also its squared length in
# standard errors. So a fit ends with a step of under 0.001 standard errors.
DECREMENT_TOLERANCE = 1e-6
MAX_STEP = 30.0  # in log odds per SD: exp(-30) is 1e-13, so more is as good as infinity
ROUNDING_PER_EVENT = 1e-12  # a fall in the log-likelihood within this is put down to rounding

# Eigenvalues are of the information per event, which is of order 1 for a covariate that varies.
FLAT_EIGENVALUE = 1e-10  # below this, an eigenvalue is a zero blurred by rounding
MIN_EIGENVALUE = 1e-15  # about the precision of a float; keeps a separated variance finite
FLAT_SHARE = 1e-8  # a coefficient's squared part in the flat directions, above rounding
# At a finite maximum the last step leaves the variances alone. On the way to infinity each step
# adds about 1 to the log odds, which multiplies the variance by about e. This lies between.
SEPARATED_VARIANCE_RATIO = 1.5


class Logit(NamedTuple):
    """The coefficients of the covariates, without the intercepts.

    Every array has the shape (kinds, species), and is zero or False in the reference's row.
    """

    estimate: np.ndarray
    se: np.ndarray  # the standard error, from the inverse of the information
    unidentified: np.ndarray
    separated: np.ndarray
    converged: bool


def fit_multinomial(
    states: np.ndarray,
    firings: list[Firings],
    reference: int,
    transform: Transform,
    min_counts: np.ndarray,
) -> Logit:
    """Fit log(p_k / p_reference) = a_k + b_k . transform(state) by maximum likelihood.

    Parameters
    ----------
    states
        The distinct states, shape (states, species).
    firings
        For each kind, the rows of `states` in which it fired, and how often.
    reference
        The kind that the others are compared with, as an index into `firings`.
    transform
        The function from counts to covariates.
    min_counts
        Shape (kinds, species). A kind has probability zero in a state with less of any species.
    """
    likelihood = MultinomialLikelihood(states, firings, reference, transform, min_counts)
    beta, point = likelihood.start()

    # Directions that are flat at the start are flat everywhere, so the fit leaves them out.
    basis, unidentified = _identified_directions(likelihood, point.information)
    covariance = _invert(point.information, basis)
    converged = False
    for _ in progress("fitting", None, "step", iterable=iter(range(MAX_ITERATIONS))):
        step = covariance @ point.gradient
        converged = bool(point.gradient @ step < DECREMENT_TOLERANCE)
        beta, point = _backtrack(likelihood, beta, point, _by_kind(step, likelihood.free))
        previous_variance = covariance.diagonal()
        covariance = _invert(point.information, basis)
        if converged:
            break

    variance = covariance.diagonal()
    separated = variance > SEPARATED_VARIANCE_RATIO * previous_variance
    # Column 0 holds the intercepts. Dividing by the SD undoes the standardising.
    return Logit(
        estimate=beta[:, 1:] / likelihood.covariate_sd,
        se=_by_kind(np.sqrt(variance), likelihood.free)[:, 1:] / likelihood.covariate_sd,
        unidentified=_by_kind(unidentified, likelihood.free)[:, 1:],
        separated=_by_kind(separated, likelihood.free)[:, 1:],
        converged=converged,
    )


def _identified_directions(
    likelihood: MultinomialLikelihood, information: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Split the parameter space into the directions in which the likelihood curves, and the rest.

    Returns a basis of the first, shape (parameters, directions), and whether each parameter has a
    part in the rest, shape (parameters,).
    """
    totals = likelihood.totals[likelihood.free]
    columns = len(information) // len(totals)
    # Scale by each kind's events, so that a rare kind is not taken for a flat direction.
    scale = np.repeat(totals, columns) ** -0.5
    eigenvalues, eigenvectors = np.linalg.eigh(information * np.outer(scale, scale))
    flat = eigenvalues < FLAT_EIGENVALUE
    basis = eigenvectors[:, ~flat] * scale[:, None]
    unidentified = (eigenvectors[:, flat] ** 2).sum(axis=1) > FLAT_SHARE
    return basis, unidentified


def _invert(information: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The covariance of the parameters: the inverse of the information within the basis' span."""
    eigenvalues, eigenvectors = np.linalg.eigh(basis.T @ information @ basis)
    root = basis @ eigenvectors / np.sqrt(np.maximum(eigenvalues, MIN_EIGENVALUE))
    return root @ root.T


def _backtrack(
    likelihood: MultinomialLikelihood, beta: np.ndarray, point: Evaluation, step: np.ndarray
) -> tuple[np.ndarray, Evaluation]:
    """Take the step, shortened to MAX_STEP and then halved until the likelihood does not fall."""
    step = step / max(1.0, np.abs(step).max() / MAX_STEP)
    lowest = point.log_likelihood - ROUNDING_PER_EVENT * likelihood.totals.sum()
    trial = likelihood.evaluate(beta + step)
    while trial.log_likelihood < lowest:
        step = step / 2
        trial = likelihood.evaluate(beta + step)
    return beta + step, trial


def _by_kind(values: np.ndarray, free: np.ndarray) -> np.ndarray:
    """A value per parameter, laid out as (kinds, columns) with zeros in the reference's row."""
    rows = values.reshape(free.sum(), -1)
    table = np.zeros((len(free), rows.shape[1]), values.dtype)
    table[free] = rows
    return table
