"""The likelihoods of the jump process itself, against closed forms and against each other."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, special, stats

from crnlib import InputError, fit, load_network, simulate
from crnlib.api.load_data import load_data_set
from crnlib.fitting.likelihoods.count_model import CountModel
from crnlib.fitting.likelihoods.particle.particle_filter import ParticleFilter
from crnlib.fitting.problem import make_problem

Z = stats.norm.isf(1e-4 / 2)

TELEGRAPH = {
    "species": {"Off": 1, "On": 0, "M": 0},
    "parameters": {"kon": 0.5, "koff": 0.5, "ksyn": 10, "d": 1},
    "reactions": ["Off <-> On @ kon, koff", "On -> On + M @ ksyn", "M -> 0 @ d"],
}
OUTBREAK = {
    "species": {"S": 25, "I": 2},
    "parameters": {"beta": 0.06, "gamma": 0.4, "rho": {"value": 0.7, "max": 1}},
    "infected": ["I"],
    "reactions": ["infection: S + I -> 2 I @ beta", "I -> 0 @ gamma"],
    "observations": {"cases": "binomial(new(infection), rho)"},
}
CASES = pd.DataFrame({"time": range(1, 8), "cases": [2, 3, np.nan, 4, 1, 0, 1]})


def evaluate(network, data, method, **options):
    return fit(network, data, method=method, evaluate=True, **options)


def inflow(observation, law="k", **sections):
    """Its count is Poisson at any time, if there is none at the start."""
    return {
        "species": {"X": 0},
        "parameters": {"k": 4.0},
        "reactions": [f"birth: 0 -> X @ {law}"],
        "observations": {"y": observation},
    } | sections


def telegraph_steady_state(counts, kon, koff, ksyn):
    """Peccoud and Ycart (1995), with rates in units of the decay's."""
    logs = counts * np.log(ksyn) - special.gammaln(counts + 1)
    logs += special.betaln(kon + counts, koff) - special.betaln(kon, koff)
    return np.exp(logs - ksyn) * special.hyp1f1(koff, kon + koff + counts, ksyn)


def test_eyams_exact_maximum():
    """Ho and others (2018) have the same likelihood from birth and death processes."""
    result = fit("sir", "eyam", method="master")
    assert result.to_frame().estimate[["beta", "gamma"]].tolist() == pytest.approx(
        [0.01960, 3.204], rel=1e-3
    )
    assert result.to_dict()["mass_lost"] < 1e-8
    assert not result.warnings


@settings(max_examples=10)
@given(kon=st.floats(0.05, 5), koff=st.floats(0.05, 5), ksyn=st.floats(5, 60))
def test_the_telegraph_models_steady_state(kon, koff, ksyn):
    network = load_network(TELEGRAPH, values={"kon": kon, "koff": koff, "ksyn": ksyn})
    counts = np.array([0, 0, 1, 5, 12, 12, 40])
    result = evaluate(network, pd.DataFrame({"M": counts}), "master", cells=True)
    due = np.log(telegraph_steady_state(counts, kon, koff, ksyn)).sum()
    assert result.log_likelihood == pytest.approx(due, rel=1e-5)


@pytest.mark.parametrize("timed", [False, True])
def test_cells_give_the_closed_forms_maximum(timed):
    rng = np.random.default_rng(1)
    counts = rng.poisson(30 * rng.beta(0.5, 2, 600))
    table = pd.DataFrame({"cell": range(600), "M": counts} | ({"time": 60} if timed else {}))
    result = fit(TELEGRAPH, table, cells=True, fix=["d"])

    def loss(logs):
        return -np.log(telegraph_steady_state(counts, *np.exp(logs))).sum()

    best = optimize.minimize(loss, np.log([0.5, 2, 30]), method="Nelder-Mead", tol=1e-8)
    assert result.method == "master"
    assert result.to_frame().estimate.tolist() == pytest.approx(np.exp(best.x), rel=5e-3)
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    assert not result.warnings
    bins = result.tables["curves"]
    assert bins.value.sum() == pytest.approx(1)
    assert bins.fitted.iloc[0] == pytest.approx(
        telegraph_steady_state(0, *np.exp(best.x)), abs=0.02
    )


def test_cells_at_several_times_and_doses():
    network = {
        "species": {"M": 0},
        "parameters": {"k": 3, "d": 0.7, "dose": 1},
        "reactions": ["0 -> M @ k * dose", "M -> 0 @ d"],
    }
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"time": rng.choice([0.5, 1, 4], 80), "dose": rng.choice([1, 2.5], 80)})
    means = 3 * table.dose / 0.7 * (1 - np.exp(-0.7 * table.time))
    table["M"] = rng.poisson(means)
    due = stats.poisson.logpmf(table.M, means).sum()
    assert evaluate(network, table, "master", cells=True).log_likelihood == pytest.approx(due)


def test_what_cells_cannot_show_or_the_network_cannot_make_is_named():
    rng = np.random.default_rng(1)
    bursts = pd.DataFrame({"M": rng.poisson(30 * rng.beta(0.5, 2, 400))})
    free = fit(TELEGRAPH, bursts, cells=True)
    assert any("only show how the rates compare" in each for each in free.warnings)
    assert "ok" not in set(free.to_frame().status)
    steady = {"species": {"M": 0}, "reactions": ["0 -> M @ 5", "M -> 0 @ 1"]}
    wrong = fit(steady, bursts, cells=True, fix=["k2"])
    assert any("not one that the network makes" in each for each in wrong.warnings)
    with pytest.raises(InputError, match="give cells=True"):
        fit(TELEGRAPH, bursts.assign(run=range(400), time=20))
    with pytest.raises(InputError, match='method="master"'):
        fit(TELEGRAPH, bursts, cells=True, method="lna")


BIRTH_DEATH = {
    "species": {"M": 0},
    "parameters": {"k": 1},
    "reactions": ["0 -> M @ k", "M -> 0 @ 1"],
}


def test_the_final_size_of_outbreaks_is_a_steady_state():
    network = {"species": {"S": 29, "I": 1}, "reactions": ["S + I -> 2 I @ 0.07", "I -> 0 @ 1"]}
    chances = np.zeros((30, 32))  # of ever being at (S, I), by the chain of events
    chances[29, 1] = 1
    for s in range(29, -1, -1):
        for i in range(30 - s, 0, -1):
            infection = 0.07 * s / (0.07 * s + 1)
            chances[s - 1, i + 1] += chances[s, i] * infection
            chances[s, i - 1] += chances[s, i] * (1 - infection)
    left = np.array([29, 28, 20, 9, 3])
    found = evaluate(network, pd.DataFrame({"S": left}), "master", cells=True)
    assert found.log_likelihood == pytest.approx(np.log(chances[left, 0]).sum(), abs=1e-5)


@pytest.mark.parametrize("observation", ["binomial(M, 0.1)", "normal(M / 10, 0.1)"])
@pytest.mark.parametrize("guess", [1, 20])
def test_cells_that_are_measured_indirectly_from_a_low_guess(guess, observation):
    rng = np.random.default_rng(1)
    seen = rng.poisson(4, 300) if "binomial" in observation else rng.poisson(40, 300) / 10
    network = BIRTH_DEATH | {"parameters": {"k": guess}, "observations": {"y": observation}}
    result = fit(network, pd.DataFrame({"y": seen}), cells=True)
    assert result.to_frame().estimate.iloc[0] == pytest.approx(10 * seen.mean(), rel=1e-3)


def test_censored_cells_raise_no_alarm():
    counts = np.random.default_rng(1).poisson(8, 600)
    table = pd.DataFrame({"M": np.where(counts >= 10, ">=10", counts.astype(str))})
    result = fit(BIRTH_DEATH, table, cells=True)
    assert not result.warnings
    assert result.tables["curves"].fitted.iloc[-1] == pytest.approx(
        stats.poisson.sf(9, 8), abs=0.05
    )


@pytest.mark.parametrize(("shape", "conflicts"), [(6400, True), (3200, False)])
def test_a_prior_far_from_the_data_gives_the_conjugate_peak_and_a_warning(shape, conflicts):
    counts = np.random.default_rng(1).poisson(4, 600)
    network = BIRTH_DEATH | {"parameters": {"k": {"value": 4, "prior": f"gamma({shape}, 800)"}}}
    result = fit(network, pd.DataFrame({"M": counts}), cells=True)
    assert result.to_frame().estimate.iloc[0] == pytest.approx((shape + counts.sum()) / 1400, 1e-3)
    assert any("conflicts with the prior of k" in each for each in result.warnings) == conflicts


@pytest.mark.parametrize("method", ["master", "particle"])
def test_cells_that_differ_at_the_start_are_named(method):
    table = pd.DataFrame({"time": [0, 0, 1, 1], "M": [15, 25, 7, 9]})
    with pytest.raises(InputError, match="at time 0 the cells differ in M"):
        fit(BIRTH_DEATH, table, cells=True, method=method)


def dense_telegraph(table, kon, koff, ksyn, d, top=90):
    """The forward algorithm on (gene, M), with scipy's matrix exponential."""
    births = np.diag(np.ones(top - 1), 1)
    deaths = np.diag(np.arange(1.0, top), -1)
    rates = np.kron([[0, kon], [koff, 0]], np.eye(top))
    rates += np.kron([[0, 0], [0, ksyn]], births) + np.kron(np.eye(2), d * deaths)
    rates -= np.diag(rates.sum(axis=1))
    chances, total = np.eye(2 * top)[0], 0.0
    for gap, count in zip(np.diff(table.time), table.M[1:], strict=True):
        chances = chances @ linalg.expm(rates * gap) * (np.arange(2 * top) % top == count)
        total += np.log(chances.sum())
        chances /= chances.sum()
    return total


@pytest.mark.parametrize("is_even", [True, False], ids=["one matrix", "uniformised"])
def test_a_hidden_gene_state(is_even):
    table = simulate(TELEGRAPH, until=30, every=0.25, rng=1).to_frame()[["time", "M"]]
    table = table if is_even else table.iloc[[0, 1, 3, 7, 12, 20, 41, 50]]
    due = dense_telegraph(table, 0.5, 0.5, 10, 1)
    assert evaluate(TELEGRAPH, table, "master").log_likelihood == pytest.approx(due, abs=1e-6)


def test_auto_finds_a_gene_switch_by_the_master_equation():
    truth = {"kon": 0.2, "koff": 0.4, "ksyn": 20, "d": 1}
    table = simulate(load_network(TELEGRAPH, values=truth), until=300, every=0.5, rng=1).to_frame()
    result = fit(TELEGRAPH, table[["time", "M"]], forecast=30)
    found = result.to_frame()
    assert (result.method, result.converged, result.warnings) == ("master", True, [])
    assert (np.abs(found.estimate - pd.Series(truth)) < Z * found.se).all()
    # Long after the data, the forecast is the steady state, of which a quarter or more is 0.
    last = result.forecast.iloc[-1]
    assert last.low == 0
    assert last.high == pytest.approx(22, abs=3)
    on = result.predictions().query("name == 'On' and period == 'past'")
    assert (on["median"].to_numpy() == table.On).mean() > 0.85
    assert (
        '"master" or method="particle"'
        in fit(TELEGRAPH, table[["time", "M"]][:100], method="lna").warnings[0]
    )


@pytest.mark.parametrize(
    ("network", "data"),
    [
        (OUTBREAK, CASES),
        (TELEGRAPH, pd.DataFrame({"time": [0, 1, 1.5, 3, 4], "M": [0, 2, 4, 3, 1]})),
        (
            OUTBREAK
            | {
                "reactions": ["infection: S + I -> 2 I @ beta * (1 + sin(2 * t))", "I -> 0 @ gamma"]
            },
            CASES,
        ),
        (
            OUTBREAK
            | {
                "reactions": [
                    "infection: S + I -> 2 I @ beta * (2 - 1.5 * step(t - 2.4))",
                    "I -> 0 @ gamma",
                ]
            },
            CASES,
        ),
    ],
    ids=["outbreak", "gene", "seasonal", "lockdown"],
)
def test_the_filters_mean_likelihood_is_the_master_equations(network, data):
    exact = evaluate(network, data, "master").log_likelihood
    network = load_network(network)
    problem = make_problem(network, load_data_set(data, [network]), evaluate=True)
    # So few particles that the mean of the log is clearly too low.
    particle_filter = ParticleFilter(CountModel(problem), None, 70)
    logs = particle_filter.log_likelihoods(np.zeros((3000, 0)), np.random.default_rng(1))
    ratios = np.exp(logs - exact)
    error = ratios.std() / len(ratios) ** 0.5
    print(f"mean ratio {ratios.mean():.4f} +- {error:.4f}")
    assert error < 0.03
    assert ratios.mean() == pytest.approx(1, abs=Z * error)


def test_the_reported_error_is_that_of_the_reported_likelihood():
    exact = evaluate(OUTBREAK, CASES, "master")
    fits = [evaluate(OUTBREAK, CASES, "particle", rng=seed) for seed in range(60)]
    scores = [
        (each.log_likelihood - exact.log_likelihood) / each.log_likelihood_se for each in fits
    ]
    assert exact.to_dict()["log_likelihood_se"] == 0
    assert stats.kstest(scores, stats.t(9).cdf).pvalue > 1e-4
    assert np.median([each.log_likelihood_se for each in fits]) < 0.15


COUNTS = np.arange(200)
GIVEN_THE_COUNT = {
    "normal(X, 1.5)": lambda x: stats.norm(x, 1.5),
    "lognormal(X + 1, 0.4)": lambda x: stats.lognorm(0.4, scale=x + 1),
    "poisson(2 * X + 0.1)": lambda x: stats.poisson(2 * x + 0.1),
    "negative_binomial(X + 0.1, 3)": lambda x: stats.nbinom(3, 3 / (3.1 + x)),
    "binomial(X, 0.8)": lambda x: stats.binom(x, 0.8),
    "exact(X + 1)": lambda x: stats.randint(x + 1, x + 2),
}


@pytest.mark.parametrize("observation", GIVEN_THE_COUNT)
@pytest.mark.parametrize("method", ["master", "particle"])
def test_each_distribution_and_its_censored_values(observation, method):
    table = pd.DataFrame({"run": [1, 2, 3], "time": [2, 1, 1], "y": ["7", "<3", ">5"]})
    given, is_whole = GIVEN_THE_COUNT[observation](COUNTS), "normal" not in observation
    parts = given.pmf(7) if is_whole else given.pdf(7), given.cdf(3 - is_whole), given.sf(5)
    due = sum(
        np.log(stats.poisson.pmf(COUNTS, 4 * time) @ part)
        for time, part in zip(table.time, parts, strict=True)
    )
    options = {"particles": 20_000} if method == "particle" else {}
    result = evaluate(inflow(observation), table, method, **options)
    # The error is itself estimated, from ten filters.
    assert result.log_likelihood == pytest.approx(due, abs=1e-7 + 7 * result.log_likelihood_se)


@pytest.mark.parametrize("method", ["master", "particle"])
def test_inputs_conditions_replicates_and_a_late_start(method):
    network = inflow(
        "exact(new(birth))",
        law="k * light * dose",
        parameters={"k": 0.5, "dose": 1},
        inputs={"light": {"value": 1}},
        start=-2,
    )
    table = pd.DataFrame(
        {
            "run": list("aaaabb"),
            "time": [-2, 0, 0, 1, -2, 2],
            "light": [1, 3, 3, 1, 2, 4],
            "dose": [1, 1, 1, 1, 2, 2],
            "y": [np.nan, 3, 3, 0, np.nan, 10],
        }
    )
    due = stats.poisson.logpmf([3, 0, 10], [2, 1, 12]).sum()
    result = evaluate(
        network, table, method, **({"particles": 5000} if method == "particle" else {})
    )
    assert result.log_likelihood == pytest.approx(due, abs=1e-6 + 7 * result.log_likelihood_se)


@pytest.mark.parametrize("method", ["master", "particle"])
def test_a_first_row_with_an_error_is_an_uncertain_start(method):
    network = {"species": {"X": 0}, "parameters": {"d": 0.5}, "reactions": ["X -> 0 @ d"]}
    table = pd.DataFrame({"time": [0, 1], "X": [3.2, 4.1]})
    starts = np.diff(stats.norm.cdf(np.arange(41) - 0.5, 3.2, 2))
    ends = starts / starts.sum() @ stats.binom.pmf(COUNTS[:40], COUNTS[:40, None], np.exp(-0.5))
    due = np.log(ends @ stats.norm.pdf(4.1, COUNTS[:40], 2))
    result = evaluate(
        network, table, method, noise=2, **({"particles": 5000} if method == "particle" else {})
    )
    assert result.log_likelihood == pytest.approx(due, abs=1e-5 + 7 * result.log_likelihood_se)


def test_fixed_steps_are_the_chain_binomial_model():
    network = {"species": {"S": 12, "I": 3}, "reactions": ["S + I -> 2 I @ 0.1", "I -> 0 @ 0.5"]}
    table = pd.DataFrame({"time": [0, 1, 2], "S": [12, 9, 7], "I": [3, 5, 4]})
    infections = stats.binom.logpmf([3, 2], [12, 9], -np.expm1(-0.1 * np.array([3, 5])))
    recoveries = stats.binom.logpmf([1, 3], [3, 5], -np.expm1(-0.5))
    result = fit(network, table, evaluate=True, step=1, particles=20_000)
    assert result.method == "particle"
    due = infections.sum() + recoveries.sum()
    assert result.log_likelihood == pytest.approx(due, abs=7 * result.log_likelihood_se)


def test_the_filter_finds_the_master_equations_maximum():
    table = simulate(OUTBREAK, until=8, every=1, runs=6, observe=True, rng=1).to_frame()
    guess = load_network(OUTBREAK, values={"beta": 0.02, "rho": 0.4})
    exact = fit(guess, table, method="master", fix=["gamma"]).to_frame()
    result = fit(guess, table, method="particle", fix=["gamma"])
    found = result.to_frame()
    assert result.converged
    # From some 150 values with an SD of 1, the surface places a peak to about a tenth of its SE.
    for key in ("estimate", "low", "high"):
        assert (np.abs(found[key] - exact[key]) < Z * 0.15 * exact.se).all(), key


def test_a_seed_gives_one_fit_on_any_number_of_cores(monkeypatch):
    first = fit(OUTBREAK, CASES, method="particle", fix=["gamma", "rho"], particles=3000).to_dict()
    monkeypatch.setattr("crnlib.threads.available_cores", lambda: 1)
    assert (
        first
        == fit(OUTBREAK, CASES, method="particle", fix=["gamma", "rho"], particles=3000).to_dict()
    )


def test_the_rows_at_which_the_filter_collapses_are_named(cli, write):
    write(
        "n.yaml",
        "species: {X: 0}\nreactions: ['birth: 0 -> X @ 4']\nobservations: {y: poisson(new(birth))}",
    )
    write("outlier.csv", "time,y\n1,4\n2,3\n3,400\n4,5\n")
    found = cli.json("fit", "n.yaml", "outlier.csv", "--evaluate", "--particles", 500)
    assert "collapses at line 4 (time 3), where" in found["warnings"][0]
    write("e.yaml", "species: {X: 0}\nreactions: [0 -> X @ 4]")
    write("jump.csv", "time,X\n0,0\n1,4\n2,60\n")
    message = cli.error("fit", "e.yaml", "jump.csv", "--evaluate", "--particles", 500)
    assert "collapses at line 4 (time 2), which none of 500 particles" in message


def test_counts_that_have_no_probability_are_named():
    table = pd.DataFrame({"time": [0, 1, 2, 3], "I": [2, 0, 0, 1]})
    with pytest.raises(InputError, match=r"no probability to row 3 \(time 3\)"):
        fit(load_network("sir", values={"S": 20}), table, method="master")


def test_work_beyond_the_limits_is_refused():
    large = load_network("sir", values={"S": 6e7, "beta": 1e-8})
    table = simulate(large, method="leap", until=100, every=10, rng=1).to_frame()[["time", "I"]]
    with pytest.raises(InputError, match="too large for master"):
        fit(large, table, method="master")
    with pytest.raises(InputError, match="give step="):
        evaluate(large, table, "particle", noise=1e5)
    with pytest.raises(InputError, match="limit is 1,000,000 particles"):
        fit("sir", "eyam", particles=10**9)
    with pytest.raises(InputError, match="longer step="):
        fit("sir", "eyam", step=1e-9)
    with pytest.raises(InputError, match="each row is one event"):
        fit("sir", simulate("sir", until=3, rng=1), method="particle")


def test_auto_says_what_to_run_if_the_exact_methods_cost_too_much():
    network = load_network("sir_cases", values={"i0": 2, "n": 3e6, "beta": 0.8})
    reports = simulate(network, method="leap", until=50, every=1, observe=True, rng=1)
    result = fit(network, reports, fix=["i0", "n", "gamma"])
    assert result.method == "lna"
    assert "a start from 2 of I" in result.warnings[0]
    assert 'Run method="particle" with step=0.1' in result.warnings[0]
