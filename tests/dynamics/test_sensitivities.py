"""The gradients of `ode` and `lna`, against the matrix exponential. All data is synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

from crnlib import fit, load_network
from crnlib.api.load_data import load_data_set
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.problem import make_problem

TIMES = np.array([0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32])
COPIES, SD = 1000.0, 20.0
IMAGINARY_STEP = 1e-30  # gives a derivative without cancellation (Squire and Trapp 1998)


class FirstOrder:
    """Conversions between pairs of species, with all copies in the first at time 0."""

    def __init__(self, pairs, rates):
        self.pairs, self.rates = pairs, np.array(rates, float)
        self.species = [f"X{i}" for i in range(np.max(pairs) + 1)]
        self.initial = COPIES * np.eye(len(self.species))[0]
        self.network = load_network(
            {
                "start": 0,
                "species": dict(zip(self.species, self.initial.tolist(), strict=True)),
                "parameters": {f"k{j}": rate for j, rate in enumerate(self.rates.tolist())},
                "reactions": [f"X{a} -> X{b} @ k{j}" for j, (a, b) in enumerate(pairs)],
            }
        )

    @classmethod
    def random(cls, rng, decades):
        """A chain of three to five species, with up to two further conversions."""
        size = rng.integers(3, 6)
        pairs = [(i, i + 1) for i in range(size - 1)]
        pairs += [tuple(rng.choice(size, 2, replace=False)) for _ in range(rng.integers(3))]
        pairs = list(dict.fromkeys(pairs))
        return cls(pairs, 10 ** rng.uniform(*decades, len(pairs)))

    def transitions(self, rates, t):
        """The chance that a copy of each species (column) has become each other one (row)."""
        generator = np.zeros((len(self.species),) * 2, rates.dtype)
        for (a, b), rate in zip(self.pairs, rates, strict=True):
            generator[[a, b], a] += [-rate, rate]
        return linalg.expm(t * generator)

    def means(self, rates):
        return np.array([self.transitions(rates, t) @ self.initial for t in TIMES])

    def measure(self, rng):
        values = rng.normal(self.means(self.rates), SD)
        return values, pd.DataFrame(values, columns=self.species).assign(time=TIMES)

    def log_likelihood(self, rates, values, has_process_noise):
        """Kalman's filter, with the multinomial covariance of copies that move independently."""
        mean, covariance = self.initial, np.zeros((len(self.species),) * 2)
        total = 0
        for gap, row in zip(np.diff(TIMES, prepend=0), values, strict=True):
            chances = self.transitions(rates, gap)
            if has_process_noise:
                covariance = chances @ (covariance - np.diag(mean)) @ chances.T
                covariance += np.diag(chances @ mean)
            mean = chances @ mean
            spread = covariance + SD**2 * np.eye(len(mean))
            weighted = np.linalg.solve(spread, row - mean)
            total -= ((row - mean) @ weighted + np.log(np.linalg.det(2 * np.pi * spread))) / 2
            mean = mean + covariance @ weighted
            mean = np.where(mean.real < 0, 0, mean)
            covariance = covariance - covariance @ np.linalg.solve(spread, covariance)
        return total


def by_logs(function, rates):
    """The derivatives by the log of each rate, along the first axis."""
    steps = IMAGINARY_STEP * 1j * np.eye(len(rates))
    return np.array([function(rates * (1 + step)).imag for step in steps]) / IMAGINARY_STEP


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", [OdeLikelihood, LnaLikelihood], ids=["ode", "lna"])
def test_the_gradient_follows_the_matrix_exponential(kind, seed):
    rng = np.random.default_rng(seed)
    system = FirstOrder.random(rng, decades=(-2, 4))
    values, frame = system.measure(rng)
    problem = make_problem(system.network, load_data_set(frame, [system.network]), noise=SD)
    found = kind(problem).evaluate_plainly(problem.guess)

    def exact(rates):
        return system.log_likelihood(rates, values, kind is LnaLikelihood)

    # A gradient that is off by a hundredth of its SD moves an estimate by that share of its error.
    allowed = 0.01 * np.sqrt(1 + np.minimum(found.information.diagonal(), COPIES**2 / SD**2))
    assert found.value == pytest.approx(exact(system.rates), abs=0.01)
    assert (np.abs(found.gradient - by_logs(exact, system.rates)) < allowed).all()


@pytest.mark.parametrize("fast", [4, 9])
def test_a_species_that_has_run_out_leaves_the_standard_errors_right(fast):
    system = FirstOrder([(0, 1), (1, 2)], [fast, 0.1])
    values, frame = system.measure(np.random.default_rng(0))
    rates = optimize.least_squares(
        lambda rates: (system.means(rates) - values).ravel(), system.rates
    ).x
    slopes = by_logs(system.means, rates).reshape(2, -1) / SD
    errors = rates * np.sqrt(np.linalg.inv(slopes @ slopes.T).diagonal())

    guess = load_network(system.network, values={"k0": 1})
    table = fit(guess, frame, method="ode", noise=SD).to_frame()
    assert np.allclose(table.estimate, rates, rtol=0, atol=0.01 * errors)
    assert np.allclose(table.se, errors, rtol=0.01)


def test_a_constant_drain_is_fitted_beyond_the_time_at_which_it_runs_dry():
    def amounts(rates):
        drain, decay = rates
        flowing = np.minimum(TIMES, 10 / drain)
        made = drain / decay * -np.expm1(-decay * flowing)
        return np.column_stack([10 - drain * flowing, made * np.exp(-decay * (TIMES - flowing))])

    values = np.random.default_rng(0).normal(amounts([1.5, 0.2]), 0.1)
    best = optimize.least_squares(lambda rates: (amounts(rates) - values).ravel() / 0.1, [1.5, 0.2])
    network = {
        "start": 0,
        "species": {"X": 10, "Y": 0},
        "parameters": {"drain": 1, "decay": 0.3},
        "reactions": [{"reaction": "X -> Y", "propensity": "drain"}, "Y -> 0 @ decay"],
    }
    frame = pd.DataFrame(values, columns=["X", "Y"]).assign(time=TIMES)
    table = fit(network, frame, method="ode", noise=0.1).to_frame()
    errors = np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal())
    assert np.allclose(table.estimate, best.x, rtol=0, atol=0.01 * errors)
    assert np.allclose(table.se, errors, rtol=0.01)


def test_theophylline_with_each_subjects_own_absorption(public_data):
    """The values are those of least squares on Bateman's closed form."""
    network = {
        "start": 0,
        "species": {"G": "Dose", "C": 0},
        "parameters": {
            "Dose": 4,
            "ka": {"value": 1, "per_run": True},
            "ke": 0.1,
            "Cl": {"value": 0.04, "per_run": True},
            "s": 1,
        },
        "reactions": ["G -> C @ ka", "C -> 0 @ ke"],
        "observations": {"conc": "normal(C * ke / Cl, s)"},
    }
    data = public_data / "field/theoph.csv"
    result = fit(network, data, method="ode", columns={"run": "Subject"})
    assert result.to_dict()["log_likelihood"] == pytest.approx(-128.466, abs=1e-3)
    assert result.to_frame().estimate["ke"] == pytest.approx(0.0858, abs=1e-4)
    assert (result.to_frame().status == "ok").all()
