"""Solving a network's rate equations, with a message that names the cause if that fails."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from crnlib.caller import option
from crnlib.dynamics.jumps import event_error, event_jumps, trigger_signs
from crnlib.dynamics.kinetics import Kinetics, kinetics_of
from crnlib.dynamics.ode.solve import (
    ContinuousSolution,
    Ending,
    InitialValueProblem,
    solve_in_steps,
    solve_on_grid,
)
from crnlib.dynamics.ode.system import FAILED, NO_STEADY_STATE, OUT_OF_STEPS, OdeSystem, Tolerances
from crnlib.dynamics.paths import Paths
from crnlib.errors import ExplosionError, InputError
from crnlib.formulas.graph import Graph, clamp, minimum, only_below
from crnlib.formulas.tape import evaluate_rows
from crnlib.model.cautions import invalid_rate
from crnlib.model.network import Network

DEFAULT_RTOL = 1e-11  # growth measures and R0 then have eight digits or more
# By default the absolute tolerance is this share of the smallest initial amount, so that the
# solution does not depend on the units.
DEFAULT_ATOL_SHARE = 1e-16
AMOUNT_IF_EMPTY = 1e-6  # stands for that amount if all start at 0

# Where large rates cancel, as SBML's may, their rounding can exceed that tolerance. A solution that
# has not covered this share of its time in so many steps starts again with a higher one.
STALLED_SHARE, STALLED_STEPS = 1e-3, 30_000
LOOSENING = 1e4

MAX_ODE_STEPS = 5_000_000
MAX_KEPT_STATES = 2 * 10**7  # steps times species of a continuous solution, which is 800 MB
EDGE_SHARE = 1e-9  # a drained species' law fades out below this share of its initial amount
EDGE_IN_TOLERANCES = 100  # an edge under a root is at least this far out of the solver's error
NEGATIVE_SHARE = 1e-7  # a rate is below 0 for certain once it is by this share of its highest
EXPLOSION_FACTOR = 1e6  # growth by this much explains why a solution could not go on

Solved = TypeVar("Solved")


def rate_equations(kinetics: Kinetics, with_derivatives: bool) -> OdeSystem:
    """Compile a network's rate equations and events. `Kinetics` describes the constants."""
    graph = Graph()
    amounts = kinetics.amounts(graph)
    first_edge = len(kinetics.network.parameters)
    edges = {i: graph.constant(first_edge + k) for k, i in enumerate(kinetics.edged)}
    if kinetics.network.is_signed:
        for i, edge in edges.items():
            positive = clamp(amounts[i])
            amounts[i] = positive + only_below(amounts[i], -edge, amounts[i] - positive)
    rates = kinetics.formulas(graph, kinetics.tape, amounts)
    for j, drains in enumerate(kinetics.drains):
        for i in drains:
            faded = rates[j] * minimum(amounts[i] / edges[i], 1.0)
            rates[j] = minimum(rates[j], faded)  # a negative law stays so, and gets reported
    return OdeSystem(
        graph,
        kinetics.net_flows(graph, rates),
        jumps=event_jumps(kinetics, graph, len(amounts)),
        signs=trigger_signs(kinetics, graph),
        with_derivatives=with_derivatives,
    )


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
        self.rtol = rtol or DEFAULT_RTOL
        self.atol = atol or DEFAULT_ATOL_SHARE * self.smallest
        self._may_loosen = network.is_signed and not atol

    def problem(self, until: float, start: float = 0.0) -> InitialValueProblem:
        """Set up the problem from `start` to `until`, without sensitivities."""
        size = len(self.initial)
        edged = self.initial[self.kinetics.edged]
        edges = EDGE_SHARE * np.where(edged > 0, edged, self.smallest)
        if self.network.is_signed:
            edges = np.maximum(edges, EDGE_IN_TOLERANCES * self.atol)
        duals = np.concatenate([self.initial, self.parameters, edges])[:, None]
        return InitialValueProblem(
            self.kinetics.once(rate_equations, False),
            duals[:size],
            duals[size:],
            Tolerances(np.full(size, self.rtol, float), np.full(size, self.atol, float)),
            self.kinetics.time.timing(self.network.parameters, until - start),
            start,
        )

    def on_grid(self, grid: np.ndarray) -> np.ndarray:
        """Solve for the amounts, as times by species."""
        states, ending = self._solve(
            lambda most_steps: solve_on_grid(self.problem(grid[-1]), grid, most_steps),
            grid[-1],
            MAX_ODE_STEPS,
        )
        amounts = self.clamped(states[:, :, 0])
        reached = grid <= ending.time
        if self.kinetics.can_be_negative and self._first_invalid(grid[reached], amounts[reached]):
            self.in_steps(ending.time)  # which finds the very time
        self._check_ending(ending)
        return amounts

    def clamped(self, amounts: np.ndarray) -> np.ndarray:
        """Put 0 where only the solver's error can have taken an amount below that."""
        if not (amounts < 0).any():
            return amounts
        error = np.where(self.kinetics.is_signed, self.atol, math.inf)
        return np.where((amounts < 0) & (amounts > -error), 0, amounts)

    def in_steps(self, until: float) -> ContinuousSolution:
        """Solve for the continuous solution."""
        steps, ending = self.follow(
            until, min(MAX_ODE_STEPS, MAX_KEPT_STATES // (len(self.initial) or 1))
        )
        self._check_ending(ending)
        return steps

    def follow(
        self,
        until: float,
        most_steps: int,
        is_enough: Callable[[ContinuousSolution], bool] | None = None,
        first_look: float = math.inf,
    ) -> tuple[ContinuousSolution, Ending]:
        """As `solve_in_steps`. An invalid rate is an error, but stopping early is none."""
        steps, ending = self._solve(
            lambda limit: solve_in_steps(self.problem(until), until, limit, is_enough, first_look),
            min(until, first_look),
            most_steps,
        )
        self._check_events(ending)
        if self.kinetics.can_be_negative and len(steps.sizes):
            self._check_rates(steps)
        return steps, ending

    def rates(self, times: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Evaluate the rates as times by reactions, from amounts as times by species."""
        return self._evaluate(times, amounts, ())[0]

    def rates_at(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.rates(np.array([t]), x[None])[0]

    def rate_gradients(self, t: float, x: np.ndarray) -> np.ndarray:
        """Find each rate's derivatives by the species and, last, by time."""
        gradients = self._evaluate(np.array([t]), x[None], range(len(x) + 1))[1][0]
        return np.where(np.isfinite(gradients), gradients, 0)

    def velocity(self, t: float, x: np.ndarray) -> np.ndarray:
        """Evaluate dx/dt."""
        return self.rates_at(t, x) @ self.kinetics.stoichiometry

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.kinetics.stoichiometry.T.astype(float) @ self.rate_gradients(t, x)[:, :-1]

    def acceleration(self, t: float, x: np.ndarray) -> np.ndarray:
        """Find the second derivative by time, along the solution."""
        direction = np.append(self.velocity(t, x), 1)
        return self.rate_gradients(t, x) @ direction @ self.kinetics.stoichiometry

    def time_scale(self) -> float:
        """Estimate how long the fastest process takes at the start."""
        speed = np.abs(self.velocity(0, self.initial)).max()
        relative_speed = speed / max(np.abs(self.initial).max(), self.smallest)
        return 1 / (max(relative_speed, np.abs(self.jacobian(0, self.initial)).max()) or 1.0)

    def failure(self, ending: Ending) -> InputError:
        """Make the error that names why a solution could not go on."""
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
        self, attempt: Callable[[int], tuple[Solved, Ending]], span: float, most_steps: int
    ) -> tuple[Solved, Ending]:
        """Call `attempt` with a limit on its steps, and loosen the tolerance if it stalls."""
        while self._may_loosen and most_steps > STALLED_STEPS:
            solution, ending = attempt(STALLED_STEPS)
            if ending.status != OUT_OF_STEPS:
                return solution, ending
            is_loose = self.atol > DEFAULT_ATOL_SHARE * np.abs(self.initial).max()
            if is_loose or ending.time > STALLED_SHARE * span:
                break
            self.atol *= LOOSENING
        return attempt(most_steps)

    def _evaluate(
        self, times: np.ndarray, amounts: np.ndarray, by: range | tuple[()]
    ) -> tuple[np.ndarray, np.ndarray]:
        tape = self.kinetics.with_parameters(self.kinetics.tape, self.parameters)
        rates, gradients = evaluate_rows(tape, times, self.clamped(amounts), by)
        if not self.kinetics.edged:
            return rates, gradients
        for j, drains in enumerate(self.kinetics.drains):
            has_run_out = (amounts[:, drains] <= EDGE_SHARE * self.smallest).any(axis=1)
            is_faded = has_run_out & (rates[:, j] > 0)
            rates[is_faded, j] = 0
            gradients[is_faded, j] = 0
        return rates, gradients

    def _check_events(self, ending: Ending) -> None:
        if ending.status == NO_STEADY_STATE:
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
                f"{ending.time:.5g}. Shorten the time, raise {option('rtol')}, or smooth any law "
                "that jumps."
            )

    def _first_invalid(self, times: np.ndarray, amounts: np.ndarray) -> tuple[int, int] | None:
        """Find the first row at which a rate is negative, and its reaction."""
        rates = self.rates(times, amounts)
        if not (rates < 0).any():
            return None
        highest = np.maximum.accumulate(np.abs(rates))
        is_negative = rates < -max(NEGATIVE_SHARE, 100 * self.rtol) * highest
        is_negative[:, [each.net for each in self.network.reactions]] = False
        found = np.argwhere(is_negative)
        return (int(found[0, 0]), int(found[0, 1])) if len(found) else None

    def _check_rates(self, steps: ContinuousSolution) -> None:
        """Refuse a solution in which a rate turns negative, and name the time at which it does."""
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
    """Solve the rate equations on a grid, as a simulation of one run."""
    amounts = Ode(network, rtol, atol).on_grid(grid)
    return Paths(
        species=tuple(network.species),
        time=grid,
        counts=amounts,
        starts=np.array([0, len(grid)]),
        fired=np.zeros(1, int),
        ends=grid[-1:],
        every_event=False,
    )
