"""The latent event counts as the Poisson variables that they are (equation 5).

The E-step gives the counts' means and covariances. By Louis's identity these are the gradient and
the information, so a Newton step takes the place of the slower M-step.
"""

import numpy as np

from crnlib.errors import InputError
from crnlib.fitting.gaps import Intervals
from crnlib.fitting.likelihoods.latent_counts import MAX_TERMS, condition, prepare
from crnlib.fitting.optimise import Local, maximise, undefined
from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.published.gaussian import transitions
from crnlib.fitting.published.lla import rough_point

MAX_CELLS = 2 * 10**7  # intervals x reactions x (parameters + reactions)


def fit_poisson_em(
    problem: Problem,
    *,
    pseudo_events: float = 0.5,
    centred: bool = False,
    max_terms: int = MAX_TERMS,
) -> Estimate:
    """Each reaction is credited with `pseudo_events`, which keeps rare ones away from zero."""
    if too_large(problem):
        raise InputError(
            f"{problem.data.source}: intervals x reactions x (reactions + parameters) is over "
            f"{MAX_CELLS:,}, the limit of poisson-em. Use fewer rows, or --method em."
        )
    intervals = Intervals(problem, "poisson-em", centred=centred)
    start = rough_point(intervals)
    totals = intervals.expected(start)[0].sum(axis=0)
    blocks = [
        (b.reactions, prepare(b, totals[b.reactions])) for b in intervals.blocks if len(b.species)
    ]

    def objective(point: np.ndarray) -> Local:
        mu, slopes = intervals.expected(point, gradient=True)
        if not (mu >= 0).all():
            return undefined(len(point))
        logs = slopes / np.where(mu > 0, mu, 1)[:, :, None]
        value, events, information = 0.0, mu.copy(), np.zeros((len(point),) * 2)
        seen = np.zeros(mu.shape[1], bool)
        for j, sums in blocks:
            own, events[:, j], covariance = condition(sums, mu.take(j, axis=1), max_terms)
            lost = slopes[:, j] - covariance @ logs[:, j]
            information += np.tensordot(logs[:, j], lost, ([0, 1], [0, 1]))
            value, seen[j] = value + own, mu[:, j].any(axis=0)
        scores = np.einsum("ij,ijk->ik", events - mu, logs)
        total = mu.sum(axis=0)[seen]
        gradient = scores.sum(axis=0) + pseudo_events * (1 / total) @ slopes.sum(axis=0)[seen]
        penalised = value + pseudo_events * np.log(total).sum()
        return Local(penalised, gradient, information, (value, mu, events, scores))

    best = maximise(objective, start)
    if best.local.details is None:
        raise InputError(
            f"{problem.data.source}: the network gives these counts no probability. Check its "
            "laws, or use --method lna."
        )
    value, mu, events, scores = best.local.details
    return Estimate(
        "poisson-em",
        best.point,
        best.local.information,
        best.converged,
        best.iterations,
        scores=scores,
        residuals=transitions(intervals, mu).residuals,
        log_likelihood=value,
        events=events,
        warnings=intervals.warnings,
    )


def too_large(problem: Problem) -> bool:
    reactions = len(problem.change)
    return len(problem.data.later) * reactions * (reactions + len(problem.free)) > MAX_CELLS
