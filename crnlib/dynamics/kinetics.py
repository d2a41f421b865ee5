"""The network's ODE, solved by LSODA with the exact Jacobian."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import integrate, optimize, sparse

from crnlib.dynamics.paths import Paths
from crnlib.dynamics.tape import evaluate_rows, record
from crnlib.errors import ExplosionError, InputError
from crnlib.model.expression import Expression, parse_expression
from crnlib.model.laws import runs_on_empty
from crnlib.model.network import Network, change_matrix, inlined, invalid_rate, varies_in_time
from crnlib.model.reaction import Reaction
from crnlib.progress import progress

RELATIVE_TOLERANCE = 1e-11
MAX_STEPS = 300_000
TIME_SLICES = 2000  # with rates that vary in time, no step is longer than the horizon over this


class Ode:
    def __init__(self, network: Network) -> None:
        self.network = inlined(network)
        self.initial = np.array(list(network.species.values()), float)
        present = self.initial[self.initial > 0]
        self.floor = 1e-16 * (present.min() if len(present) else 1e-6)  # the absolute tolerance
        self.tape = record([self._law(each) for each in self.network.reactions], network)
        change = change_matrix(network).T.astype(float)
        self.change = sparse.csr_array(change) if change.size > 10**4 else change
        self.varies = varies_in_time(network)

    def rates(self, t: float, x: np.ndarray) -> np.ndarray:
        return evaluate_rows(self.tape, [t], np.maximum(x, 0)[None])[0][0]

    def gradients(self, t: float, x: np.ndarray) -> np.ndarray:
        """Each rate's derivatives by the species and, last, by time."""
        found = evaluate_rows(self.tape, [t], np.maximum(x, 0)[None], range(len(x) + 1))[1][0]
        return np.where(np.isfinite(found), found, 0)

    def slope(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.change @ self.rates(t, x)

    def jacobian(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.change @ self.gradients(t, x)[:, :-1]

    def curvature(self, t: float, x: np.ndarray) -> np.ndarray:
        return self.change @ (self.gradients(t, x) @ np.append(self.slope(t, x), 1))

    def steps(self, until: float) -> Iterator[integrate.DenseOutput]:
        """The solution, one step of the solver at a time."""
        t, x, largest = 0.0, self.initial, np.abs(self.rates(0, self.initial))
        self._check_rates(None, largest)
        for end in [*switch_times(self.network, until), until]:
            # Where a law jumps while an amount is zero, only a looser tolerance gets across.
            for tolerance in self.floor * np.array([1, 1e3, 1e6]):
                for step in self._attempt(t, x, end, tolerance, until):
                    self._check_rates(step, largest)
                    t, x = step.t, step(step.t)
                    yield step
                if t >= end:
                    break
            else:
                raise self._divergence(t, x)

    def _attempt(
        self, t: float, x: np.ndarray, end: float, tolerance: float, until: float
    ) -> Iterator[integrate.DenseOutput]:
        """Steps up to `end`, or as far as the solver gets."""
        solver = integrate.LSODA(
            *(self.slope, t, x, end),
            max_step=until / TIME_SLICES if self.varies else np.inf,
            first_step=min(end - t, 1e-7 * self.time_scale(t, x)),
            rtol=RELATIVE_TOLERANCE,
            atol=tolerance,
            jac=self.jacobian,
        )
        stalled = 0
        while solver.status == "running" and stalled < 1000:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                solver.step()
            if solver.status == "failed" or not np.abs(solver.y).max() < 1e100:
                return
            stalled = stalled + 1 if solver.t == solver.t_old else 0
            if not stalled:
                yield solver.dense_output()

    def time_scale(self, t: float, x: np.ndarray) -> float:
        """About how long the fastest process takes."""
        relative = np.abs(self.slope(t, x)).max() / max(x.max(), self.floor * 1e16)
        return 1 / (max(relative, np.abs(self.jacobian(t, x)).max()) or 1.0)

    def _law(self, reaction: Reaction) -> Expression:
        """A law that does not vanish with its reactants is faded out just above zero."""
        law = reaction.full_law(discrete=False)
        empty = [] if reaction.net else runs_on_empty(reaction, self.network.species)
        edges = {name: 1e-9 * self.network.species[name] or 1e7 * self.floor for name in empty}
        fades = "".join(f" * min(1, {name} / {edge:.3g})" for name, edge in edges.items())
        # A negative law is left as it is, so that it gets reported.
        return parse_expression(f"min({law.text}, ({law.text}){fades})") if fades else law

    def _check_rates(self, step: integrate.DenseOutput | None, largest: np.ndarray) -> None:
        def rates(t: float) -> np.ndarray:
            return self.rates(t, self.initial if step is None else step(t))

        t = 0.0 if step is None else step.t
        now = rates(t)
        np.fmax(largest, now, out=largest)
        for j in np.flatnonzero(~(now >= -1e-7 * largest) | np.isinf(now)):
            reaction = self.network.reactions[j]
            if reaction.net and math.isfinite(now[j]):
                continue
            if step is not None and rates(step.t_old)[j] > 0 > now[j]:
                t = optimize.brentq(lambda time, j=j: rates(time)[j], step.t_old, t)
            raise invalid_rate(self.network, reaction, now[j], f"at time {t:.5g}")

    def _divergence(self, t: float, x: np.ndarray) -> InputError:
        for reaction, rate in zip(
            self.network.reactions, self.rates(t * (1 + 1e-6), x), strict=True
        ):
            if math.isnan(rate):
                return invalid_rate(self.network, reaction, rate, f"at time {t:.5g}")
        failure = f"{self.network.source}: the ODE cannot be followed beyond time {t:.5g}"
        if x.max() < 1e6 * max(self.initial.max(), 1):
            return InputError(f"{failure}. Smooth any law that jumps, or rescale extreme rates.")
        return ExplosionError(
            f"{failure}, where {list(self.network.species)[x.argmax()]} = {x.max():.3g}. If the "
            "amounts explode, check the rates or shorten the time."
        )


def switch_times(network: Network, until: float) -> list[float]:
    """When a step(t - t0) switches. A solver could otherwise stride over a short pulse."""
    times = set()
    for reaction in inlined(network).reactions:
        for argument in reaction.law.calls("step"):
            if set(argument.names) - network.parameters.keys() == {"t"}:
                a, b, c = (argument.evaluate(network.parameters | {"t": t}) for t in (0, 1, 2))
                if a != b and math.isclose(b - a, c - b):
                    times.add(float(f"{a / (a - b):.12g}"))
    return sorted(t for t in times if 0 < t < until * (1 - 1e-12))


def solve_ode(network: Network, grid: np.ndarray) -> Paths:
    ode, done = Ode(network), 1
    amounts = np.tile(ode.initial, (len(grid), 1))
    for step in _limited_steps(ode, grid[-1]):
        if (reached := np.searchsorted(grid, step.t, side="right")) > done:
            amounts[done:reached], done = np.maximum(step(grid[done:reached]).T, 0), int(reached)
    starts, fired = np.array([0, len(grid)]), np.zeros(1, int)
    return Paths(tuple(network.species), grid, amounts, starts, fired, grid[-1:], False)


def dense_solution(ode: Ode, until: float) -> integrate.OdeSolution:
    steps = list(_limited_steps(ode, until))
    return integrate.OdeSolution([0.0, *(step.t for step in steps)], steps)


def _limited_steps(ode: Ode, until: float) -> Iterator[integrate.DenseOutput]:
    for count, step in enumerate(progress("solving", None, "step", iterable=ode.steps(until))):
        if count > MAX_STEPS:
            raise InputError(
                f"{ode.network.source}: the ODE took over {MAX_STEPS:,} steps to reach time "
                f"{step.t:.5g}. Shorten the time, or smooth any law that jumps."
            )
        yield step
