"""Algorithm 1 of Choi, Kang and Rempala (2026): logit P(infection) = log(s(t) beta / gamma).

Each iteration moves (beta, gamma, rho) by Metropolis's rule, and then draws n given them.
"""

import math
from collections.abc import Mapping

import numpy as np

from crnlib.data.outbreak_record import OutbreakRecord
from crnlib.dynamics.ode.solve import solve_again
from crnlib.dynamics.ode.system import Solver
from crnlib.errors import Diagnostic, InputError, quote, suggest
from crnlib.fitting.mcmc.sampler import find_mode, sample
from crnlib.fitting.parameters import Parameter, Scale
from crnlib.fitting.priors import Prior
from crnlib.formulas.jit import compiled
from crnlib.outbreaks.sir_model import ODE_STEPS, Demography, OutbreakDraws, SharesOde

NODES = 201  # each event is shared between the two nearest, which costs under 0.01 in log density
TRIAL_R0S = np.geomspace(0.7, 20, 30)  # the search for the mode starts at the best of these
LEAST_TAU = 1e-7  # keeps the draw of n finite where next to nobody is infected
LEAST_SUSCEPTIBLE = 1e-300  # in place of a share of 0 or below, which has no log
LARGEST_INITIAL_RHO = 0.5  # keeps the search's start away from the bound of 1


def fit_algorithm_1(
    record: OutbreakRecord,
    demography: Demography,
    rng: np.random.Generator,
    *,
    priors: Mapping[str, str] | None = None,
    initial_n: float | None = None,
    iterations: int = 4000,
    chains: int = 4,
) -> OutbreakDraws:
    """Start the chains about the posterior's mode, and keep the second half of each."""
    n = initial_n or 2.0 * record.infections
    parameters = outbreak_parameters(record, n, priors or {})
    model = OffsetModel(record, demography, parameters, np.full(chains, n), rng)
    _, gamma, rho = (each.value for each in parameters)
    trials = model.scale.point(np.array([[r0 * gamma, gamma, rho] for r0 in TRIAL_R0S]))
    with np.errstate(all="ignore"):
        values = [model.density(trial[None])[0] for trial in trials]
        if not np.isfinite(values).any():
            raise InputError(f"{record.source}: the priors rule out the data's rates. Widen them.")
        mode, covariance = find_mode(model.density, [trials[np.argmax(values)]])
        found = sample(
            model.density,
            mode,
            covariance,
            chains=chains,
            iterations=iterations,
            rng=rng,
            gibbs=model.update_n,
        )

    kept = slice(iterations // 2, None)
    beta, gamma, rho = np.moveaxis(model.scale.values(found.draws[:, kept]), -1, 0)
    # The first n was drawn before the first iteration.
    n_draws = np.array(model.history[1:]).T[:, kept]
    draws = {"beta": beta, "gamma": gamma, "rho": rho, "n": n_draws, "r0": beta / gamma}
    caveat = (
        "the ODE offset ignores the outbreak's random timing, so these intervals are too narrow."
    )
    return OutbreakDraws("logistic", draws, [Diagnostic("ode-offset", caveat)])


def outbreak_parameters(
    record: OutbreakRecord, n: float, priors: Mapping[str, str]
) -> list[Parameter]:
    """The order of events knows only beta / gamma, so gamma's default prior uses the times."""
    gamma = record.removals / record.time_at_risk
    defaults = {
        "beta": f"gamma(1e-3, {2.5e-4 / gamma})",  # the paper's vague one, in this unit of time
        "gamma": f"gamma({record.removals}, {record.time_at_risk})",
        "rho": "beta(1, 1)",
    }
    for name in priors:
        if name not in defaults:
            raise InputError(f"no prior can be set for {quote(name)}. {suggest(name, defaults)}")
    chosen = defaults | dict(priors)
    rho = min(max(record.initial, 1) / n, LARGEST_INITIAL_RHO)
    return [
        Parameter("beta", gamma, prior=chosen["beta"]),
        Parameter("gamma", gamma, prior=chosen["gamma"]),
        Parameter("rho", rho, high=1, prior=chosen["rho"]),
    ]


class OffsetModel:
    """The posterior of a point (log beta, log gamma, logit rho), and each chain's present n.

    tau is the share of the susceptibles that the ODE has infected by the end of the record.

    The sampler calls `density` with a proposal for each chain, and then `update_n` with the chains
    that accepted theirs. In between, `proposed_tau` and `proposed_log_prior` hold the proposals'
    values, so that they are not computed twice. `history` collects every draw of n, and `flows`
    holds each chain's rates of birth and death, which depend on its n.
    """

    def __init__(
        self,
        record: OutbreakRecord,
        demography: Demography,
        parameters: list[Parameter],
        n: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.demography = demography
        self.scale = Scale(parameters)
        self.prior = Prior(parameters)
        self.rng = rng
        self.infections = record.infections
        self.ode = SharesOde(np.linspace(0, record.until, NODES))
        self.events = np.array(
            [self._on_nodes(record.time[kind]) for kind in (record.local, record.step < 0)]
        )
        self.history: list[np.ndarray] = []
        self._set_n(n)
        self.tau = self.proposed_tau = np.ones(len(n))
        self.log_prior = self.proposed_log_prior = np.zeros(len(n))

    def density(self, points: np.ndarray) -> np.ndarray:
        """The log posterior of each chain's point, given its n and up to a constant."""
        log_likelihood, self.proposed_tau = self._likelihood(points)
        self.proposed_log_prior = self.prior.log_density(points)
        return log_likelihood + self.proposed_log_prior

    def update_n(self, points: np.ndarray, has_moved: np.ndarray) -> np.ndarray:
        """The Gibbs step: draw each chain's n, and return its log posterior at the new n.

        n is the number of trials it takes to get the infections, at the chance tau each.
        """
        tau = np.where(has_moved, self.proposed_tau, self.tau)
        self.log_prior = np.where(has_moved, self.proposed_log_prior, self.log_prior)
        failures = [self.rng.negative_binomial(self.infections, each) for each in tau.tolist()]
        self._set_n(self.infections + np.array(failures, float))
        self.history.append(self.n)
        log_likelihood, self.tau = self._likelihood(points)  # the demography depends on n
        return log_likelihood + self.log_prior

    def _set_n(self, n: np.ndarray) -> None:
        self.n = n
        self.flows = np.array([self.demography.rates(each) for each in n.tolist()], float)

    def _likelihood(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ode, values = self.ode, self.scale.values(points)
        return _likelihood(ode.solver, ode.rate_places, ode.grid, values, self.flows, self.events)

    def _on_nodes(self, times: np.ndarray) -> np.ndarray:
        """The events at each node of the grid, by linear binning: the nearer node gets more."""
        spacing = self.ode.grid[1]
        node, fraction = np.divmod(times / spacing, 1)
        node = node.astype(int)
        to_earlier = np.bincount(node, 1 - fraction, NODES + 1)
        to_later = np.bincount(node + 1, fraction, NODES + 1)
        return (to_earlier + to_later)[:NODES]


@compiled
def _likelihood(
    solver: Solver,
    rate_places: np.ndarray,
    grid: np.ndarray,
    values: np.ndarray,
    flows: np.ndarray,
    events: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood and tau, for each chain's (beta, gamma, rho) and (mu, nu).

    `events` has the infections at each node of the grid, and then the removals.
    """
    log_likelihoods = np.full(len(values), -math.inf)
    taus = np.ones(len(values))
    for chain in range(len(values)):
        beta, gamma, rho = values[chain]
        mu, nu = flows[chain]
        for i, rate in enumerate((beta, gamma, mu, nu)):
            solver.constants[rate_places[i]] = rate
        s = solve_again(solver, np.array([1, rho, 0.0]), 0.0, grid, ODE_STEPS)[:, 0]
        total = 0.0
        area = -(s[0] + s[-1]) / 2 * grid[1]  # under s, by the trapezoid rule
        for node in range(len(grid)):
            # The odds that an event at this time is an infection and not a removal.
            odds = beta / gamma * max(s[node], LEAST_SUSCEPTIBLE)
            infections, removals = events[0, node], events[1, node]
            total += infections * math.log(odds) - (infections + removals) * math.log(1 + odds)
            area += s[node] * grid[1]
        if math.isfinite(total + area):
            ever_susceptible = 1 + mu * grid[-1] - nu * area
            log_likelihoods[chain] = total
            taus[chain] = min(max(1 - s[-1] / ever_susceptible, LEAST_TAU), 1.0)
    return log_likelihoods, taus
