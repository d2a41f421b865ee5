"""Algorithm 1 of Choi, Kang and Rempala (2026): logit P(infection) = log(s(t) beta / gamma)."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from crnlib.data.outbreak import Record
from crnlib.dynamics.moments import mean_path
from crnlib.errors import InputError
from crnlib.fitting.posterior import laplace, sample
from crnlib.fitting.priors import Priors
from crnlib.jit import compiled
from crnlib.outbreaks.model import Demography, Posterior, shares_ode

NODES = 201  # each event is shared between the two nearest, which costs under 0.01 in log density


def fit_algorithm_1(
    record: Record,
    demography: Demography,
    rng: np.random.Generator,
    *,
    priors: Mapping[str, str] | None = None,
    initial_n: float | None = None,
    iterations: int = 4000,
    chains: int = 4,
) -> Posterior:
    """The order of events knows only beta / gamma. gamma's default prior comes from the times."""
    infections, removals = record.local.sum(), (record.step < 0).sum()
    at_risk = record.prevalence @ record.waits
    gamma = removals / at_risk
    defaults = {"beta": f"gamma(1e-3, {2.5e-4 / gamma})", "gamma": f"gamma({removals}, {at_risk})"}
    prior = Priors(priors or {}, defaults | {"rho": "beta(1, 1)"})
    model = Model(record, demography, prior, np.full(chains, initial_n or 2.0 * infections), rng)
    rho = special.logit(min(max(record.initial, 1) / model.n[0], 0.5))
    starts = np.array(
        [[math.log(r0 * gamma), math.log(gamma), rho] for r0 in np.geomspace(0.7, 20, 30)]
    )
    values = [model.density(start[None])[0] for start in starts]
    if not np.isfinite(values).any():
        raise InputError(f"{record.source}: the priors rule out the data's rates. Widen them.")
    mode, covariance = laplace(model.density, starts[np.argmax(values)])
    found = sample(
        model.density,
        mode,
        covariance,
        chains=chains,
        iterations=iterations,
        rng=rng,
        gibbs=model.update_n,
    )
    kept, n = found.draws[:, iterations // 2 :], np.array(model.history[1:]).T[:, iterations // 2 :]
    beta, gamma, rho = np.exp(kept[..., 0]), np.exp(kept[..., 1]), special.expit(kept[..., 2])
    caveat = (
        "the ODE offset ignores the outbreak's random timing, so these intervals are too narrow."
    )
    draws = {"beta": beta, "gamma": gamma, "rho": rho, "n": n, "r0": beta / gamma}
    return Posterior("logistic", draws, [caveat])


class Model:
    """A point is (log beta, log gamma, logit rho). Each chain has its own n."""

    def __init__(
        self,
        record: Record,
        demography: Demography,
        prior: Priors,
        n: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.demography, self.prior, self.n, self.rng = demography, prior, n, rng
        self.grid, self.infections = np.linspace(0, record.until, NODES), record.local.sum()
        self.counts = np.array(
            [self._on_nodes(record.time[own]) for own in (record.local, record.step < 0)]
        )
        ode = shares_ode()
        self.ode = (*ode.tape, ode.change, ode.slots)
        self.history: list[np.ndarray] = []
        self.tau = self.latest_tau = np.ones(len(n))

    def density(self, points: np.ndarray) -> np.ndarray:
        flows = np.array([self.demography.rates(n) for n in self.n.tolist()])
        natural, values, self.latest_tau = _likelihood(
            self.ode, points, flows, self.grid, self.counts
        )
        return values + [self.prior(each) for each in natural]

    def update_n(self, points: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """n is the number of trials it takes to get the infections, at the chance tau each."""
        tau = np.where(moved, self.latest_tau, self.tau).tolist()
        self.n = self.infections + np.array(
            [self.rng.negative_binomial(self.infections, p) for p in tau], float
        )
        self.history.append(self.n)
        values = self.density(points)
        self.tau = self.latest_tau
        return values

    def _on_nodes(self, times: np.ndarray) -> np.ndarray:
        node, share = np.divmod(times / self.grid[1], 1)
        node = node.astype(int)
        sums = np.bincount(node, 1 - share, NODES + 1) + np.bincount(node + 1, share, NODES + 1)
        return sums[:NODES]


@compiled
def _likelihood(
    ode: tuple[np.ndarray, ...],
    points: np.ndarray,
    flows: np.ndarray,
    grid: np.ndarray,
    counts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per point: (beta, gamma, rho), the log-likelihood with the scales' Jacobian, and tau_T."""
    operations, starts, slots, change, places = ode
    natural, values, tau, slots = (
        np.exp(points),
        np.empty(len(points)),
        np.empty(len(points)),
        slots.copy(),
    )
    for c in range(len(points)):
        natural[c, 2] /= 1 + natural[c, 2]
        beta, gamma, rho, mu, nu = (
            natural[c, 0],
            natural[c, 1],
            natural[c, 2],
            flows[c, 0],
            flows[c, 1],
        )
        for i, rate in enumerate((beta, gamma, mu, nu)):
            slots[places[i]] = rate
        s = mean_path((operations, starts, slots), change, np.array([1, rho, 0.0]), grid, 10)[:, 0]
        value, area = math.log(beta * gamma * rho * (1 - rho)), -(s[0] + s[-1]) / 2
        for i in range(len(grid)):
            odds = beta / gamma * max(s[i], 1e-300)
            value += counts[0, i] * math.log(odds) - (counts[0, i] + counts[1, i]) * math.log(
                1 + odds
            )
            area += s[i]
        ever = 1 + mu * grid[-1] - nu * area * grid[1]
        tau[c] = min(max((ever - s[-1]) / ever, 1e-7), 1.0) if math.isfinite(value) else 1.0
        values[c] = value if math.isfinite(value) and not math.isnan(area) else -math.inf
    return natural, values, tau
