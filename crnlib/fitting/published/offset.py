"""The method `offset`: equations 3 to 5 of Choi, Kang and Rempala (2026), for any network.

Given that a visible event happens, its kind follows the propensities, in which the counts of the
unseen species are replaced by the network's ODE. The times between events are not used, so the
priors must set the unit of time.
"""

import math
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from crnlib.data.event_record import NOTHING
from crnlib.dynamics.ode.deterministic import Ode
from crnlib.dynamics.ode.solve import InitialValueProblem, reusable_solver, solve_again
from crnlib.dynamics.ode.system import Solver
from crnlib.errors import Diagnostic, InputError
from crnlib.fitting.estimate import Estimate, IntervalRule
from crnlib.fitting.increments.single_events import event_kinds
from crnlib.fitting.likelihood import Likelihood
from crnlib.fitting.mcmc.sampler import find_mode, sample
from crnlib.fitting.priors import DEFAULT_SD, Prior
from crnlib.fitting.problem import Problem
from crnlib.formulas.jit import compiled

MAX_EVENTS = 200_000
ODE_TOLERANCE = 1e-6  # far below the counts' own noise, which the ODE leaves out
ODE_STEPS = 100_000
LEAST_AMOUNT = 1e-9  # keeps an event possible where the ODE has run out of an unseen reactant

# The search for the mode tries points within a factor of 3 of the guess, and a few within its cube.
TRIALS_PER_PARAMETER = 30
TRIAL_SPREAD = 1.2
WIDE_TRIALS = 9
MODES_TRIED = 3

SCORE_STEP = 1e-3  # of the finite differences for the events' scores and the priors' curvatures
FOLLOWS_PRIOR = 0.25  # an estimate that follows its prior by more than this is not identified


class _Start(NamedTuple):
    """Runs that begin alike share one solution of the ODE."""

    task: InitialValueProblem
    solver: Solver
    events: np.ndarray  # those of these runs, in order of time
    times: np.ndarray


class OffsetLikelihood(Likelihood):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        data = problem.data
        kinds = event_kinds(problem, "offset")
        rows = data.later[kinds.of_gap != NOTHING]
        if not 0 < len(rows) <= MAX_EVENTS:
            raise InputError(
                f"{data.source}: there are {len(rows):,} events, and the offset model takes 1 to "
                f"{MAX_EVENTS:,}. Give a row per event, or fewer runs."
            )
        self.members = kinds.members
        self.kind = kinds.of_gap[kinds.of_gap != NOTHING]
        self.times = data.time[rows]
        self.states = np.nan_to_num(data.counts[rows - 1])
        self.hidden = np.flatnonzero(problem.hidden)
        self.starts = self._starts(data.run_of[rows]) if len(self.hidden) else []

    def value(self, point: np.ndarray) -> float:
        value = np.log(self.chances(point)).sum()
        return value if math.isfinite(value) else -math.inf

    def chances(self, point: np.ndarray) -> np.ndarray:
        """For each event, the chance of its kind, given that some visible event happens."""
        states = self.states.copy() if self.starts else self.states
        values = self.problem.all_values(point)
        for task, solver, events, times in self.starts:
            solver.constants[: len(values)] = values
            amounts = solve_again(solver, task.initial[:, 0].copy(), task.start, times, ODE_STEPS)
            for i in self.hidden:
                states[events, i] = np.maximum(amounts[:, i], LEAST_AMOUNT)
        rates = self.problem.propensities(point, self.times, states)
        return _shares(rates, self.members, self.kind)

    def _starts(self, run_of_event: np.ndarray) -> list[_Start]:
        problem, data = self.problem, self.problem.data
        initial = np.where(data.seen, data.counts[data.first], problem.default_state)
        beginnings = np.column_stack([data.time[data.first], initial])
        distinct, of_run = np.unique(beginnings, axis=0, return_inverse=True)
        of_event = of_run.ravel()[run_of_event]  # numpy 2.0.0 returns a column
        starts = []
        for i in np.unique(of_event):
            events = np.flatnonzero(of_event == i)
            events = events[np.argsort(self.times[events])]
            time, *counts = distinct[i].tolist()
            network = replace(problem.network, species=dict(zip(data.species, counts, strict=True)))
            ode = Ode(network, ODE_TOLERANCE, ODE_TOLERANCE * LEAST_AMOUNT)
            task = ode.problem(self.times[events[-1]], start=time)
            starts.append(_Start(task, reusable_solver(task), events, self.times[events]))
        return starts


def fit(
    problem: Problem, rng: np.random.Generator, *, iterations: int = 4000, chains: int = 4
) -> Estimate:
    """Sample the posterior from about its mode. The first half of each chain is burn-in."""
    likelihood = OffsetLikelihood(problem)
    prior = Prior(problem.free)

    def density(points: np.ndarray) -> np.ndarray:
        return prior.log_density(points) + likelihood.log_likelihoods(points)

    with np.errstate(all="ignore"):
        trials = _trial_points(problem, prior, rng)
        values = density(trials)
        if not np.isfinite(values).any():
            raise InputError(
                f"{problem.data.source}: near its parameter values, the network or the priors give "
                "these events no chance. Check the reactions, the values and the priors."
            )
        mode, covariance = find_mode(density, trials[np.argsort(-values)[:MODES_TRIED]])
        found = sample(density, mode, covariance, chains=chains, iterations=iterations, rng=rng)
        follows_prior = _share_of_prior(likelihood, prior, mode) > FOLLOWS_PRIOR

    diagnostics = list(prior.diagnostics)
    if problem.hidden.any():
        message = (
            "the ODE ignores the randomness of the unseen species, so the intervals can be too "
            "narrow."
        )
        diagnostics.append(Diagnostic("ode-offset", message))
    return Estimate(
        problem,
        mode,
        np.linalg.inv(covariance),
        converged=True,  # the draws' own diagnostics decide
        iterations=iterations,
        draws=found.draws[:, iterations // 2 :],
        interval_rule=IntervalRule(on_priors=tuple(compress(problem.names, follows_prior))),
        diagnostics=tuple(diagnostics),
    )


def _trial_points(problem: Problem, prior: Prior, rng: np.random.Generator) -> np.ndarray:
    size = len(problem.guess)
    offsets = rng.uniform(-TRIAL_SPREAD, TRIAL_SPREAD, (TRIALS_PER_PARAMETER * size, size))
    offsets[0] = 0
    offsets[1 : 1 + WIDE_TRIALS] *= 3
    trials = problem.guess + offsets
    has_own_prior = any(each.prior for each in problem.free)
    return np.vstack([trials, prior.mode]) if has_own_prior else trials


def _share_of_prior(likelihood: OffsetLikelihood, prior: Prior, mode: np.ndarray) -> np.ndarray:
    """For each parameter, how far its estimate moves if its prior moves by 1."""
    steps = SCORE_STEP * np.eye(len(mode))
    ratios = [likelihood.chances(mode + step) / likelihood.chances(mode - step) for step in steps]
    scores = np.log(ratios) / (2 * SCORE_STEP)
    information = np.nan_to_num(scores @ scores.T)
    curvatures = prior.curvatures(mode, SCORE_STEP)
    # A flat prior counts as the default one, as it leaves an unidentified parameter unidentified.
    precision = np.diag(np.clip(curvatures, DEFAULT_SD**-2, 1e12))
    return np.linalg.solve(information + precision, precision).diagonal()


@compiled
def _shares(rates: np.ndarray, members: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """For each row, its kind's share of the rates of all visible reactions."""
    is_visible = members.sum(axis=1)
    shares = np.empty(len(rates))
    for row in range(len(rates)):
        of_kind = total = 0.0
        for j in range(len(members)):
            of_kind += rates[row, j] * members[j, kind[row]]
            total += rates[row, j] * is_visible[j]
        shares[row] = of_kind / total
    return shares
