"""What established ODE solvers cost when a Kalman filter restarts them at every row of the data.

Each solves the linear noise approximation of an SIR model over one gap, from each row in turn.
crnlib's time also includes the filter's update, and the log-likelihood.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import casadi
import numpy as np
import pydiffsol
from sksundae.cvode import CVODE
from timing import race, report

import crnlib
from crnlib.fitting.likelihoods.kalman.lna_likelihood import MEAN_TOLERANCE, LnaLikelihood
from crnlib.fitting.problem import make_problem
from crnlib.study.sampling import synthetic_data_set

BETA, GAMMA, GAP, ATOL = 5e-4, 0.2, 1.0, 1e-6
SIR = {
    "species": {"S": 980, "I": 20},
    "parameters": {"beta": BETA, "gamma": GAMMA},
    "reactions": ["S + I -> 2 I @ beta", "I -> 0 @ gamma"],
}
DIFFSL = f"""
in_i {{ s0 = 1, i0 = 1 }}
b {{ {BETA} }} g {{ {GAMMA} }}
u_i {{ s = s0, n = i0, ss = 0, sn = 0, nn = 0 }}
F_i {{
    -b * s * n,
    b * s * n - g * n,
    -2 * b * (n * ss + s * sn) + b * s * n,
    b * n * (ss - sn) + (b * s - g) * sn - b * s * nn - b * s * n,
    2 * (b * n * sn + (b * s - g) * nn) + b * s * n + g * n
}}
"""

Step = Callable[[np.ndarray], Any]  # from the counts at one row to the moments at the next


def moment_equations(s: Any, i: Any, ss: Any, si: Any, ii: Any) -> Sequence[Any]:
    infections, growth = BETA * s * i, BETA * s - GAMMA
    return (
        -infections,
        growth * i,
        -2 * BETA * (i * ss + s * si) + infections,
        BETA * i * (ss - si) + growth * si - BETA * s * ii - infections,
        2 * (BETA * i * si + growth * ii) + infections + GAMMA * i,
    )


def with_pydiffsol(method: Any) -> Step:
    ode = pydiffsol.Ode(DIFFSL, ode_solver=method)
    ode.rtol, ode.atol = MEAN_TOLERANCE, ATOL
    end = np.array([GAP])
    return lambda counts: ode.solve_dense(counts, end).ys[:, 0]


def with_casadi() -> Step:
    moments = casadi.SX.sym("moments", 5)
    equations = {"x": moments, "ode": casadi.vertcat(*moment_equations(*moments.elements()))}
    tolerances = {"reltol": MEAN_TOLERANCE, "abstol": ATOL}
    solver = casadi.integrator("lna", "cvodes", equations, 0, GAP, tolerances)
    return lambda counts: solver(x0=[*counts, 0, 0, 0])["xf"]


def with_sundae() -> Step:
    def derivatives(_: float, moments: np.ndarray, out: np.ndarray) -> None:
        out[:] = moment_equations(*moments)

    solver = CVODE(derivatives, rtol=MEAN_TOLERANCE, atol=ATOL)
    return lambda counts: solver.solve([0, GAP], [*counts, 0, 0, 0]).y[-1]


def step_from_each(step: Step, starts: np.ndarray) -> list[Any]:
    return [step(counts) for counts in starts]


if __name__ == "__main__":
    network = crnlib.load_network(SIR)
    problem = make_problem(
        network, synthetic_data_set(network, {"every": GAP, "intervals": 30, "runs": 30}, 1)
    )
    likelihood, point = LnaLikelihood(problem), np.log([BETA, GAMMA])
    is_later = ~problem.data.first
    starts = np.array(problem.data.counts[np.flatnonzero(is_later) - 1], float)
    peers = {
        "pydiffsol, tsit45": with_pydiffsol(pydiffsol.tsit45),
        "pydiffsol, bdf": with_pydiffsol(pydiffsol.bdf),
        "casadi, cvodes": with_casadi(),
        "scikit-sundae": with_sundae(),
    }
    rivals: dict[str, Callable[[], Any]] = {"crnlib": lambda: likelihood.value(point)}
    for name, step in peers.items():
        rivals[name] = partial(step_from_each, step, starts)
    best = race(rivals)
    # S alone, because the filter predicts I given the same row's S.
    susceptible = likelihood.predict(point)[1].means[is_later, 0, 0]
    for name in peers:
        theirs = np.array([np.ravel(each)[0] for each in best[name][1]])
        assert np.allclose(theirs, susceptible, rtol=1e-4), name
    rows = [
        {"solver": name, "µs a row": 1e6 * time / len(starts), "ratio": time / best["crnlib"][0]}
        for name, (time, _) in best.items()
    ]
    report(f"Restarting the solver at each of {len(starts)} rows", rows)
