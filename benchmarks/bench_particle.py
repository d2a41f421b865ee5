"""The particle filter and the posterior against pypomp, on one core.

The model is an SIR outbreak with 42 weekly negative binomial reports and seven steps a week. Its
values are near those of pomp's tutorial on measles, and the data is synthetic. pypomp has its
fastest form: vectorised over the particles, in single precision, with approximate binomial draws.
Its chains start at our posterior mean, with steps tuned to our posterior covariance, and neither
that nor its compilation is timed. Our time has everything, from the guess to the table.
"""

# ruff: noqa: E402
import os
import time
from typing import Any

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX starts its threads

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from jax.scipy.special import gammaln
from timing import race, report

import crnlib
from crnlib.api.load_data import load_data_set
from crnlib.fitting.likelihoods.count_model import CountModel
from crnlib.fitting.likelihoods.particle.particle_filter import ParticleFilter
from crnlib.fitting.mcmc.sampler import mixing
from crnlib.fitting.problem import make_problem

WEEKS, STEPS, PARTICLES = 42, 7, 5000
TRUTH = {"beta": 1.0, "gamma": 0.5, "rho": 0.5, "k": 10.0}
PRIOR_SD = 0.5
THEIR_CHAINS, THEIR_ITERATIONS = 4, 4000
OUR_FITS = 8  # each from the guess, with a seed of its own


def network(population: int) -> crnlib.Network:
    priors = {
        name: {"value": value, "prior": f"lognormal({value}, {PRIOR_SD})"}
        for name, value in TRUTH.items()
    }
    return crnlib.load_network(
        {
            "species": {"S": population, "I": 10},
            "parameters": priors,
            "reactions": [f"infection: S + I -> 2 I @ beta / {population}", "I -> 0 @ gamma"],
            "observations": {"cases": "negative_binomial(rho * new(infection), k)"},
        }
    )


def reports(population: int) -> pd.DataFrame:
    options: dict[str, Any] = {"method": "leap", "step": 1 / STEPS, "observe": True, "rng": 1}
    table = crnlib.simulate(network(population), until=WEEKS, every=1, **options).to_frame()
    return table[["time", "cases"]]


def their_model(population: int, starts: list[dict[str, float]]) -> Any:
    """Its parameters are the logs of ours. pypomp finds the arguments by their names."""

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> dict[str, float]:
        return {"S": float(population), "I": 10.0, "H": 0.0}

    @pypomp.vectorized
    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> dict[str, Any]:
        first, second = jax.random.split(key)
        force = jnp.exp(theta_["beta"]) * X_["I"] / population
        recovery = -jnp.expm1(-jnp.exp(theta_["gamma"]) * dt)
        infected = pypomp.random.fast_binomial(first, X_["S"], -jnp.expm1(-force * dt))
        recovered = pypomp.random.fast_binomial(second, X_["I"], recovery)
        return {
            "S": X_["S"] - infected,
            "I": X_["I"] + infected - recovered,
            "H": X_["H"] + infected,
        }

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
        y, size = Y_["cases"], jnp.exp(theta_["k"])
        mean = jnp.exp(theta_["rho"]) * X_["H"] + 1e-20
        ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
        return ways + size * jnp.log(size / (size + mean)) + y * jnp.log(mean / (size + mean))

    def dprior(theta_: Any) -> Any:
        return -sum((theta_[name] - np.log(TRUTH[name])) ** 2 for name in TRUTH) / (2 * PRIOR_SD**2)

    return pypomp.Pomp(
        ys=reports(population).set_index("time").astype(float),
        theta=pypomp.PompParameters(starts),
        statenames=["S", "I", "H"],
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        dprior=dprior,
        nstep=STEPS,
        accumvars=["H"],
    )


def compare_filters(population: int) -> dict[str, Any]:
    model = network(population)
    problem = make_problem(model, load_data_set(reports(population), [model]))
    ours = ParticleFilter(CountModel(problem), 1 / STEPS, PARTICLES)
    theirs = their_model(population, [{name: np.log(value) for name, value in TRUTH.items()}])
    rng = np.random.default_rng(1)
    values: dict[str, list[float]] = {"crnlib": [], "pypomp": []}

    def our_filter() -> None:
        values["crnlib"].append(ours.log_likelihoods(problem.guess[None], rng)[0])

    def their_filter() -> None:
        theirs.pfilter(J=PARTICLES, key=jax.random.key(len(values["pypomp"])))
        values["pypomp"].append(float(theirs.results()["logLik"].iloc[0]))

    seconds = race({"crnlib": our_filter, "pypomp": their_filter}, rounds=12)
    return {
        "people": population,
        **{f"{name}, ms": 1e3 * best for name, (best, _) in seconds.items()},
        "times as fast": seconds["pypomp"][0] / seconds["crnlib"][0],
        **{f"{name}, log-likelihood": f"{np.mean(each):.2f}" for name, each in values.items()},
    }


def compare_posteriors(population: int, their_particles: tuple[int, ...]) -> None:
    def our_fit(seed: int) -> tuple[float, dict[str, np.ndarray]]:
        started = time.perf_counter()
        fit = crnlib.fit(model, data, step=1 / STEPS, posterior=True, rng=seed)
        assert fit.draws is not None
        return time.perf_counter() - started, {name: np.log(fit.draws[name]) for name in TRUTH}

    model, data = network(population), reports(population)
    our_fit(0)  # which compiles
    fits = [our_fit(seed) for seed in range(1, 1 + OUR_FITS)]
    seconds = {"crnlib": sum(each for each, _ in fits)}
    logs = {"crnlib": [draws for _, draws in fits]}
    pooled = {
        name: np.concatenate([each[name].ravel() for each in logs["crnlib"]]) for name in TRUTH
    }

    # The best step for a noisy likelihood is 2.56 / sqrt(parameters) SDs (Sherlock and others
    # 2015).
    covariance = np.cov(list(pooled.values())) * 2.56**2 / len(TRUTH)
    centre = {name: float(each.mean()) for name, each in pooled.items()}
    for count in their_particles:
        theirs = their_model(population, [centre] * THEIR_CHAINS)
        proposal = pypomp.MVNRWFull(covariance, list(TRUTH))
        for seed in (1, 2):  # the first call compiles, and serves as burn-in
            started = time.perf_counter()
            theirs.pmcmc(J=count, M=THEIR_ITERATIONS, proposal=proposal, key=jax.random.key(seed))
        rival = f"pypomp, {count} particles"
        seconds[rival] = time.perf_counter() - started
        traces = theirs.results_history[-1].traces_da
        logs[rival] = [{name: np.asarray(traces.sel(variable=name), float) for name in TRUTH}]

    rows: list[dict[str, Any]] = []
    means = []
    for rival, samples in logs.items():
        sizes = pd.DataFrame(
            [{name: mixing(own).ess for name, own in each.items()} for each in samples]
        )
        ess = sizes.min(axis=1).sum()
        rows.append(
            {
                "sampler": rival,
                "s": seconds[rival],
                "lowest ESS": ess,
                "ESS per s": ess / seconds[rival],
            }
        )
        means.append({"sampler": rival})
        for name in TRUTH:
            draws = np.concatenate([each[name].ravel() for each in samples])
            error = draws.std() / sizes[name].sum() ** 0.5
            means[-1][f"log {name}"] = f"{draws.mean():.3f} ± {error:.3f}, SD {draws.std():.3f}"
    for row in rows:
        row["crnlib, times as many"] = rows[0]["ESS per s"] / row["ESS per s"]
    report(f"The posterior, for {population:,} people", rows)
    report("Posterior means with their Monte Carlo errors", means)


if __name__ == "__main__":
    report(
        f"One filter of {PARTICLES:,} particles",
        [compare_filters(n) for n in (2500, 40_000, 10**6)],
    )
    compare_posteriors(2500, their_particles=(8, 16, 32, 48))  # its best lies among these
