"""Algorithm 1 of Choi, Kang and Rempala with solve_ivp and NumPy, one chain, event by event."""

import numpy as np
from scipy import integrate, special, stats

from crnlib.data.outbreak_record import OutbreakRecord

PRIORS = {"beta": "gamma(1e-3, 1e-3)", "gamma": "gamma(2500, 1e4)", "rho": "beta(1, 1)"}


def posterior(record: OutbreakRecord, point: np.ndarray, n: float) -> tuple[float, float]:
    """The log posterior at (log beta, log gamma, logit rho), and tau_T."""
    beta, gamma, rho = np.exp(point[0]), np.exp(point[1]), special.expit(point[2])
    mu, end = 0.013 * n / 1e7, record.until
    nu = mu / 3

    def slope(_: float, x: np.ndarray) -> list[float]:
        s, i = x[0], x[1]
        return [-beta * s * i + mu - nu * s, beta * s * i - (gamma + nu) * i, nu * s]

    times = np.append(record.time, end)
    s, _, lost = integrate.solve_ivp(
        slope, (0, end), [1, rho, 0], t_eval=times, rtol=1e-6, atol=1e-9
    ).y
    odds = np.log(beta / gamma * s[:-1])
    value = odds[record.step > 0].sum() - np.logaddexp(0, odds).sum()
    value += stats.gamma.logpdf([beta, gamma], [1e-3, 2500], scale=[1e3, 1e-4]).sum()
    ever = 1 + mu * end - lost[-1]
    return value + np.log(beta * gamma * rho * (1 - rho)), (ever - s[-1]) / ever


def plain_chain(
    record: OutbreakRecord,
    start: np.ndarray,
    root: np.ndarray,
    iterations: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    point, n, infections, draws = start, 3e4, (record.step > 0).sum(), []
    for i in range(1, iterations + 1):
        value, tau = posterior(record, point, n)
        u = rng.standard_normal(3)
        proposed, proposed_tau = posterior(record, point + root @ u, n)
        if rng.random() < (chance := np.exp(min(proposed - value, 0))):
            point, tau = point + root @ u, proposed_tau
        stretch = min(1, 3 * i ** (-2 / 3)) * (chance - 0.234) * np.outer(u, u) / (u @ u)
        root = np.linalg.cholesky(root @ (np.eye(3) + stretch) @ root.T)
        n = infections + rng.negative_binomial(infections, tau)
        draws.append([*np.exp(point[:2]), special.expit(point[2]), n])
    kept = np.array(draws[iterations // 2 :]).T[:, None]
    return dict(zip(("beta", "gamma", "rho", "n"), kept, strict=True))
