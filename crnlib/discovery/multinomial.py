"""A multinomial logit on aggregated states, by Newton's method."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from crnlib.data.tally import Firings
from crnlib.progress import progress

MAX_ITERATIONS = 100
_CHUNK = 4096  # states at a time: small enough for the cache, and memory stays flat

Transform = Callable[[np.ndarray], np.ndarray]


class Logit(NamedTuple):
    """Kinds by species; the reference's row is zero. Intercepts are left out."""

    estimate: np.ndarray
    se: np.ndarray
    unidentified: np.ndarray  # the covariate is constant, or a combination of the others
    separated: np.ndarray  # the likelihood keeps rising as the coefficient goes to infinity
    converged: bool


def fit_multinomial(
    states: np.ndarray,
    firings: list[Firings],
    reference: int,
    transform: Transform,
    needs: np.ndarray,
) -> Logit:
    """Fit log(p_k / p_reference) = a_k + b_k . transform(state).

    Kind k is among a state's choices only where the state has at least `needs[k]`.
    """
    model = _Model(states, firings, reference, transform, needs)
    totals = model.observed[:, 0]
    beta = np.zeros_like(model.observed)
    beta[:, 0] = np.log(totals / totals[reference])
    likelihood, gradient, information = model.evaluate(beta)

    # Directions that are flat at the start are flat everywhere, so leave them out.
    scale = np.repeat(totals[model.free], beta.shape[1]) ** -0.5
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    flat = values < 1e-10
    basis = vectors[:, ~flat] * scale[:, None]

    def invert(information: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(basis.T @ information @ basis)
        root = basis @ vectors / np.sqrt(np.maximum(values, 1e-15))
        return root @ root.T

    covariance, converged = invert(information), False
    for _ in progress("fitting", None, "step", iterable=iter(range(MAX_ITERATIONS))):
        step = np.zeros_like(beta)
        step[model.free] = (covariance @ gradient).reshape(-1, beta.shape[1])
        converged = bool(gradient @ step[model.free].ravel() < 1e-6)
        step /= max(1.0, np.abs(step).max() / 30)
        while (trial := model.evaluate(beta + step))[0] < likelihood - 1e-12 * totals.sum():
            step /= 2
        beta += step
        likelihood, gradient, information = trial
        previous, covariance = covariance, invert(information)
        if converged:
            break

    def slopes(values: np.ndarray) -> np.ndarray:
        table = np.zeros(beta.shape, values.dtype)
        table[model.free] = values.reshape(-1, beta.shape[1])
        return table[:, 1:]

    # At a finite maximum the last step leaves the variances alone. On the way to infinity each
    # step multiplies them by about e.
    return Logit(
        estimate=beta[:, 1:] / model.spread,
        se=slopes(np.sqrt(covariance.diagonal())) / model.spread,
        unidentified=slopes((vectors[:, flat] ** 2).sum(axis=1) > 1e-8),
        separated=slopes(covariance.diagonal() > 1.5 * previous.diagonal()),
        converged=converged,
    )


class _Model:
    def __init__(
        self,
        states: np.ndarray,
        firings: list[Firings],
        reference: int,
        transform: Transform,
        needs: np.ndarray,
    ) -> None:
        self.states, self.transform, self.needs = states, transform, needs
        self.free = np.arange(len(firings)) != reference
        self.events = np.zeros(len(states))
        for rows, counts in firings:
            self.events[rows] += counts
        # Standardised covariates keep the information matrix well conditioned.
        self.centre, self.spread = np.empty((2, states.shape[1]))
        for i, counts in enumerate(states.T):
            covariate = transform(counts)
            self.centre[i] = np.average(covariate, weights=self.events)
            variance = np.average((covariate - self.centre[i]) ** 2, weights=self.events)
            self.spread[i] = np.sqrt(variance) if variance > 1e-20 else 1.0
        self.observed = np.zeros((len(firings), states.shape[1] + 1))
        for kind, (rows, counts) in enumerate(firings):
            for part in _chunks(len(rows)):
                self.observed[kind] += self._design(states[rows[part]]) @ counts[part]

    def _design(self, states: np.ndarray) -> np.ndarray:
        design = np.ones((states.shape[1] + 1, len(states)))
        design[1:] = self.transform(states.T)
        design[1:] -= self.centre[:, None]
        design[1:] /= self.spread[:, None]
        return design

    def evaluate(self, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient and the information, for all but the reference."""
        kinds, width = self.free.sum(), beta.shape[1]
        likelihood = (beta * self.observed).sum()
        moments, information = np.zeros((kinds * width, width)), np.zeros((kinds * width,) * 2)
        for part in _chunks(len(self.states)):
            states, events = self.states[part], self.events[part]
            design = self._design(states)
            odds = beta @ design
            for kind, i in zip(*np.nonzero(self.needs > states.min(axis=0)), strict=True):
                odds[kind, (states[:, i] < self.needs[kind, i]) & (events > 0)] = -np.inf
            largest = odds.max(axis=0)
            odds -= largest
            np.exp(odds, out=odds)
            total = odds.sum(axis=0)
            likelihood -= events @ (largest + np.log(total))
            design *= np.sqrt(events)
            weighted = ((odds[self.free] / total)[:, None] * design).reshape(kinds * width, -1)
            moments += weighted @ design.T
            information -= weighted @ weighted.T
        for block in _chunks(kinds * width, width):
            information[block, block] += moments[block]
        return likelihood, self.observed[self.free].ravel() - moments[:, 0], information


def _chunks(length: int, size: int = _CHUNK) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, length, size))
