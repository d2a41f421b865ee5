"""The offset model of Choi, Kang and Rempala (2026), equations 3 to 5, for any network.

Given that a visible event happens, its kind follows the propensities, in which the counts of the
unseen species are replaced by the network's ODE.
"""

import numpy as np

from crnlib.data.events import NOTHING
from crnlib.dynamics.moments import mean_path
from crnlib.errors import InputError
from crnlib.fitting.posterior import laplace, sample
from crnlib.fitting.priors import Priors
from crnlib.fitting.problem import Estimate, Problem
from crnlib.fitting.single_events import single_steps

MAX_EVENTS = 200_000
PRIOR_SD = 1.5  # on the log scale, about the network's values
PRIOR_SHARE = 0.25  # an estimate that follows its prior by more than this is not identified


class EmbeddedChain:
    def __init__(self, problem: Problem) -> None:
        self.problem, data = problem, problem.data
        kind, self.members, _ = single_steps(problem, "offset")
        rows, self.kind = data.later[kind != NOTHING], kind[kind != NOTHING]
        if not 0 < len(rows) <= MAX_EVENTS:
            raise InputError(
                f"{data.source}: there are {len(rows):,} events, and the offset model takes 1 to "
                f"{MAX_EVENTS:,}. Give a row per event, or fewer runs."
            )
        self.times, self.states = data.time[rows], np.nan_to_num(data.counts[rows - 1])
        self.change, self.unseen = problem.change.astype(float), np.flatnonzero(~data.seen)
        # Runs that begin alike share one solution of the ODE.
        initial = np.where(data.seen, data.counts[data.first], problem.default_state)
        starts, which = np.unique(
            np.column_stack([data.time[data.first], initial]), axis=0, return_inverse=True
        )
        which = which.ravel()  # numpy 2.0.0 returns a column
        which, self.groups = which[np.cumsum(data.first)[rows] - 1], []
        for i in np.unique(which) if len(self.unseen) else []:
            own = np.flatnonzero(which == i)
            own = own[np.argsort(self.times[own])]
            self.groups.append(
                (own, starts[i, 1:].copy(), np.append(starts[i, 0], self.times[own]))
            )

    def log_chances(self, point: np.ndarray) -> np.ndarray:
        tape = tuple(self.problem.tape(point))
        for own, initial, grid in self.groups:
            path = mean_path(tape, self.change, initial, grid, 50)
            self.states[own[:, None], self.unseen] = np.maximum(path[1:, self.unseen], 1e-9)
        rates = self.problem.rates(point, self.times, self.states)[0] @ self.members
        with np.errstate(all="ignore"):
            return np.log(
                rates[np.arange(len(rates)), self.kind] / (rates @ np.ones(rates.shape[1]))
            )


def fit_offset(problem: Problem, *, iterations: int = 4000, chains: int = 4) -> Estimate:
    """The first half of each chain is burn-in."""
    chain, centres = EmbeddedChain(problem), np.exp(problem.guess)
    defaults = {
        n: f"lognormal({x}, {PRIOR_SD})" for n, x in zip(problem.free, centres, strict=True)
    }
    priors = Priors(problem.priors, defaults)

    def prior(point: np.ndarray) -> float:
        return priors(np.exp(point)) + point.sum()

    def density(points: np.ndarray) -> np.ndarray:
        values = np.array([prior(each) + chain.log_chances(each).sum() for each in points])
        return np.where(np.isfinite(values), values, -np.inf)

    trials = problem.guess + problem.rng.uniform(-1.2, 1.2, (30 * len(centres), len(centres)))
    trials[0], trials[1:10] = problem.guess, problem.guess + 3 * (trials[1:10] - problem.guess)
    if not np.isfinite(values := density(trials)).any():
        raise InputError(
            f"{problem.data.source}: near its parameter values, the network or the priors give "
            "these events no chance. Check the reactions, the values and the priors."
        )
    peaks = [laplace(density, trials[i]) for i in np.argsort(-values)[:3]]
    mode, covariance = max(peaks, key=lambda peak: density(peak[0][None])[0])
    found = sample(density, mode, covariance, chains=chains, iterations=iterations, rng=problem.rng)
    draws = found.draws[:, iterations // 2 :]

    steps = 1e-3 * np.eye(len(mode))
    scores = np.array([chain.log_chances(mode + h) - chain.log_chances(mode - h) for h in steps])
    information = np.nan_to_num(scores @ scores.T) / 4e-6
    stiffness = [(2 * prior(mode) - prior(mode + h) - prior(mode - h)) / 1e-6 for h in steps]
    precision = np.diag(np.clip(stiffness, PRIOR_SD**-2, 1e12))
    follows = np.linalg.solve(information + precision, precision).diagonal()
    caveat = (
        "the ODE ignores the randomness of the unseen species, so the intervals can be too narrow."
    )
    return Estimate(
        "offset",
        mode,
        np.linalg.inv(covariance),
        True,
        iterations,
        draws=draws,
        notes={n: "prior" for n, f in zip(problem.free, follows, strict=True) if f > PRIOR_SHARE},
        warnings=[caveat] if problem.hidden.any() else [],
    )
