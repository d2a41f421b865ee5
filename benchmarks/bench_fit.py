"""`fit` against smfsb's particle MCMC, on smfsb's own synthetic Lotka-Volterra data.

smfsb would take hours, so its time is extrapolated. A short run gives its seconds per iteration. A
long run of the same filter and sampler, with a compiled Gillespie step, gives its effective
samples per iteration and its estimates.
"""

import time
from collections.abc import Callable

import numba
import numpy as np
import pandas as pd
import smfsb
from timing import race, report

import crnlib
from crnlib.fitting.posterior import diagnose

PARTICLES, SHORT, LONG, NOISE = 100, 3, 2500, 10
DATA, NAMES = smfsb.data.lv_noise_10, ("birth", "predation", "death")


def their_step(
    rng: np.random.Generator, x: np.ndarray, t: float, gap: float, rates: np.ndarray
) -> np.ndarray:
    return smfsb.models.lv(rates).step_gillespie()(rng, x, t, gap)


def quick_step(
    rng: np.random.Generator, x: np.ndarray, __: float, gap: float, rates: np.ndarray
) -> np.ndarray:
    return _gillespie(rng, x[0], x[1], gap, rates)


@numba.njit
def _gillespie(
    rng: np.random.Generator, prey: int, predators: int, left: float, rates: np.ndarray
) -> np.ndarray:
    while 0 < prey + predators < 10**4:
        birth, eaten, death = rates[0] * prey, rates[1] * prey * predators, rates[2] * predators
        left -= rng.exponential() / (birth + eaten + death)
        if left < 0:
            break
        pick = rng.random() * (birth + eaten + death)
        prey += (pick < birth) - (birth <= pick < birth + eaten)
        predators += (birth <= pick < birth + eaten) - (pick >= birth + eaten)
    return np.array([prey, predators])


def particle_mcmc(
    step: Callable[..., np.ndarray], start: np.ndarray, iterations: int
) -> np.ndarray:
    likelihood = smfsb.pf_marginal_ll(
        PARTICLES,
        lambda rng, *_: rng.poisson([50, 100]),
        0,
        step,
        lambda x, _, seen, __: -((seen - x) ** 2).sum() / (2 * NOISE**2),
        DATA,
    )
    return smfsb.metropolis_hastings(
        np.random.default_rng(1),
        start,
        likelihood,
        lambda rng, rates: rates * np.exp(rng.normal(0, 0.025, 3)),
        iters=iterations,
        thin=1,
        verb=False,
    )


if __name__ == "__main__":
    frame = pd.DataFrame(DATA, columns=["time", "Prey", "Predator"])
    guess = crnlib.load_network(
        "lotka_volterra", values={"birth": 3, "predation": 0.0017, "death": 1.8}
    )
    seconds, fit = race({"ours": lambda: crnlib.fit(guess, frame, noise=NOISE)})["ours"]
    truth, started = np.array([1, 0.005, 0.6]), time.perf_counter()
    particle_mcmc(their_step, truth, SHORT)
    per_iteration = (time.perf_counter() - started) / SHORT
    draws = dict(zip(NAMES, particle_mcmc(quick_step, truth, LONG).T[:, None], strict=True))
    needed = 100 * LONG / min(own["ess"] for own in diagnose(draws)[0].values())
    table = fit.to_frame()
    report(
        "Lotka-Volterra, 16 noisy snapshots",
        [
            {"rate": name, "crnlib": table.estimate[name], "se": table.se[name]}
            | {"particle MCMC": draws[name].mean(), "sd": draws[name].std()}
            for name in NAMES
        ],
    )
    print(
        f"\ncrnlib: {seconds:.3g} s. smfsb: {per_iteration:.3g} s per iteration and {needed:,.0f} "
        f"iterations for 100 effective samples, or {needed * per_iteration:,.0f} s (extrapolated)."
        f"\n{needed * per_iteration / seconds:,.0f} times as fast."
    )
