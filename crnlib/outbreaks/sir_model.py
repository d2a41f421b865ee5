"""What the two outbreak methods share: the SIR model in shares, its demography, and the result."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crnlib.bundled import group_files
from crnlib.data.outbreak_record import OutbreakRecord
from crnlib.dynamics.ode.deterministic import Ode
from crnlib.dynamics.ode.solve import reusable_solver, solve_again
from crnlib.errors import Diagnostic
from crnlib.fitting.uncertainty.intervals import Interval, from_draws
from crnlib.io.network_file import load_network
from crnlib.model.network import Network

PARAMETERS = ("beta", "gamma", "rho", "n", "r0")
MAX_SPREAD = 4  # n is not identified if its interval spans a larger factor
LATE = 0.9  # a highest prevalence after this share of the record may not be the peak yet

# The ODE only stands in for a random path, so six digits are plenty. Its amounts are shares.
ODE_TOLERANCE = 1e-6
SMALLEST_SHARE = 1e-9
ODE_STEPS = 20_000


@dataclass(frozen=True)
class Demography:
    """Rates per head. With a `population`, only the share n / population of them applies."""

    births: float = 0.0
    deaths: float = 0.0
    population: float | None = None

    def rates(self, n: float) -> tuple[float, float]:
        """mu and nu, the rates of birth and of death, for n susceptibles at the start."""
        share = n / self.population if self.population else 1.0
        return self.births * share, self.deaths * share


class OutbreakDraws(NamedTuple):
    """One method's draws of the `PARAMETERS`.

    beta and gamma are the rates of transmission and of recovery, and r0 is beta / gamma. n is the
    number susceptible at the start, and rho is the number infectious then, as a share of n.
    """

    method: str
    draws: dict[str, np.ndarray]  # chains by draws
    diagnostics: list[Diagnostic]


@functools.cache
def sir_in_shares() -> Network:
    """The bundled SIR with demography, at n = 1."""
    return load_network(group_files("network")["sir_demography"], values={"n": 1})


class SharesOde:
    """The ODE for the shares (s, i, r) on a grid of times, from s = 1 and i = rho.

    One solver serves every draw: `rate_places` says where the rates lie among its constants.
    """

    def __init__(self, grid: np.ndarray) -> None:
        network = sir_in_shares()
        ode = Ode(network, ODE_TOLERANCE, ODE_TOLERANCE * SMALLEST_SHARE)
        self.solver = reusable_solver(ode.problem(grid[-1]))
        self.grid = grid
        names = list(network.parameters)
        self.rate_places = np.array([names.index(name) for name in ("beta", "gamma", "mu", "nu")])

    def solve(self, rates: tuple[float, ...], rho: float) -> np.ndarray:
        """`rates` are beta, gamma, mu and nu. Returns times by (s, i, r), or NaN on failure."""
        self.solver.constants[self.rate_places] = rates
        return solve_again(self.solver, np.array([1, rho, 0.0]), 0.0, self.grid, ODE_STEPS)


def outbreak_intervals(
    record: OutbreakRecord, posterior: OutbreakDraws
) -> tuple[dict[str, Interval], list[Diagnostic]]:
    """The credible intervals, and the warnings that go with them."""
    draws = posterior.draws
    warnings = [*record.warnings, *posterior.diagnostics]
    table = {name: from_draws(draws[name]) for name in PARAMETERS}
    susceptible_at_end = 1 - record.infections / draws["n"]
    is_still_growing = np.median(draws["r0"] * susceptible_at_end) > 1
    is_n_vague = table["n"].high > MAX_SPREAD * table["n"].low
    peaks_late = record.time[record.prevalence[1:].argmax()] > LATE * record.until
    if is_still_growing or (is_n_vague and peaks_late):
        message = (
            "the record ends before the outbreak's peak, so n and rho are not identified. What "
            "is shown of them is an extrapolation; follow the outbreak for longer."
        )
        warnings.append(Diagnostic("before-peak", message))
        table |= {name: table[name]._replace(status="weak") for name in ("n", "rho")}
    elif is_n_vague:
        message = "n and rho are not identified, because the spread never slows down."
        warnings.append(Diagnostic("unidentified", message))
    if is_n_vague:  # only one end of each interval owes anything to the data
        table |= {"n": Interval(low=table["n"].low), "rho": Interval(high=table["rho"].high)}
    return table, warnings
