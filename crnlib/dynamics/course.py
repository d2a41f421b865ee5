"""Following the ODE until it settles, or until it is clear that it will not."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate

from crnlib.dynamics.kinetics import Ode, switch_times
from crnlib.errors import ExplosionError
from crnlib.model.network import Network

MAX_STEPS = 20_000
DEFAULT_HORIZON = 100.0  # for rates that vary in time


@dataclass(frozen=True)
class Course:
    ode: Ode
    times: np.ndarray  # the solver's steps
    states: np.ndarray  # times by species
    at: integrate.OdeSolution
    equilibrium: np.ndarray | None
    reason: str = ""  # why there is no equilibrium


def follow(network: Network, until: float | None = None) -> Course:
    """`until` is the horizon if the rates vary in time. Otherwise the course may go beyond it."""
    ode = Ode(network)
    if ode.varies:
        horizon = max([until or DEFAULT_HORIZON, *(4 * t for t in switch_times(network, np.inf))])
        checkpoint, reason = horizon, f"the rates vary, and nothing has settled by time {horizon:g}"
    else:
        checkpoint, reason = ode.time_scale(0, ode.initial), "the amounts grow without bound"
        horizon = max(1e24 * checkpoint, until or 0)
    limit = min(MAX_STEPS, 2 * 10**6 // len(ode.initial)) * (5 if ode.varies or until else 1)
    times, states, pieces, equilibrium = [0.0], [ode.initial], [], None
    try:
        for step in ode.steps(horizon):
            times.append(step.t)
            states.append(step(step.t))
            pieces.append(step)
            if step.t >= checkpoint:
                checkpoint = 2 * step.t
                if _settled(np.array(times), np.array(states), ode.floor):
                    peak = np.max(states, axis=0)
                    equilibrium = np.where(states[-1] > 1e-8 * peak + ode.floor, states[-1], 0)
                    break
            if len(pieces) >= limit:
                reason = f"the amounts still move, or oscillate, at time {step.t:.4g}"
                break
    except ExplosionError:
        if not pieces:
            raise
        reason = "the amounts grow without bound"
    solution = integrate.OdeSolution(times, pieces)
    reason = reason if equilibrium is None else ""
    return Course(ode, np.array(times), np.array(states), solution, equilibrium, reason)


def _settled(times: np.ndarray, states: np.ndarray, floor: float) -> bool:
    """Over the later half of the time, each species stood still or moved little and ever less."""
    quarter, half = np.searchsorted(times, [times[-1] / 4, times[-1] / 2], side="right") - 1
    moved, before = np.ptp(states[half:], axis=0), np.ptp(states[quarter : half + 1], axis=0)
    still = moved <= 1e-10 * states[-1] + 10 * floor
    return bool((still | ((moved <= 1e-9 * states.max(axis=0)) & (moved < before))).all())
