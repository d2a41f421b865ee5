"""The method `poisson-em`: the unseen event counts as the Poisson variables that they are.

This is equation 5 of Framba, Vinciotti and Wit (2024). The E-step gives the counts' means and
covariances. By Louis's identity these are the gradient and the information, so a Newton step takes
the place of the slower M-step.
"""

from typing import NamedTuple

import numpy as np

from crnlib.fitting.estimate import Estimate
from crnlib.fitting.increments.gaps import EventDetails, Gaps
from crnlib.fitting.increments.gaussian_steps import transitions
from crnlib.fitting.increments.regression import rough_point
from crnlib.fitting.likelihood import Likelihood, maximum_likelihood
from crnlib.fitting.likelihoods.latent_counts import MAX_TERMS, condition, prepare
from crnlib.fitting.optimise import Evaluation, undefined
from crnlib.fitting.problem import Problem


class _EStep(NamedTuple):
    log_likelihood: float
    events: np.ndarray  # gaps by reactions: the counts' means, given the data
    scores: np.ndarray  # gaps by parameters
    information: np.ndarray


def fit(
    problem: Problem,
    rng: np.random.Generator,
    *,
    pseudo_events: float = 0.5,
    centred: bool = False,
    max_terms: int = MAX_TERMS,
) -> Estimate:
    """Each reaction is credited with `pseudo_events`, which keeps rare ones away from zero."""
    gaps = Gaps(problem, centred=centred)
    start = rough_point(gaps) if problem.free else None
    if start is None:
        start = problem.guess
    likelihood = PoissonLikelihood(gaps, start, pseudo_events, max_terms)
    return maximum_likelihood(likelihood, start)


class PoissonLikelihood(Likelihood):
    """`typical` is any point near the maximum. It only decides the order in which sums are done."""

    def __init__(
        self, gaps: Gaps, typical: np.ndarray, pseudo_events: float, max_terms: int
    ) -> None:
        super().__init__(gaps.problem)
        self.gaps = gaps
        self.pseudo_events = pseudo_events
        self.max_terms = max_terms
        totals = gaps.expected(typical).sum(axis=0)
        self.blocks = [
            (block.reactions, prepare(block, totals[block.reactions]))
            for block in gaps.blocks
            if len(block.species)
        ]

    def value(self, point: np.ndarray) -> float:
        return self.evaluate(point).value

    def log_likelihood(self, point: np.ndarray) -> float:
        mu, gradients = self.gaps.expected_with_gradients(point)
        return self._e_step(mu, gradients).log_likelihood if (mu >= 0).all() else -np.inf

    def evaluate(self, point: np.ndarray) -> Evaluation:
        mu, gradients = self.gaps.expected_with_gradients(point)
        if not (mu >= 0).all():
            return undefined(len(point))
        found = self._e_step(mu, gradients)
        # A pseudo-event adds the log of its reaction's total, for each reaction that can be seen.
        counts = self.gaps.stoichiometry.any(axis=1) & mu.any(axis=0)
        totals = mu.sum(axis=0)[counts]
        bonus = self.pseudo_events * np.log(totals).sum()
        bonus_gradient = self.pseudo_events / totals @ gradients.sum(axis=0)[counts]
        gradient = found.scores.sum(axis=0) + bonus_gradient
        return Evaluation(found.log_likelihood + bonus, gradient, found.information)

    def details(self, point: np.ndarray) -> EventDetails:
        mu, gradients = self.gaps.expected_with_gradients(point)
        found = self._e_step(mu, gradients)
        residuals = transitions(self.gaps, mu).residuals
        return EventDetails(
            found.log_likelihood,
            found.scores,
            residuals,
            diagnostics=self.gaps.diagnostics,
            events=found.events,
        )

    def _e_step(self, mu: np.ndarray, gradients: np.ndarray) -> _EStep:
        log_gradients = gradients / np.where(mu > 0, mu, 1)[:, :, None]
        log_likelihood = 0.0
        events = mu.copy()  # which stands for a reaction that changes nothing that was seen
        information = np.zeros((gradients.shape[-1],) * 2)
        for reactions, sums in self.blocks:
            value, means, covariances = condition(sums, mu.take(reactions, axis=1), self.max_terms)
            log_likelihood += value
            events[:, reactions] = means
            # Louis's identity: what the event counts would tell, less what is unknown about them.
            known = gradients[:, reactions] - covariances @ log_gradients[:, reactions]
            information += np.tensordot(log_gradients[:, reactions], known, ([0, 1], [0, 1]))
        scores = np.einsum("ij,ijk->ik", events - mu, log_gradients)
        return _EStep(log_likelihood, events, scores, information)
