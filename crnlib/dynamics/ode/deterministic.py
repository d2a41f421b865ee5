"""Solving a network's rate equations, with a message that names the cause if that fails."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from crnlib.dynamics.kinetics import kinetics_of
from crnlib.dynamics.ode.rate_equations import rate_equations
from crnlib.dynamics.ode.solve import (
    Ending,
    InitialValueProblem,
    Steps,
    solve_in_steps,
    solve_on_grid,
)
from crnlib.dynamics.ode.system import FAILED, OUT_OF_STEPS, RESTLESS, Tolerances
from crnlib.dynamics.paths import Paths
from crnlib.dynamics.stochastic.count_events import event_error
from crnlib.errors import ExplosionError, InputError
from crnlib.formulas.llvm import dual_width
from crnlib.formulas.tape import evaluate_rows
from crnlib.model.cautions import invalid_rate
from crnlib.model.network import Network

RELATIVE_TOLERANCE = 1e-11  # growth measures and R0 then have eight digits or more
# By default the absolute tolerance is this share of the smallest initial amount, so that the
# solution does not depend on the units.
ABSOLUTE_SHARE = 1e-16
AMOUNT_IF_EMPTY = 1e-6  # stands for that amount if all start at 0

# Where large rates cancel, as SBML's may, their rounding can exceed that tolerance. A solution that
# has not covered this share of its time in so many steps starts again with a higher one.
STALLED_SHARE, STALLED_STEPS = 1e-3, 30_000
LOOSENING = 1e4

MAX_STEPS = 5_000_000
MAX_KEPT = 2 * 10**7  # steps times species of a continuous solution, which is 800 MB
EDGE_SHARE = 1e-9  # a drained species' law fades out below this share of its initial amount
EDGE_IN_TOLERANCES = 100  # an edge under a root is at least this far out of the solver's error
NEGATIVE_SHARE = 1e-7  # a rate is below 0 for certain once it is by this share of its highest
EXPLOSION_FACTOR = 1e6  # growth by this much explains why a solution could not go on

Solution = TypeVar("Solution")


class Ode:
    """A network's rate equations at its own values. `rtol` and `atol` bound each step's error."""

    def __init__(
        self, network: Network, rtol: float | None = None, atol: float | None = None
    ) -> None:
        self.network = network
        self.kinetics = kinetics_of(network)
        self.initial = np.array(list(network.species.values()), float)
        self.parameters = np.array(list(network.parameters.values()), float)
        sizes = np.abs(self.initial[self.initial != 0])
        self.smallest = float(sizes.min()) if len(sizes) else AMOUNT_IF_EMPTY
        self.rtol = rtol or RELATIVE_TOLERANCE
        self.atol = atol or ABSOLUTE_SHARE * self.smallest
        self._may_loosen = network.is_signed and not atol

    def task(
        self, until: float, by: np.ndarray | None = None, start: float = 0.0
    ) -> InitialValueProblem:
        """`by` asks for sensitivities, in a direction for each of its columns.

        Its rows are the derivatives of the initial amounts, and then those of the parameters.
        """
        size = len(self.initial)
        edged = self.initial[self.kinetics.edged]
        edges = EDGE_SHARE * np.where(edged > 0, edged, self.smallest)
        if self.network.is_signed:
            edges = np.maximum(edges, EDGE_IN_TOLERANCES * self.atol)
        values = np.concatenate([self.initial, self.parameters, edges])
        width = np.zeros((len(values), dual_width(0 if by is None else by.shape[1])))
        width[:, 0] = values
        if by is not None:
            width[: len(by), 1 : 1 + by.shape[1]] = by
        return InitialValueProblem(
            self.kinetics.once(rate_equations, by is not None),
            width[:size],
            width[size:],
            Tolerances(np.full(size, self.rtol, float), np.full(size, self.atol, float)),
            self.kinetics.time.timing(self.network.parameters, until - start),
            start,
        )

    def on_grid(self, grid: np.ndarray) -> np.ndarray:
        """The amounts, as times by species."""
        states, ending = self._solve(
            lambda most_steps: solve_on_grid(self.task(grid[-1]), grid, most_steps),
            grid[-1],
            MAX_STEPS,
        )
        amounts = self.clamped(states[:, :, 0])
        reached = grid <= ending.time
        if self.kinetics.can_be_negative and self._first_invalid(grid[reached], amounts[reached]):
            self.in_steps(ending.time)  # which finds the very time
        self._check_ending(ending)
        return amounts

    def clamped(self, amounts: np.ndarray) -> np.ndarray:
        """With 0 where only the solver's error can have taken an amount below that."""
        if not (amounts < 0).any():
            return amounts
        error = np.where(self.kinetics.is_signed, self.atol, math.inf)
        return np.where((amounts < 0) & (amounts > -error), 0, amounts)

    def in_steps(self, until: float) -> Steps:
        """The continuous solution."""
        steps, ending = self.follow(until, min(MAX_STEPS, MAX_KEPT // (len(self.initial) or 1)))
        self._check_ending(ending)
        return steps

    def follow(
        self,
        until: float,
        most_steps: int,
        is_enough: Callable[[Steps], bool] | None = None,
        first_look: float = math.inf,
    ) -> tuple[Steps, Ending]:
        """As `solve_in_steps`. An invalid rate is an error, but stopping early is none."""
        steps, ending = self._solve(
            lambda limit: solve_in_steps(self.task(until), until, limit, is_enough, first_look),
            min(until, first_look),
            most_steps,
        )
        self._check_events(ending)
        if self.kinetics.can_be_negative and len(steps.sizes):
            self._check_rates(steps)
        return steps, ending

    def rates(self, times: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Times by reactions, from times by species."""
        return self._evaluate(times, amounts, ())[0]

    def rates_at(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.rates(np.array([t]), x[None])[0]

    def rate_gradients(self, t: float, x: np.ndarray) -> np.ndarray:
        """Each rate's derivatives by the species and, last, by time."""
        gradients = self._evaluate(np.array([t]), x[None], range(len(x) + 1))[1][0]
        return np.where(np.isfinite(gradients), gradients, 0)

    def velocity(self, t: float, x: np.ndarray) -> np.ndarray:
        """dx/dt."""
        return self.rates_at(t, x) @ self.kinetics.stoichiometry

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.kinetics.stoichiometry.T.astype(float) @ self.rate_gradients(t, x)[:, :-1]

    def acceleration(self, t: float, x: np.ndarray) -> np.ndarray:
        """The second derivative by time, along the solution."""
        direction = np.append(self.velocity(t, x), 1)
        return self.rate_gradients(t, x) @ direction @ self.kinetics.stoichiometry

    def time_scale(self) -> float:
        """About how long the fastest process takes at the start."""
        speed = np.abs(self.velocity(0, self.initial)).max()
        relative_speed = speed / max(np.abs(self.initial).max(), self.smallest)
        return 1 / (max(relative_speed, np.abs(self.jacobian(0, self.initial)).max()) or 1.0)

    def failure(self, ending: Ending) -> InputError:
        t, x = ending.time, ending.state[:, 0]
        has_exploded = np.abs(x).max() >= EXPLOSION_FACTOR * max(np.abs(self.initial).max(), 1)
        just_after = t * (1 + 1e-6)
        ahead = x + np.nan_to_num(self.velocity(t, x)) * (just_after - t) * self.kinetics.is_signed
        for reaction, rate in zip(
            self.network.reactions, self.rates_at(just_after, ahead), strict=True
        ):
            if not math.isfinite(rate) and not has_exploded:
                return invalid_rate(self.network, reaction, math.nan, f"at time {t:.5g}")
        stopped = f"{self.network.source}: the ODE cannot be followed beyond time {t:.5g}"
        if not has_exploded:
            return InputError(f"{stopped}. Smooth any law that jumps, or rescale extreme rates.")
        largest = np.abs(x).argmax()
        return ExplosionError(
            f"{stopped}, where {list(self.network.species)[largest]} = {x[largest]:.3g}. If the "
            "amounts explode, check the rates or shorten the time."
        )

    def _solve(
        self, attempt: Callable[[int], tuple[Solution, Ending]], span: float, most_steps: int
    ) -> tuple[Solution, Ending]:
        """`attempt` solves with at most so many steps."""
        while self._may_loosen and most_steps > STALLED_STEPS:
            solution, ending = attempt(STALLED_STEPS)
            if ending.status != OUT_OF_STEPS:
                return solution, ending
            is_loose = self.atol > ABSOLUTE_SHARE * np.abs(self.initial).max()
            if is_loose or ending.time > STALLED_SHARE * span:
                break
            self.atol *= LOOSENING
        return attempt(most_steps)

    def _evaluate(
        self, times: np.ndarray, amounts: np.ndarray, by: range | tuple[()]
    ) -> tuple[np.ndarray, np.ndarray]:
        tape = self.kinetics.with_parameters(self.kinetics.tape, self.parameters)
        rates, gradients = evaluate_rows(tape, times, self.clamped(amounts), by)
        for j, drains in enumerate(self.kinetics.drains if self.kinetics.edged else []):
            has_run_out = (amounts[:, drains] <= EDGE_SHARE * self.smallest).any(axis=1)
            is_faded = has_run_out & (rates[:, j] > 0)
            rates[is_faded, j] = 0
            gradients[is_faded, j] = 0
        return rates, gradients

    def _check_events(self, ending: Ending) -> None:
        if ending.status == RESTLESS:
            raise InputError(
                f"{self.network.source}: it has no steady state to start from. "
                "Its amounts may oscillate or grow, so check the rates."
            )
        if error := event_error(self.network, ending.record, f"at time {ending.time:.5g}"):
            raise error

    def _check_ending(self, ending: Ending) -> None:
        self._check_events(ending)
        if ending.status == FAILED:
            raise self.failure(ending)
        if ending.status == OUT_OF_STEPS:
            raise InputError(
                f"{self.network.source}: the ODE took too many steps to reach time "
                f"{ending.time:.5g}. Shorten the time, raise --rtol, or smooth any law that jumps."
            )

    def _first_invalid(self, times: np.ndarray, amounts: np.ndarray) -> tuple[int, int] | None:
        """The first row at which a rate is negative, and its reaction."""
        rates = self.rates(times, amounts)
        if not (rates < 0).any():
            return None
        highest = np.maximum.accumulate(np.abs(rates))
        is_negative = rates < -max(NEGATIVE_SHARE, 100 * self.rtol) * highest
        is_negative[:, [each.net for each in self.network.reactions]] = False
        found = np.argwhere(is_negative)
        return (int(found[0, 0]), int(found[0, 1])) if len(found) else None

    def _check_rates(self, steps: Steps) -> None:
        invalid = self._first_invalid(steps.times, steps.states)
        if invalid is None:
            return
        from scipy import optimize

        row, j = invalid

        def rate(t: float) -> float:
            return self.rates_at(t, steps.at(np.array([t]))[0])[j]

        before, time = steps.times[max(row - 1, 0)], steps.times[row]
        if rate(before) > 0:
            time = optimize.brentq(rate, before, time)
        raise invalid_rate(self.network, self.network.reactions[j], -1.0, f"at time {time:.5g}")


def solve_ode(
    network: Network, grid: np.ndarray, rtol: float | None = None, atol: float | None = None
) -> Paths:
    amounts = Ode(network, rtol, atol).on_grid(grid)
    starts = np.array([0, len(grid)])
    return Paths(tuple(network.species), grid, amounts, starts, np.zeros(1, int), grid[-1:], False)
