"""Following the ODE until it settles, or until it is clear that it will not."""

from dataclasses import dataclass

import numpy as np

from crnlib.dynamics.ode.deterministic import Ode
from crnlib.dynamics.ode.solve import ContinuousSolution
from crnlib.dynamics.ode.system import FAILED, GOING, OUT_OF_STEPS
from crnlib.errors import ExplosionError
from crnlib.model.network import Network

MAX_COURSE_STEPS = 100_000  # about a thousand cycles of an oscillation
MAX_KEPT = 4 * 10**6  # steps times species, which is 160 MB
LONGER_IF_ASKED = 5  # times as many steps, where the horizon was given or follows from the inputs

DEFAULT_HORIZON = 100.0  # for rates that vary in time
AFTER_LAST_SWITCH = 4  # the test for rest looks back to a quarter of the time
HORIZON_IN_TIME_SCALES = 1e24  # so long that only growth without bound gets there

# A species is at rest if it moved by less than this share of its amount in the later half of the
# time. That is ten times the solver's tolerance. It also is if it moved ever less, and by less than
# the second share of its highest amount.
STILL = 1e-10
FADING = 1e-9
EXTINCT = 1e-8  # an equilibrium below this share of a species' highest amount is 0


@dataclass(frozen=True)
class Course:
    """The ODE's solution for as long as it was followed, and where it settled if it did."""

    ode: Ode
    steps: ContinuousSolution
    times: np.ndarray  # of the solver's steps
    states: np.ndarray  # times by species
    equilibrium: np.ndarray | None
    reason: str = ""  # why there is no equilibrium

    def at(self, t: float) -> np.ndarray:
        return self.steps.at(np.array([t]))[0]


def follow(
    network: Network,
    until: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Course:
    """`until` is the horizon if the rates vary in time. Otherwise the course may go beyond it."""
    ode = Ode(network, rtol, atol)
    varies = ode.kinetics.time.varies
    if varies:
        switches = ode.kinetics.time.switch_times(network.parameters)
        horizon = max([until or DEFAULT_HORIZON, *(AFTER_LAST_SWITCH * t for t in switches)])
        first_look = horizon
        varies_for_ever = ode.kinetics.time.drifts
        if network.events and not (until or varies_for_ever):
            horizon *= HORIZON_IN_TIME_SCALES
    else:
        first_look = ode.time_scale()
        horizon = max(HORIZON_IN_TIME_SCALES * first_look, until or 0)
    most_steps = min(MAX_COURSE_STEPS, MAX_KEPT // len(ode.initial))
    if varies or until:
        most_steps *= LONGER_IF_ASKED
    steps, ending = ode.follow(
        horizon, most_steps, lambda so_far: _is_at_rest(ode, so_far), first_look
    )

    if ending.status == FAILED:
        failure = ode.failure(ending)
        if not isinstance(failure, ExplosionError) or not len(steps.sizes):
            raise failure
    states = steps.states
    if ending.status == GOING:
        is_present = (
            np.abs(ode.clamped(states[-1])) > EXTINCT * np.abs(states).max(axis=0) + ode.atol
        )
        return Course(ode, steps, steps.times, states, np.where(is_present, states[-1], 0))
    if ending.status == OUT_OF_STEPS:
        reason = f"the amounts still move, or oscillate, at time {ending.time:.4g}"
    elif varies and ending.status != FAILED:
        reason = f"the rates vary, and nothing has settled by time {horizon:g}"
    else:
        reason = "the amounts grow without bound"
    return Course(ode, steps, steps.times, states, None, reason)


def _is_at_rest(ode: Ode, steps: ContinuousSolution) -> bool:
    times, states = steps.times, steps.states
    quarter, half = np.searchsorted(times, [times[-1] / 4, times[-1] / 2], side="right") - 1
    moved = np.ptp(states[half:], axis=0)
    moved_before = np.ptp(states[quarter : half + 1], axis=0)
    is_still = moved <= max(STILL, 10 * ode.rtol) * np.abs(states[-1]) + 10 * ode.atol
    is_fading = (moved <= FADING * np.abs(states).max(axis=0)) & (moved < moved_before)
    return bool((is_still | is_fading).all())
