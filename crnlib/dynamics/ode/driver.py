"""Taking steps: the control of the error, the choice of method, switch times and triggers."""

import math

import numpy as np

from crnlib.dynamics.ode import dormand_prince, rosenbrock
from crnlib.dynamics.ode.dormand_prince import right_hand_side
from crnlib.dynamics.ode.native import call
from crnlib.dynamics.ode.system import (
    FAILED,
    GOING,
    NEEDS_JACOBIAN,
    OUT_OF_STEPS,
    REACHED,
    TRIGGERED,
    Solver,
)
from crnlib.jit import compiled_callee, compiled_inner

# The usual control of the step size (Hairer, Nørsett and Wanner 1993, section II.4).
SAFETY = 0.9
MOST_SHRINK = 0.2
MOST_GROWTH = 6.0

# A step longer than the fastest time scale is held back by stability more than by accuracy. The
# method changes once that has been so, or not so, for this many steps on balance.
VOTES_TO_CHANGE = 15
# The stiff method's steps cost several times as much, so it takes over only if many remain.
FEWEST_STIFF_STEPS = 50

# A shorter step than this share of t would hardly change t. Such a step is accepted whatever its
# error, which gets the solver across a jump in the equations, but only so many times in a row.
SHORTEST_STEP = 16 * np.finfo(float).eps
MOST_FORCED = 100

BESIDE_SWITCH = 1e-11  # as a share of t: just more than a switch's time has been rounded by
EXPLODED = 1e100  # beyond any amount, and its square does not overflow


@compiled_inner
def restart(solver: Solver, t: float) -> None:
    """Go on from time t and from whatever is now in the solver's `state`."""
    clock = solver.clock[0]
    clock.t = t
    clock.status = GOING
    clock.has_derivative = clock.is_stiff = clock.votes = 0


@compiled_callee
def advance(solver: Solver, until: float, pause: float, most_tries: int) -> int:
    """Step towards `until`, but only until a step has reached `pause`. Returns the status.

    The status is GOING after such a pause. `most_tries` limits the clock's count of all tries.
    """
    clock = solver.clock[0]
    clock.status = GOING if clock.t < until else REACHED
    while clock.status == GOING:
        _take_step(solver, until, most_tries)
        if clock.status == GOING and solver.triggers_address:
            _look_for_triggers(solver)
        if clock.status == GOING and clock.t >= until:
            clock.status = REACHED
        if clock.t >= pause:
            break
    return clock.status


@compiled_callee
def fit_polynomial(solver: Solver) -> None:
    """Make the last step's continuous solution ready for `interpolate`."""
    clock = solver.clock[0]
    if clock.status == TRIGGERED:  # it was made before the step was cut short
        return
    for i in range(len(solver.state)):
        solver.polynomial[0, i] = solver.previous[i]
        solver.polynomial[1, i] = solver.state[i]
    if clock.step_was_stiff:
        rosenbrock.fit_polynomial(solver)
    else:
        dormand_prince.fit_polynomial(solver, clock.step_size)


@compiled_inner
def interpolate(polynomial: np.ndarray, share: float, out: np.ndarray) -> None:
    """The state after a `share` of a step, from its two ends and its three inner coefficients."""
    for i in range(len(out)):
        inner = polynomial[2, i] + share * (polynomial[3, i] + share * polynomial[4, i])
        rise = polynomial[1, i] - polynomial[0, i]
        out[i] = polynomial[0, i] + share * (rise + (1 - share) * inner)


@compiled_inner
def _take_step(solver: Solver, until: float, most_tries: int) -> None:
    """Try ever shorter steps until one is accurate enough."""
    clock = solver.clock[0]
    t = clock.t
    switch = _enter_stretch(solver)
    end = min(until, switch)
    if not clock.has_derivative:
        right_hand_side(solver, t, solver.state, solver.derivative)
    if clock.h == 0:
        clock.h = _first_step(solver)
    if clock.is_stiff and solver.linear.address == 0:
        clock.status = NEEDS_JACOBIAN
        return
    fastest_rate = rosenbrock.linearise(solver, t) if clock.is_stiff else 0.0

    shortest = max(SHORTEST_STEP * abs(t), 1e-300)
    growth_limit = MOST_GROWTH
    while True:
        if clock.tries >= most_tries:
            clock.status = OUT_OF_STEPS
            return
        clock.tries += 1
        h = min(max(min(clock.h, solver.timing.longest_step), shortest), end - t)
        if clock.is_stiff:
            rosenbrock.try_step(solver, t, h)
        else:
            dormand_prince.try_step(solver, t, h)
        error = _relative_error(solver)
        factor = min(max(SAFETY * error**-0.2, MOST_SHRINK), growth_limit)
        if error <= 1 or h <= shortest:
            break
        clock.h = h * factor
        growth_limit = 1.0

    clock.forced = clock.forced + 1 if error > 1 else 0
    if error == math.inf or clock.forced > MOST_FORCED:
        clock.status = FAILED
        return
    reaches_end = h >= end - t
    # A step that was cut short by the end says little about how long the next may be.
    clock.h = max(h * factor, clock.h) if reaches_end and factor >= 1 else h * factor
    if not clock.is_stiff:
        fastest_rate = dormand_prince.fastest_rate(solver)
    _accept(solver, h, end if reaches_end else t + h)
    if clock.t >= switch:
        clock.has_derivative = 0
    _choose_method(solver, h * fastest_rate, (until - clock.t) / h)


@compiled_inner
def _enter_stretch(solver: Solver) -> float:
    """Set the clock's limits to the stretch between two switches. Returns its end."""
    clock, switches = solver.clock[0], solver.timing.switches
    following = np.searchsorted(switches, clock.t, side="right") if len(switches) > 1 else 0
    end = switches[following]
    clock.latest = end - BESIDE_SWITCH * abs(end) if end < math.inf else end
    clock.earliest = -math.inf
    if following > 0:
        clock.earliest = switches[following - 1] + BESIDE_SWITCH * abs(switches[following - 1])
    return end


@compiled_inner
def _first_step(solver: Solver) -> float:
    """The time in which the state would change by 1%, with sizes measured in tolerances."""
    relative, absolute, _ = solver.tolerances
    size, speed = 1.0, 0.0
    for row in range(len(absolute)):
        i = row * solver.lanes
        tolerance = absolute[row] + relative[row] * abs(solver.state[i])
        size = max(size, abs(solver.state[i]) / tolerance)
        speed = max(speed, abs(solver.derivative[i]) / tolerance)
    return 0.01 * size / speed if speed > 0 else math.inf


@compiled_inner
def _relative_error(solver: Solver) -> float:
    """The largest of the errors over their tolerances. It is infinite if the trial is undefined."""
    relative, absolute, covers_lanes = solver.tolerances
    state, trial = solver.state, solver.trial
    worst = total = 0.0
    for row in range(len(absolute)):
        first = row * solver.lanes
        size = max(abs(state[first]), abs(trial[first]))
        for i in range(first, first + (solver.lanes if covers_lanes else 1)):
            tolerance = absolute[row] + relative[row] * max(size, abs(trial[i]))
            worst = max(worst, abs(solver.error[i]) / tolerance)
            total += abs(trial[i]) + abs(solver.error[i])
    return worst if total < EXPLODED else math.inf


@compiled_inner
def _accept(solver: Solver, h: float, t: float) -> None:
    clock = solver.clock[0]
    clock.step_start = clock.t
    clock.step_size = h
    clock.step_was_stiff = clock.is_stiff
    clock.t = t
    clock.has_derivative = not clock.is_stiff  # it is the explicit method's last stage
    for i in range(len(solver.state)):
        solver.previous[i] = solver.state[i]
        solver.state[i] = solver.trial[i]
        solver.derivative[i] = solver.stages[6, i]


@compiled_inner
def _choose_method(solver: Solver, time_scales: float, steps_left: float) -> None:
    """`time_scales` is the last step's size over the system's fastest time scale."""
    clock = solver.clock[0]
    looks_stiff = time_scales > 1
    clock.votes = clock.votes + 1 if looks_stiff != clock.is_stiff else max(clock.votes - 1, 0)
    if clock.votes >= VOTES_TO_CHANGE and (clock.is_stiff or steps_left > FEWEST_STIFF_STEPS):
        clock.is_stiff = not clock.is_stiff
        clock.votes = 0


@compiled_inner
def _look_for_triggers(solver: Solver) -> None:
    """If a trigger rose through 0 in the last step, go back to the first time at which one did."""
    clock = solver.clock[0]
    _evaluate_triggers(solver, clock.step_start, solver.previous, 0)
    if _risen_trigger(solver, clock.t, solver.state) < 0:
        return
    fit_polynomial(solver)
    before, after = clock.step_start, clock.t
    while before < (before + after) / 2 < after:  # bisection, down to rounding
        middle = (before + after) / 2
        interpolate(solver.polynomial, (middle - clock.step_start) / clock.step_size, solver.trial)
        if _risen_trigger(solver, middle, solver.trial) < 0:
            before = middle
        else:
            after = middle
            for i in range(len(solver.state)):
                solver.state[i] = solver.trial[i]
    clock.t = after
    clock.trigger = _risen_trigger(solver, after, solver.state)
    clock.has_derivative = 0
    clock.status = TRIGGERED


@compiled_inner
def _risen_trigger(solver: Solver, t: float, state: np.ndarray) -> int:
    """The first trigger that was below 0 at the start of the step and is not now, or -1."""
    _evaluate_triggers(solver, t, state, 1)
    for i in range(0, solver.triggers.shape[1], solver.lanes):
        if solver.triggers[0, i] < 0 <= solver.triggers[1, i]:
            return i // solver.lanes
    return -1


@compiled_inner
def _evaluate_triggers(solver: Solver, t: float, state: np.ndarray, row: int) -> None:
    call(solver.triggers_address, t, state, solver.constants, solver.triggers[row], solver.lanes)
