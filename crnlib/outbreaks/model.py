"""What the two outbreak methods share: the SIR model in shares, its demography, and the result."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crnlib.bundled import group_files
from crnlib.data.outbreak import Record
from crnlib.dynamics.moments import mean_path
from crnlib.dynamics.tape import rate_tape
from crnlib.fitting.intervals import Interval, from_draws
from crnlib.model.network import change_matrix
from crnlib.model.network_file import load_network

PARAMETERS = ("beta", "gamma", "rho", "n", "r0")
MAX_SPREAD = 4  # n is not identified if its interval spans a larger factor


@dataclass(frozen=True)
class Demography:
    """Rates per head. With a `population`, only the share n / population of them applies."""

    births: float = 0.0
    deaths: float = 0.0
    population: float | None = None

    def rates(self, n: float) -> tuple[float, float]:
        share = n / self.population if self.population else 1.0
        return self.births * share, self.deaths * share


class Posterior(NamedTuple):
    method: str
    draws: dict[str, np.ndarray]  # chains by draws
    warnings: list[str]


class SharesOde:
    """The bundled SIR with demography at n = 1, from s = 1 and i = rho."""

    def __init__(self) -> None:
        network = load_network(group_files("network")["sir_demography"], values={"n": 1})
        self.network = network
        self.tape, self.change = rate_tape(network, discrete=False), change_matrix(network) * 1.0
        names = [*network.species, "t", *network.parameters]
        self.slots = np.array([names.index(name) for name in ("beta", "gamma", "mu", "nu")])

    def solve(self, rates: tuple[float, ...], rho: float, grid: np.ndarray) -> np.ndarray:
        """`rates` are beta, gamma, mu and nu. Returns times by (s, i, r)."""
        slots = self.tape.slots.copy()
        slots[self.slots] = rates
        return mean_path((*self.tape[:2], slots), self.change, np.array([1, rho, 0.0]), grid, 10)


shares_ode = functools.cache(SharesOde)


def outbreak_intervals(
    record: Record, posterior: Posterior
) -> tuple[dict[str, Interval], list[str]]:
    draws, warnings = posterior.draws, record.warnings + posterior.warnings
    table = {name: from_draws(draws[name]) for name in PARAMETERS}
    late = record.time > 0.9 * record.until
    still_growing = np.median(draws["r0"] * (1 - record.local.sum() / draws["n"])) > 1
    vague = table["n"].high > MAX_SPREAD * table["n"].low
    if still_growing or (vague and late[record.prevalence[1:].argmax()]):
        warnings.append(
            "the record ends before the outbreak's peak, so n and rho are not identified. What "
            "is shown of them is an extrapolation; follow the outbreak for longer."
        )
        table |= {name: table[name]._replace(status="weak") for name in ("n", "rho")}
    elif vague:
        warnings.append("n and rho are not identified, because the spread never slows down.")
    if vague:
        table |= {"n": Interval(low=table["n"].low), "rho": Interval(high=table["rho"].high)}
    return table, warnings
