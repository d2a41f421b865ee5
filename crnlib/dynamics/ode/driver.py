"""Taking steps: the control of the error, the choice of method, switch times and events."""

import math

import numpy as np

from crnlib.dynamics import jumps
from crnlib.dynamics.ode import dormand_prince, rosenbrock
from crnlib.dynamics.ode.dormand_prince import right_hand_side
from crnlib.dynamics.ode.system import (
    FAILED,
    GOING,
    NEEDS_JACOBIAN,
    NO_STEADY_STATE,
    OUT_OF_STEPS,
    REACHED,
    Solver,
    allowed_error,
)
from crnlib.formulas.jit import compiled_callee, compiled_inner
from crnlib.formulas.llvm import call

# The usual control of the step size (Hairer, Nørsett and Wanner 1993, section II.4).
SAFETY = 0.9
LEAST_STEP_RATIO = 0.2
LARGEST_STEP_RATIO = 6.0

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

# A state is steady once it has moved by less than so many tolerances while the time doubled. The
# explicit method leaves a jitter of a few.
STEADY_WITHIN = 30.0
MOST_DOUBLINGS = 50


@compiled_inner
def restart(solver: Solver, t: float) -> None:
    """Go on from time t and from whatever is now in the solver's `state`."""
    clock = solver.clock[0]
    clock.t = t
    clock.status = GOING
    clock.has_derivative = clock.is_stiff = clock.votes = 0


@compiled_callee
def begin(solver: Solver, t: float, span: float, most_tries: int) -> bool:
    """As `restart`, at the start of a run: with any steady state, and any events that are due.

    `span` is about the length of the run. Returns whether that went well.
    """
    clock, events, width = solver.clock[0], solver.jumps, solver.width
    restart(solver, t)
    if not events.watch:
        return True
    jumps.watch(events, jumps.NOW, t, solver.state, solver.constants, width)
    must_settle = False
    for event in range(len(events.table)):
        holds = events.watched[jumps.NOW, event * width] != 0
        must_settle |= holds and events.table[event, jumps.IS_AT_REST] != 0
    if must_settle and not _settle(solver, t, span, most_tries):
        return False
    if jumps.fire_at_start(events, t, solver.state, solver.constants, width) == jumps.FAULTY:
        clock.status = FAILED
    return clock.status == GOING


@compiled_callee
def advance(solver: Solver, until: float, pause: float, most_tries: int) -> int:
    """Step towards `until`, but only until a step has reached `pause`. Returns the status.

    The status is GOING after such a pause. `most_tries` limits the clock's count of all tries.
    """
    clock = solver.clock[0]
    clock.status = GOING if clock.t < until else REACHED
    while clock.status == GOING:
        _take_step(solver, until, most_tries)
        if clock.status == GOING and solver.jumps.watch and not clock.is_settling:
            _look_for_events(solver)
        if clock.status == GOING and clock.t >= until:
            clock.status = REACHED
        if clock.t >= pause:
            break
    return clock.status


@compiled_callee
def fit_polynomial(solver: Solver) -> None:
    """Make the last step's continuous solution ready for `interpolate`."""
    clock = solver.clock[0]
    if clock.was_cut:  # it was made before that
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
    """Write the state after a `share` of a step, from its ends and three inner coefficients."""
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

    longest = math.inf if clock.is_settling else solver.timing.longest_step
    shortest = max(SHORTEST_STEP * abs(t), 1e-300)
    growth_limit = LARGEST_STEP_RATIO
    while True:
        if clock.tries >= most_tries:
            clock.status = OUT_OF_STEPS
            return
        clock.tries += 1
        h = min(max(min(clock.h, longest), shortest), end - t)
        if clock.is_stiff:
            rosenbrock.try_step(solver, t, h)
        else:
            dormand_prince.try_step(solver, t, h)
        error, limiting_direction = _relative_error(solver)
        factor = min(max(SAFETY * error**-0.2, LEAST_STEP_RATIO), growth_limit)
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
        fastest_rate = dormand_prince.fastest_rate(solver, limiting_direction)
    _accept(solver, h, end if reaches_end else t + h)
    if clock.t >= switch:
        clock.has_derivative = 0
    _choose_method(solver, h * fastest_rate, (until - clock.t) / h)


@compiled_inner
def _enter_stretch(solver: Solver) -> float:
    """Set the clock's limits to the stretch between two switches. Returns its end."""
    clock, switches = solver.clock[0], solver.timing.switches
    if clock.is_settling:
        return math.inf
    following = np.searchsorted(switches, clock.t, side="right") if len(switches) > 1 else 0
    end = switches[following]
    clock.latest = end - BESIDE_SWITCH * abs(end) if end < math.inf else end
    clock.earliest = -math.inf
    if following > 0:
        clock.earliest = switches[following - 1] + BESIDE_SWITCH * abs(switches[following - 1])
    return end


@compiled_inner
def _first_step(solver: Solver) -> float:
    """Guess the time in which the state would change by 1%, with sizes measured in tolerances."""
    size, speed = 1.0, 0.0
    for row in range(len(solver.tolerances.absolute)):
        i = row * solver.width
        tolerance = allowed_error(solver.tolerances, row, 0, abs(solver.state[i]))
        size = max(size, abs(solver.state[i]) / tolerance)
        speed = max(speed, abs(solver.derivative[i]) / tolerance)
    return 0.01 * size / speed if speed > 0 else math.inf


@compiled_inner
def _relative_error(solver: Solver) -> tuple[float, int]:
    """Find the largest of the errors over their tolerances, and the direction in which it lies.

    It is infinite if the trial is undefined.
    """
    tolerances, state, trial, error = solver.tolerances, solver.state, solver.trial, solver.error
    worst, worst_direction = 0.0, 0
    total = 0.0
    for row in range(len(tolerances.absolute)):
        first = row * solver.width
        size = max(abs(state[first]), abs(trial[first]))
        directions = solver.width if tolerances.absolute[row] < math.inf else 1
        for direction in range(directions):
            i = first + direction
            tolerance = allowed_error(tolerances, row, direction, max(size, abs(trial[i])))
            ratio = abs(error[i]) / tolerance
            if ratio > worst:
                worst, worst_direction = ratio, direction
            total += abs(trial[i]) + abs(error[i])
    return (worst if total < EXPLODED else math.inf), worst_direction


@compiled_inner
def _accept(solver: Solver, h: float, t: float) -> None:
    """Make the trial the state, at the end of a step of size h that has reached time t."""
    clock = solver.clock[0]
    clock.step_start = clock.t
    clock.step_size = h
    clock.step_was_stiff = clock.is_stiff
    clock.was_cut = False
    clock.t = t
    clock.has_derivative = not clock.is_stiff  # it is the explicit method's last stage
    for i in range(len(solver.state)):
        solver.previous[i] = solver.state[i]
        solver.state[i] = solver.trial[i]
        solver.derivative[i] = solver.stages[dormand_prince.LAST_STAGE, i]


@compiled_inner
def _choose_method(solver: Solver, time_scales: float, steps_left: float) -> None:
    """Change the method once enough steps have spoken for the other one.

    `time_scales` is the last step's size over the system's fastest time scale.
    """
    clock = solver.clock[0]
    looks_stiff = time_scales > 1
    clock.votes = clock.votes + 1 if looks_stiff != clock.is_stiff else max(clock.votes - 1, 0)
    if clock.votes >= VOTES_TO_CHANGE and (clock.is_stiff or steps_left > FEWEST_STIFF_STEPS):
        clock.is_stiff = not clock.is_stiff
        clock.votes = 0


@compiled_callee
def _look_for_events(solver: Solver) -> None:
    """If a trigger or a sign changed in the last step, go back to when it did, and fire."""
    clock, events, constants, width = solver.clock[0], solver.jumps, solver.constants, solver.width
    jumps.watch(events, jumps.BEFORE, clock.step_start, solver.previous, constants, width)
    changed = jumps.find_change(events, clock.t, solver.state, constants, width)
    if changed < 0:
        return
    fit_polynomial(solver)
    before, after = clock.step_start, clock.t
    while before < (before + after) / 2 < after:  # bisection, down to rounding
        middle = (before + after) / 2
        interpolate(solver.polynomial, (middle - clock.step_start) / clock.step_size, solver.trial)
        found = jumps.find_change(events, middle, solver.trial, constants, width)
        if found < 0:
            before = middle
        else:
            after, changed = middle, found
            for i in range(len(solver.state)):
                solver.state[i] = solver.trial[i]
    clock.t = after
    clock.was_cut = True
    clock.has_derivative = 0

    # With other parameters the event comes at another time. So the derivatives are carried to that
    # time, through the jump, and back.
    delay = events.work[jumps.ARGUMENTS, len(solver.state) : len(solver.state) + width]
    sign = changed - len(events.table)
    if width > 1 and sign >= 0:
        crossings = events.work[jumps.VALUES]
        call(events.cross, after, solver.state, constants, crossings, width)
        speed = crossings[(2 * sign + 1) * width]
        for direction in range(1, width):
            delay[direction] = -crossings[2 * sign * width + direction] / speed if speed else 0.0
        _carry_sensitivities(solver, delay, 1.0)
    if jumps.fire(events, after, solver.state, constants, width) == jumps.FAULTY:
        clock.status = FAILED
    if width > 1 and sign >= 0:
        _carry_sensitivities(solver, delay, -1.0)
        for direction in range(width):
            delay[direction] = 0.0


@compiled_inner
def _carry_sensitivities(solver: Solver, delay: np.ndarray, sign: float) -> None:
    """Move the sensitivities along the solution by each direction's `delay`, forwards or back."""
    right_hand_side(solver, solver.clock[0].t, solver.state, solver.trial)
    for i in range(0, len(solver.state), solver.width):
        for direction in range(1, solver.width):
            solver.state[i + direction] += sign * solver.trial[i] * delay[direction]


@compiled_callee
def _settle(solver: Solver, t: float, span: float, most_tries: int) -> bool:
    """Follow the equations as they are at time t, until the states and sensitivities are steady."""
    clock = solver.clock[0]
    state, earlier = solver.state, solver.jumps.work[jumps.ARGUMENTS]
    clock.is_settling = True
    clock.earliest = clock.latest = t
    clock.t = 0.0
    is_steady = False
    for doublings in range(MOST_DOUBLINGS):
        for i in range(len(state)):
            earlier[i] = state[i]
        if advance(solver, span * 2.0**doublings, math.inf, most_tries) != REACHED:
            break
        is_steady = True
        for i in range(len(state)):
            row, direction = divmod(i, solver.width)
            size = max(abs(state[i]), abs(state[row * solver.width]))
            tolerance = allowed_error(solver.tolerances, row, direction, size)
            is_steady &= abs(state[i] - earlier[i]) <= STEADY_WITHIN * tolerance
        if is_steady:
            break
    clock.is_settling = False
    clock.h = 0.0
    if is_steady:
        restart(solver, t)
    elif clock.status != NEEDS_JACOBIAN:
        clock.status, clock.t = NO_STEADY_STATE, t
    return is_steady
