"""Solving a system from Python: on a grid of times, or step by step as a continuous solution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crnlib.dynamics.ode.driver import advance, begin, fit_polynomial, interpolate, restart
from crnlib.dynamics.ode.system import (
    GOING,
    OUT_OF_STEPS,
    REACHED,
    OdeSystem,
    Solver,
    Timing,
    Tolerances,
)
from crnlib.formulas.jit import compiled

# Compiled code returns to Python, which notices Ctrl-C, after this many steps times states.
WORK_PER_CALL = 500_000


@dataclass(frozen=True)
class InitialValueProblem:
    """A system with its start. Each row of `initial` and of `constants` is a dual."""

    system: OdeSystem
    initial: np.ndarray
    constants: np.ndarray
    tolerances: Tolerances
    timing: Timing
    start: float = 0.0


@dataclass(frozen=True)
class Ending:
    """Where a solution stopped, and why: one of the statuses of system.py."""

    status: int
    time: float
    state: np.ndarray  # states by width
    record: np.ndarray  # of the events, as in `Jumps.counts`


@dataclass(frozen=True)
class ContinuousSolution:
    """A continuous solution, with a polynomial for each of the solver's steps."""

    times: np.ndarray  # the start, and the end of each step
    sizes: np.ndarray
    polynomials: np.ndarray  # steps by five coefficients by states
    last: np.ndarray  # the state at the end

    @property
    def states(self) -> np.ndarray:
        """The states at the `times`, after any event there."""
        return np.vstack([self.polynomials[:, 0], self.last])

    def at(self, times: np.ndarray) -> np.ndarray:
        """Interpolate the states, as times by states."""
        times = np.array(times, float)
        states = _interpolate_all(self.times, self.sizes, self.polynomials, times)
        states[times == self.times[-1]] = self.last
        return states


def solve_on_grid(
    problem: InitialValueProblem, grid: np.ndarray, most_steps: int
) -> tuple[np.ndarray, Ending]:
    """Solve for the states as (times, states, width). They are NaN beyond where it stopped."""
    grid = np.require(grid, float, ["C", "W"])

    def work(solver: Solver) -> tuple[np.ndarray, Ending]:
        states = np.full((len(grid), *problem.initial.shape), np.nan)
        rows = states.reshape(len(grid), problem.initial.size)
        if not _begin(solver, problem, grid[-1], most_steps):
            return states, _ending(solver, problem)
        done = int(np.searchsorted(grid, problem.start, side="right"))
        rows[:done] = solver.state
        for limit in _limits(problem, most_steps):
            done = _fill_grid(solver, grid, rows, done, limit)
            if solver.clock[0]["status"] != OUT_OF_STEPS:
                break
        return states, _ending(solver, problem)

    return problem.system.run(work, problem.constants, problem.tolerances, problem.timing)


def solve_in_steps(
    problem: InitialValueProblem,
    until: float,
    most_steps: int,
    is_enough: Callable[[ContinuousSolution], bool] | None,
    first_look: float,
) -> tuple[ContinuousSolution, Ending]:
    """Keep every step. `is_enough` can end the solution early, with the status GOING.

    It is asked at the time `first_look`, and then whenever the time has doubled.
    """

    def work(solver: Solver) -> tuple[ContinuousSolution, Ending]:
        has_begun = _begin(solver, problem, min(first_look, until), most_steps)
        clock = solver.clock[0]
        capacity = 256
        times = np.full(capacity + 1, problem.start)
        sizes = np.empty(capacity)
        polynomials = np.empty((capacity, 5, problem.initial.size))
        kept, look = 0, first_look
        while True:
            if has_begun:
                kept = _keep_steps(solver, until, look, times, sizes, polynomials, kept, most_steps)
            steps = ContinuousSolution(
                times[: kept + 1], sizes[:kept], polynomials[:kept], solver.state
            )
            if is_enough and kept and clock["t"] >= look and clock["status"] in (GOING, REACHED):
                look = 2 * clock["t"]
                if is_enough(steps):
                    clock["status"] = GOING
                    break
            if clock["status"] != GOING:
                break
            if kept == len(sizes):
                times, sizes, polynomials = (
                    np.concatenate([each, each[:kept]]) for each in (times, sizes, polynomials)
                )
        return steps, _ending(solver, problem)

    return problem.system.run(work, problem.constants, problem.tolerances, problem.timing)


def reusable_solver(problem: InitialValueProblem) -> Solver:
    """Make a solver for `solve_again`. Keep the problem too, since it holds the machine code."""
    return problem.system.stiff_solver(problem.constants, problem.tolerances, problem.timing)


def _begin(solver: Solver, problem: InitialValueProblem, until: float, most_steps: int) -> bool:
    solver.state[:] = problem.initial.ravel()
    solver.clock[0]["t"] = problem.start
    return not solver.jumps.watch or _begin_run(
        solver, problem.start, until - problem.start, most_steps
    )


@compiled
def _begin_run(solver: Solver, start: float, span: float, most_steps: int) -> bool:
    return begin(solver, start, span, most_steps)


def _limits(problem: InitialValueProblem, most_steps: int) -> list[int]:
    """Split the allowed tries into rising limits, one for each call of compiled code."""
    per_call = WORK_PER_CALL // (problem.initial.size or 1) + 100
    return [*range(per_call, most_steps, per_call), most_steps]


def _ending(solver: Solver, problem: InitialValueProblem) -> Ending:
    clock = solver.clock[0]
    state = solver.state.reshape(problem.initial.shape)
    return Ending(int(clock["status"]), float(clock["t"]), state, solver.jumps.counts)


@compiled
def _fill_grid(solver: Solver, grid: np.ndarray, rows: np.ndarray, done: int, limit: int) -> int:
    """Fill the rows from `done` on, as far as `limit` tries allow. Returns how many are filled."""
    clock = solver.clock[0]
    clock.status = GOING if done < len(grid) else REACHED
    while clock.status == GOING:
        advance(solver, grid[-1], grid[done], limit)
        if grid[done] <= clock.t:
            fit_polynomial(solver)
        while done < len(grid) and grid[done] <= clock.t:
            share = (grid[done] - clock.step_start) / clock.step_size
            interpolate(solver.polynomial, share, rows[done])
            if clock.was_cut and grid[done] == clock.t:  # a row shows the state after an event
                for i in range(len(solver.state)):
                    rows[done, i] = solver.state[i]
            done += 1
    return done


@compiled
def solve_again(
    solver: Solver, initial: np.ndarray, start: float, grid: np.ndarray, most_steps: int
) -> np.ndarray:
    """As `solve_on_grid`, for a sampler that solves one system many times with other constants.

    Returns times by states. Nothing of an earlier solution carries over.
    """
    clock = solver.clock[0]
    clock.h = clock.tries = clock.forced = 0
    restart(solver, start)
    rows = np.full((len(grid), len(initial)), np.nan)
    done = int(np.searchsorted(grid, start, side="right"))
    for i in range(len(initial)):
        solver.state[i] = initial[i]
        for row in range(done):
            rows[row, i] = initial[i]
    _fill_grid(solver, grid, rows, done, most_steps)
    return rows


@compiled
def _keep_steps(
    solver: Solver,
    until: float,
    pause: float,
    times: np.ndarray,
    sizes: np.ndarray,
    polynomials: np.ndarray,
    kept: int,
    limit: int,
) -> int:
    """Store steps until the arrays are full or one reaches `pause`. Returns how many are kept."""
    clock = solver.clock[0]
    while kept < len(sizes):
        status = advance(solver, until, -np.inf, limit)
        if status not in (GOING, REACHED):
            break
        fit_polynomial(solver)
        for power in range(5):
            for i in range(len(solver.state)):
                polynomials[kept, power, i] = solver.polynomial[power, i]
        sizes[kept] = clock.step_size
        kept += 1
        times[kept] = clock.t
        if status != GOING or clock.t >= pause:
            break
    return kept


@compiled
def _interpolate_all(
    ends: np.ndarray, sizes: np.ndarray, polynomials: np.ndarray, times: np.ndarray
) -> np.ndarray:
    states = np.empty((len(times), polynomials.shape[2]))
    for row in range(len(times)):
        step = min(max(np.searchsorted(ends, times[row], side="right") - 1, 0), len(sizes) - 1)
        interpolate(polynomials[step], (times[row] - ends[step]) / sizes[step], states[row])
    return states
