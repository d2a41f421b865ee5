"""The method `em`: the latent-event EM of Framba, Vinciotti and Wit (2024), algorithms 1 and 2.

A gap's event counts are G(Z), where Z is Normal(mu, mu) and G is in gamma_link.py. The E-step is an
extended Kalman filter for Z, given the gap's increment. The M-step has a closed form.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.gaps import EventDetails, Gaps
from crnlib.fitting.increments.gaussian_steps import load, product, transitions, whiten
from crnlib.fitting.increments.multipliers import Multipliers
from crnlib.fitting.increments.regression import Solution, least_squares
from crnlib.fitting.problem import Problem
from crnlib.fitting.published.gamma_link import LOWEST, link_table, look_up
from crnlib.formulas.jit import compiled
from crnlib.progress import slow_steps

FLOOR = 0.1  # below this mu, G's derivative is about to underflow
FEWEST_EVENTS = 1e-8  # over all the data, which keeps a rate's log finite


class Moments(NamedTuple):
    mean: np.ndarray  # of Z, as gaps by reactions
    variance: np.ndarray
    events: np.ndarray
    noise_term: float  # equation 14


@dataclass(frozen=True, kw_only=True)
class EmDetails(EventDetails):
    q: float  # the expected complete-data log-likelihood

    def facts(self) -> dict[str, Any]:
        return {"q": self.q}


def fit(
    problem: Problem,
    rng: np.random.Generator,
    *,
    tol: float = 0.002,
    maxit: int = 300,
    floor: float = FLOOR,
) -> Estimate:
    """Iterate from the estimate of `lla`.

    Below a mu of `floor`, G keeps the derivative and the relative mean that it has there.
    """
    if not floor >= LOWEST:
        raise InputError(f"the EM's floor is {floor}. Give {LOWEST} or more.")
    gaps = Gaps(problem)
    rates = Multipliers(gaps)
    rates.require_exact("em")
    theta, converged, iterations = _iterate(gaps, rates, tol, maxit, floor)

    mu = rates.expected(theta)
    z = e_step(gaps, mu, floor)
    active = mu > 0
    misfit = ((z.mean - mu) ** 2 + z.variance)[active] / mu[active]
    q = z.noise_term - (np.log(2 * math.pi * mu[active]) + misfit).sum() / 2
    found = transitions(gaps, mu)
    details = EmDetails(
        scores=found.scores @ rates.powers,
        residuals=found.residuals,
        diagnostics=gaps.diagnostics,
        events=z.events,
        q=q,
    )
    information = found.mean_information + found.variance_information
    information = rates.powers.T @ information @ rates.powers
    return Estimate(problem, rates.point(theta), information, converged, iterations, details)


def _iterate(gaps: Gaps, rates: Multipliers, tol: float, maxit: int, floor: float) -> Solution:
    theta = least_squares(gaps, rates).theta
    last_step = np.zeros(len(theta))
    weights = np.ones(len(theta))
    for iteration in slow_steps("fitting", range(1, maxit + 1)):
        step = np.log(em_step(gaps, rates, theta, floor) / theta)
        # A rare reaction overshoots back and forth. Shorter steps reach the same fixed point.
        has_turned = step * last_step < 0
        weights = np.where(has_turned, weights / 2, np.minimum(weights * 1.2, 1))
        theta = theta * np.exp(weights * step)
        last_step = step
        if np.abs(step).sum() < tol:
            return Solution(theta, converged=True, iterations=iteration)
    return Solution(theta, converged=False, iterations=maxit)


def em_step(gaps: Gaps, rates: Multipliers, theta: np.ndarray, floor: float = FLOOR) -> np.ndarray:
    """The E-step, and the multipliers that then maximise Q."""
    z = e_step(gaps, rates.expected(theta), floor)
    active = rates.h > 0
    a = rates.pool(((z.mean**2 + z.variance) / np.where(active, rates.h, 1)).sum(axis=0))
    b = np.where(rates.free, rates.exposure, 1)
    n = rates.pool(active.sum(axis=0))
    # The root of b theta^2 + n theta = a, in the form that does not cancel.
    best = 2 * a / np.where(rates.free, n + np.sqrt(n**2 + 4 * a * b), 1)
    return np.where(rates.free, np.maximum(best, FEWEST_EVENTS / b), theta)


def e_step(gaps: Gaps, mu: np.ndarray, floor: float = FLOOR) -> Moments:
    moments = np.empty((3, *mu.shape))
    noise = gaps.problem.noise_variance
    noise_term = 0.0
    for reactions, _, stoichiometry, increments in gaps.blocks:
        block_mu = mu.take(reactions, axis=1)
        found, term = _filter(stoichiometry, increments, block_mu, noise, link_table(), floor)
        moments[:, :, reactions] = found
        noise_term += term
    return Moments(mean=moments[0], variance=moments[1], events=moments[2], noise_term=noise_term)


@compiled
def _filter(
    stoichiometry: np.ndarray,
    increments: np.ndarray,
    mu: np.ndarray,
    noise: float,
    table: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, float]:
    """The fields of `Moments`. With J the derivative of G, the Kalman gain is

    diag(mu) J V' (V J diag(mu) J V' + noise I)^-1.
    """
    reactions, species = stoichiometry.shape
    moments = np.empty((3, len(mu), reactions))
    z_means, z_variances, events = moments[0], moments[1], moments[2]
    root = np.empty((species, species))
    columns = np.empty((reactions + 1, species))
    prior_means = np.empty(reactions)  # of the event counts
    prior_variances = np.empty(reactions)
    derivatives = np.empty(reactions)
    noise_term = 0.0
    for gap in range(len(increments)):
        for j in range(reactions):
            ratio, derivatives[j] = look_up(table, max(mu[gap, j], floor))
            prior_means[j] = ratio * mu[gap, j]
            prior_variances[j] = derivatives[j] ** 2 * mu[gap, j]
        load(stoichiometry, increments[gap], prior_means, columns)
        whiten(stoichiometry, prior_variances, noise, root, columns)
        explained = 0.0
        for j in range(reactions):
            innovation = product(columns, j, reactions)
            share_explained = prior_variances[j] * product(columns, j, j)
            z_means[gap, j] = mu[gap, j] * (1 + derivatives[j] * innovation)
            z_variances[gap, j] = mu[gap, j] * max(1 - share_explained, 0.0)
            events[gap, j] = prior_means[j] + prior_variances[j] * innovation
            explained += share_explained
        if noise > 0:
            load(stoichiometry, increments[gap], events[gap], columns)
            squares = product(columns, reactions, reactions) / noise + explained
            noise_term -= (species * math.log(2 * math.pi * noise) + squares) / 2
    return moments, noise_term
