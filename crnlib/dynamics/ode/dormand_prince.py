"""The explicit Runge-Kutta method of Dormand and Prince (1980), of order 5, for non-stiff steps.

The coefficients and the test for stiffness are those of Hairer, Nørsett and Wanner (1993).
"""

import math

import numpy as np

from crnlib.dynamics.ode.system import Solver, allowed_error
from crnlib.formulas.jit import compiled_inner
from crnlib.formulas.llvm import call

# Rows of `Solver.stages`: the last two stages, both at the step's end, and the sixth one's state.
SIXTH_STAGE, LAST_STAGE, SIXTH_STATE = 5, 6, 7


@compiled_inner
def right_hand_side(solver: Solver, t: float, state: np.ndarray, out: np.ndarray) -> None:
    """Write dy/dt into `out`, with t held within the stretch between two switches."""
    clock = solver.clock[0]
    held = min(max(t, clock.earliest), clock.latest)
    call(solver.address, held, state, solver.constants, out, solver.width)


@compiled_inner
def try_step(solver: Solver, t: float, h: float) -> None:
    """Fill in the solver's `trial` and `error`. The last stage is the derivative at the trial."""
    y, trial, error = solver.state, solver.trial, solver.error
    stages = solver.stages
    k1, k2, k3, k4 = stages[0], stages[1], stages[2], stages[3]
    k5, k6, k7, sixth = stages[4], stages[SIXTH_STAGE], stages[LAST_STAGE], stages[SIXTH_STATE]
    size = len(y)
    for i in range(size):
        k1[i] = solver.derivative[i]
        trial[i] = y[i] + h * (1 / 5) * k1[i]
    right_hand_side(solver, t + h / 5, trial, k2)
    for i in range(size):
        trial[i] = y[i] + h * (3 / 40 * k1[i] + 9 / 40 * k2[i])
    right_hand_side(solver, t + 3 / 10 * h, trial, k3)
    for i in range(size):
        trial[i] = y[i] + h * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
    right_hand_side(solver, t + 4 / 5 * h, trial, k4)
    for i in range(size):
        early = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i]
        trial[i] = y[i] + h * (early + 64448 / 6561 * k3[i] - 212 / 729 * k4[i])
    right_hand_side(solver, t + 8 / 9 * h, trial, k5)
    for i in range(size):
        early = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i]
        sixth[i] = y[i] + h * (early + 49 / 176 * k4[i] - 5103 / 18656 * k5[i])
    right_hand_side(solver, t + h, sixth, k6)
    for i in range(size):
        early = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i]
        trial[i] = y[i] + h * (early - 2187 / 6784 * k5[i] + 11 / 84 * k6[i])
    right_hand_side(solver, t + h, trial, k7)
    for i in range(size):
        early = 71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i]
        error[i] = h * (early - 17253 / 339200 * k5[i] + 22 / 525 * k6[i] - 1 / 40 * k7[i])


@compiled_inner
def fastest_rate(solver: Solver, direction: int) -> float:
    """Estimate the Jacobian's largest eigenvalue from the two stages at the end of the step.

    The states (direction 0) and their sensitivities have the same Jacobian, but a fast mode shows
    only in a direction in which it is excited.
    """
    stages, trial = solver.stages, solver.trial
    change_in_derivative = change_in_state = 0.0
    for row in range(len(solver.tolerances.absolute)):
        first = row * solver.width
        i = first + direction
        size = max(abs(trial[first]), abs(trial[i]))
        weight = 1 / allowed_error(solver.tolerances, row, direction, size)
        change_in_derivative += (weight * (stages[LAST_STAGE, i] - stages[SIXTH_STAGE, i])) ** 2
        change_in_state += (weight * (trial[i] - stages[SIXTH_STATE, i])) ** 2
    return math.sqrt(change_in_derivative / change_in_state) if change_in_state > 0 else 0.0


@compiled_inner
def fit_polynomial(solver: Solver, h: float) -> None:
    """Find the three inner coefficients of the last step's continuous solution, of order 4."""
    k, polynomial = solver.stages, solver.polynomial
    for i in range(len(solver.state)):
        rise = solver.state[i] - solver.previous[i]
        at_start = h * k[0, i] - rise
        at_end = rise - h * k[6, i] - at_start
        quartic = h * (
            -12715105075 / 11282082432 * k[0, i]
            + 87487479700 / 32700410799 * k[2, i]
            - 10690763975 / 1880347072 * k[3, i]
            + 701980252875 / 199316789632 * k[4, i]
            - 1453857185 / 822651844 * k[5, i]
            + 69997945 / 29380423 * k[6, i]
        )
        polynomial[2, i] = at_start
        polynomial[3, i] = at_end + quartic
        polynomial[4, i] = -quartic
