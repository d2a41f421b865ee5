"""Families that a mean and a variance do not settle, in every likelihood. All data is synthetic."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, optimize, stats

from crnlib import InputError, fit, load_network, save_network, simulate
from crnlib.api.load_data import load_data_set
from crnlib.fitting.likelihoods.kalman.lna_likelihood import LnaLikelihood
from crnlib.fitting.likelihoods.kalman.ode_likelihood import OdeLikelihood
from crnlib.fitting.problem import make_problem
from crnlib.model import families
from crnlib.model.families import POSITIVE, Argument, Family, register

TIME = np.arange(1.0, 7)
CELLS = ["9.5", "13", "<12.5", "41", ">14", "15.25"]  # the fourth is an outlier
VALUES = np.array([float(each.lstrip("<>")) for each in CELLS])
FRAME = pd.DataFrame({"time": TIME, "y": CELLS})
LAWS = {
    "laplace(X, 2)": lambda median: stats.laplace(median, 2),
    "student_t(X, 2, 4)": lambda median: stats.t(4, median, 2),
    "student_t(X, 2, 0.8)": lambda median: stats.t(0.8, median, 2),  # which has no mean
}


def turnover(observation, start=5, **parameters):
    return {
        "species": {"X": start},
        "parameters": {"birth": 8, "death": 0.5, **parameters},
        "reactions": ["0 -> X @ birth", "X -> 0 @ death"],
        "observations": {"y": observation},
    }


def course(time, start=5, birth=8, death=0.5):
    return birth / death + (start - birth / death) * np.exp(-death * time)


def chance(law, row):
    return {"<": law.cdf, ">": law.sf}.get(CELLS[row][0], law.pdf)(VALUES[row])


def by_the_ode(make):
    return sum(math.log(chance(make(level), row)) for row, level in enumerate(course(TIME)))


def by_the_master_equation(make):
    counts = np.arange(80)
    rates = np.diag(np.full(79, 8.0), 1) + np.diag(0.5 * counts[1:], -1)
    transitions = linalg.expm(rates - np.diag(rates.sum(axis=1)))
    masses = np.eye(80)[5]
    for row in range(len(TIME)):
        masses = masses @ transitions * chance(make(counts), row)
    return math.log(masses.sum())


def by_moment_matching(make):
    """The LNA of immigration and death in closed form, with each update by a fine grid."""
    mean, variance, total, kept = 5.0, 0.0, 0.0, math.exp(-0.5)
    for row in range(len(TIME)):
        variance = variance * kept**2 + mean * kept * (1 - kept) + 16 * (1 - kept)
        mean = course(1, mean)
        grid = mean + math.sqrt(variance) * np.linspace(-12, 12, 40_001)
        weights = stats.norm.pdf(grid, mean, math.sqrt(variance)) * chance(make(grid), row)
        total += math.log(integrate.trapezoid(weights, grid))
        mean = np.average(grid, weights=weights)
        variance = np.average((grid - mean) ** 2, weights=weights)
    return total


def evaluated(text, method, **options):
    return fit(turnover(text), FRAME, method=method, evaluate=True, rng=1, **options)


def codes(result):
    return {each.code for each in result.diagnostics}


@pytest.mark.parametrize("text", LAWS)
def test_each_likelihood_has_its_value_with_censoring(text):
    make, exact = LAWS[text], by_the_master_equation(LAWS[text])
    assert evaluated(text, "ode").log_likelihood == pytest.approx(by_the_ode(make), abs=1e-6)
    assert evaluated(text, "master").log_likelihood == pytest.approx(exact, abs=1e-4)
    by_lna = evaluated(text, "lna")
    assert by_lna.log_likelihood == pytest.approx(by_moment_matching(make), abs=2e-3)
    assert not by_lna.warnings
    particle = evaluated(text, "particle", particles=4096).to_dict()
    assert abs(particle["log_likelihood"] - exact) < 4 * particle["log_likelihood_se"]


@pytest.mark.parametrize("likelihood", [OdeLikelihood, LnaLikelihood])
@pytest.mark.parametrize("text", ["laplace(X, s + X / df)", "student_t(X * df / 3, s, df)"])
def test_the_gradient_agrees_with_finite_differences(likelihood, text):
    network = load_network(turnover(text, s=1.5, df=3))
    problem = make_problem(network, load_data_set(FRAME, [network]))
    objective, point = likelihood(problem), problem.guess
    steps = 1e-4 * np.eye(len(point))
    slopes = [(objective.value(point + h) - objective.value(point - h)) / 2e-4 for h in steps]
    assert objective.evaluate(point).gradient == pytest.approx(slopes, rel=5e-3, abs=5e-3)


@pytest.mark.parametrize(
    ("text", "of_level", "of_scale"),
    [
        ("laplace(X, s)", 1, 1),
        ("student_t(X, s, 1)", 1 / 2, 1 / 2),
        ("student_t(X, s, 5)", 3 / 4, 5 / 4),
    ],
)
def test_the_information_is_fishers(text, of_level, of_scale):
    network = load_network(turnover(text, start=0, s=2))
    data = load_data_set(FRAME.assign(y=VALUES), [network])
    problem = make_problem(network, data, fixed=["death"])
    found = OdeLikelihood(problem).evaluate(problem.guess).information
    expected = np.diag([of_level * (course(TIME, 0) ** 2).sum() / 4, of_scale * len(TIME)])
    assert found == pytest.approx(expected, rel=0.02, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "law"), [("laplace(X, s)", stats.laplace()), ("student_t(X, s, 2)", stats.t(2))]
)
def test_the_estimate_is_that_of_a_direct_search(text, law):
    time = np.linspace(0.25, 10, 40)
    values = course(time) + 0.5 * law.rvs(len(time), random_state=1)
    result = fit(
        turnover(text, s=1), pd.DataFrame({"time": time, "y": values}), method="ode", rng=1
    )

    def loss(logs):
        birth, death, scale = np.exp(logs)
        return -(law.logpdf((values - course(time, 5, birth, death)) / scale) - logs[2]).sum()

    best = optimize.minimize(loss, np.log([8, 0.5, 0.5]), method="Nelder-Mead", tol=1e-6)
    table = result.to_frame()
    assert not result.warnings
    assert result.log_likelihood == pytest.approx(-best.fun, abs=0.01)
    assert (abs(table.estimate - np.exp(best.x)) < 0.2 * table.se).all()


@pytest.mark.parametrize(
    ("method", "by_hand"),
    [("ode", by_the_ode), ("lna", by_moment_matching), ("master", by_the_master_equation)],
)
def test_a_huge_outlier_costs_its_own_density_and_no_more(method, by_hand):
    frame = pd.concat([FRAME, pd.DataFrame({"time": [7.0], "y": ["999999999"]})])
    text = "student_t(X, 2, 4)"
    found = fit(turnover(text), frame, method=method, evaluate=True).log_likelihood
    expected = by_hand(LAWS[text]) + LAWS[text](16).logpdf(999999999)
    assert found == pytest.approx(expected, abs=2e-3)


def test_outliers_do_not_squeeze_the_histogram_of_cells():
    rng = np.random.default_rng(1)
    cells = pd.DataFrame({"y": np.append(rng.poisson(16, 99) + rng.standard_t(2, 99), -1e6)})
    result = fit(turnover("student_t(X, 1, 2)"), cells, cells=True, evaluate=True, rng=1)
    bins = result.tables["curves"]
    assert (bins.high - bins.low).max() < 2  # which is half the SD of the counts
    assert bins.value.sum() > 0.95


def test_masters_errors_are_not_those_of_a_kink():
    network = turnover("laplace(share * X, 1)", start=20, share=0.7)
    data = simulate(network, until=40, every=1, observe=True, rng=1)
    errors = [fit(network, data, method=name, fix=["birth"], rng=1) for name in ("master", "lna")]
    assert list(errors[0].to_frame().se) == pytest.approx(list(errors[1].to_frame().se), rel=0.5)


def test_a_scale_that_collapses_and_a_small_sample_are_warned_of():
    frame = pd.DataFrame({"time": TIME[:4], "y": [9.5, 13, 12, 17]})
    result = fit(turnover("student_t(X, s, 0.3)", s=1), frame, method="ode", starts=1, rng=1)
    assert {"error-scale-collapsed", "few-values-for-heavy-tails"} <= codes(result)


@pytest.mark.parametrize("method", ["ode", "lna", "master", "particle"])
def test_forecasts_have_the_familys_tails_and_survive_pickling(method):
    text = "student_t(X, 40, 1)"  # beside this error, the chance in X hardly counts
    result = evaluated(text, method, forecast=1)
    [row] = result.forecast.itertuples()
    ranks = stats.cauchy(course(7), 40).cdf([row.low, row.low_50, row.median, row.high])
    assert ranks == pytest.approx([0.025, 0.25, 0.5, 0.975], abs=0.03)
    assert ranks[[0, -1]] == pytest.approx([0.025, 0.975], abs=0.01)
    copy = pickle.loads(pickle.dumps(result))
    assert np.isfinite(copy.predictions()["median"]).all()


def test_a_posterior_is_that_of_a_grid():
    network = turnover("laplace(X, 8)", birth={"value": 8, "prior": "uniform(2, 20)"})
    result = fit(network, FRAME, method="ode", fix=["death"], posterior=True, rng=1)
    grid = np.linspace(2, 20, 2000)
    chances = [chance(stats.laplace(course(t, 5, grid), 8), row) for row, t in enumerate(TIME)]
    mean = np.average(grid, weights=np.prod(chances, axis=0))
    draws = result.draws["birth"]
    assert draws.mean() == pytest.approx(mean, abs=draws.std() / 4)
    assert len(result.tables["curves"].query("kind == 'band'").dropna(subset="high")) > 0


@pytest.mark.parametrize("suffix", [".yaml", ".xml"])
@pytest.mark.parametrize("text", LAWS)
def test_a_saved_network_keeps_its_family(text, suffix, tmp_path):
    path = tmp_path / f"saved{suffix}"
    save_network(load_network(turnover(text)), path)
    options = {"until": 300, "every": 1, "observe": True, "method": "ode", "rng": 1}
    seen = simulate(path, **options).to_frame()
    assert stats.kstest(LAWS[text](course(seen.time)).cdf(seen.y), "uniform").pvalue > 0.001


@pytest.fixture
def gamma_family():
    @register
    class Gamma(Family):
        name = "gamma"
        arguments = (Argument("mean", low=0, is_level=True), Argument("shape", low=0))
        support = POSITIVE

        @staticmethod
        def log_kernel(value, mean, shape):
            x = value * shape / mean
            return shape * math.log(x) - x - math.log(value) - math.lgamma(shape)

        @staticmethod
        def log_tail(limit, side, mean, shape):
            x, term, below = limit * shape / mean, 1.0, 0.0
            for k in range(1, 500):
                below += term
                term *= x / (shape + k)
            below *= math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))
            return math.log(below if side < 0 else 1 - below)

        @staticmethod
        def mean(mean, shape):
            return mean

        @staticmethod
        def variance(mean, shape):
            return mean * mean / shape

        @staticmethod
        def draw(rng, mean, shape):
            return rng.gamma(shape, mean / shape)

    yield
    del families.FAMILIES["gamma"]


def test_a_new_family_takes_one_entry(gamma_family):
    def make(level):
        return stats.gamma(6, scale=(level + 1) / 6)

    text = "gamma(X + 1, 6)"
    assert evaluated(text, "ode").log_likelihood == pytest.approx(by_the_ode(make), abs=1e-6)
    exact = by_the_master_equation(make)
    assert evaluated(text, "master").log_likelihood == pytest.approx(exact, abs=1e-4)
    with pytest.raises(InputError, match=r"lna cannot take gamma\(\)"):
        evaluated(text, "lna")
    with pytest.raises(InputError, match="gamma gives values above 0"):
        fit(turnover(text), FRAME.assign(y=-VALUES))

    network = turnover("gamma(X + 1, shape)", shape=6)
    data = simulate(network, until=200, every=1, observe=True, method="ode", rng=1)
    result = fit(network, data, method="ode", fix=["death"], forecast=1, rng=1)
    table = result.to_frame().loc[["birth", "shape"]]
    assert (abs(table.estimate - [8, 6]) < 4 * table.se).all()
    assert table.se["shape"] / table.estimate["shape"] == pytest.approx(math.sqrt(2 / 201), rel=0.1)
    assert result.forecast["median"].item() == pytest.approx(make(16).median(), rel=0.1)


def test_a_changed_entry_is_compiled_again(tmp_path, monkeypatch):
    """Both versions have one name and one body. Only a constant that a helper reads differs."""
    monkeypatch.setenv("CRNLIB_CACHE_DIR", str(tmp_path))
    from crnlib.fitting.likelihoods import family_code

    def files_after_compiling(far_tail):
        monkeypatch.setattr(families, "_FAR_TAIL", far_tail)
        family_code._compiled_copy.cache_clear()
        family_code._machine_code.__wrapped__(families.FAMILIES["normal"])
        family_code._compiled_copy.cache_clear()
        return len(list(tmp_path.glob("add_normal-*")))

    assert [files_after_compiling(each) for each in (-30.0, -30.0, -31.0)] == [1, 1, 2]
