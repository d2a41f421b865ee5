import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from crnlib import InputError, load_network, simulate
from crnlib.dynamics.stochastic import count_draws as counts
from crnlib.dynamics.stochastic.streams import decay, new_streams
from crnlib.formulas.llvm import LANES

LEVEL = 1e-4
Z = stats.norm.isf(LEVEL / 2)


def assert_follows(draws, distribution):
    """Pearson's test, in up to 60 bins of about equal chance and two far tails."""
    shares = np.concatenate([[1e-4], np.linspace(0, 1, 61)[1:-1], [1 - 1e-4]])
    edges = np.unique(distribution.ppf(shares))
    edges = edges[distribution.sf(edges) > 1e-5]
    due = np.diff([0, *distribution.cdf(edges), 1]) * len(draws)
    seen = np.bincount(np.searchsorted(edges, draws), minlength=len(due))
    assert stats.chisquare(seen, due).pvalue > LEVEL


@numba.njit
def draw_many(draw, rows, values, streams, rounds):
    work, out = np.zeros(counts.WORK_SIZE), np.empty((rounds, LANES))
    for drawn in out:
        for row, value in zip(rows, values):  # noqa: B905, as numba has no `strict`
            work[row : row + LANES] = value
        draw(work, streams, LANES)
        drawn[:] = work[counts.COUNT : counts.COUNT + LANES]
    return out.ravel()


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (1, 0.3),
        (7, 0.9),
        (50, 0.5),
        (79, 0.5),
        (81, 0.5),
        (2000, 0.004),
        (900, 0.07),
        (900, 0.93),
        (10**5, 0.01),
        (6 * 10**7, 1e-8),
        (10**14, 3e-13),
        (10**14, 1e-11),
    ],
)
def test_binomial_draws_are_exact(trials, chance):
    streams = new_streams(np.random.default_rng(1), LANES).ravel()
    # With so many trials scipy loses its digits, and the two laws agree to 1e-9.
    exact = stats.poisson(trials * chance) if trials > 1e9 else stats.binom(trials, chance)
    for draw, row, value in (
        (counts.binomial_in_lanes, counts.CHANCE, chance),
        (counts.departures_in_lanes, counts.HAZARD, -trials * np.log1p(-chance)),
    ):
        draws = draw_many(draw, (counts.TRIALS, row), (float(trials), value), streams, 10_000)
        assert 0 <= draws.min() <= draws.max() <= trials
        assert_follows(draws, exact)


@pytest.mark.parametrize("mean", [0.01, 3, 11.9, 12.1, 39, 41, 150, 1e4, 1e9])
def test_poisson_draws_are_exact(mean):
    @numba.njit
    def one_by_one(words):
        stream, out = (words[0], words[1], words[2], words[3]), np.empty(400_000)
        for i in range(len(out)):
            out[i], stream = counts.poisson(mean, stream)
        return out

    streams = new_streams(np.random.default_rng(2), LANES).ravel()
    assert_follows(
        draw_many(counts.poisson_in_lanes, (counts.MEAN,), (float(mean),), streams, 6000),
        stats.poisson(mean),
    )
    assert_follows(one_by_one(streams), stats.poisson(mean))


@given(st.floats(0, 700) | st.floats(0, 1e-6))
def test_the_inlined_exponential_is_exact_to_rounding(x):
    assert decay(x) == pytest.approx((np.exp(-x), -np.expm1(-x)), rel=1e-15, abs=1e-320)


@given(st.floats(10, 1e6), st.floats(0, 0.5), st.floats(1e-6, 1 - 1e-6), st.floats(1e-6, 1 - 1e-6))
@settings(max_examples=400)
def test_the_shortcuts_of_rejection_agree_with_the_density(mean, chance, u, v):
    trials = np.ceil(mean / max(chance, 1e-3))
    chance = mean / trials
    count, log_height, verdict = counts._try(mean, chance, u, v)
    log_chances = stats.binom.logpmf([count, np.floor(mean + chance)], trials, chance)
    is_under = log_height <= log_chances[0] - log_chances[1]
    assert counts._is_accepted(count, log_height, verdict, mean, chance) == is_under


def test_fixed_steps_share_each_copy_among_its_ways_out():
    network = {
        "species": {"A": 40, "B": 0, "C": 0, "D": 0, "E": 0},
        "reactions": ["A -> B @ 0.5", "0 -> E @ 7", "A -> C @ 1.5", "A -> D @ 1", "B -> C @ 9"],
    }
    table = simulate(network, method="leap", step=0.5, until=0.5, runs=40_000, rng=1).to_frame()
    last, leaves = table[table.time > 0], 1 - np.exp(-3 * 0.5)
    for name, share in (("B", 1 / 6), ("C", 1 / 2), ("D", 1 / 3)):  # no B goes on in its first step
        assert_follows(last[name], stats.binom(40, leaves * share))
    assert_follows(last.E, stats.poisson(3.5))
    assert (last[["A", "B", "C", "D"]].sum(axis=1) == 40).all()


def test_fixed_steps_take_the_rates_at_their_start_and_divide_the_grid():
    network = {"species": {"A": 0}, "reactions": ["0 -> A @ 1e8 * t"]}
    table = simulate(network, method="leap", step=0.3, every=1, until=1, rng=1).to_frame()
    left_sum = 1e8 * (0 + 0.25 + 0.5 + 0.75) * 0.25
    assert table.A.iloc[-1] == pytest.approx(left_sum, abs=Z * left_sum**0.5)


def test_steps_that_would_overdraw_are_cut_and_named():
    network = {
        "species": {"A": 9, "B": 30, "C": 0},
        "reactions": ["A + B -> C @ 1", "2 A -> C @ 1"],
    }
    result = simulate(network, method="leap", step=1, until=3, runs=200, rng=1)
    assert result.to_frame()[["A", "B"]].min().min() == 0
    assert result.diagnostics[0].code == "step-too-long"
    assert "Shorten step=" in result.warnings[0]


@pytest.mark.parametrize("step", [None, 0.05])
@given(seed=st.integers(0, 2**32), runs=st.integers(1, 80), cores=st.integers(2, 4))
def test_a_leaping_run_depends_on_the_seed_and_its_number_alone(step, seed, runs, cores):
    options = {"method": "leap", "step": step, "until": 10, "every": 5, "rng": seed}
    network = load_network("sir", values={"S": 99_000, "I": 200, "beta": 1e-5})
    few = simulate(network, runs=runs, cores=1, **options).to_frame()
    many = simulate(network, runs=runs + 70, cores=cores, **options).to_frame()
    assert few.equals(many[many.run < runs])
    assert (many[["S", "I", "R"]].sum(axis=1) == 99_200).all()


def assert_moments(counts, mean, sd, share=0.005):
    """Within Monte Carlo error, and a `share` for the leaps' own."""
    squares = (counts - counts.mean()) ** 2
    assert counts.mean() == pytest.approx(mean, abs=share * mean + Z * sd / len(counts) ** 0.5)
    sd_error = squares.std() / len(counts) ** 0.5 / (2 * sd)
    assert counts.std() == pytest.approx(sd, abs=share * sd + Z * sd_error)


@pytest.mark.parametrize("start", [1, 100_000])
def test_leaps_keep_up_with_exponential_growth(start):
    network = {"species": {"X": start}, "reactions": ["X -> 2 X @ 1.5", "X -> 0 @ 0.5"]}
    table = simulate(network, method="leap", until=9, every=9, runs=4000, rng=1).to_frame()
    last, growth = table.X[table.time == 9], np.exp(9)
    assert_moments(last, start * growth, np.sqrt(start * 2 * growth * (growth - 1)))
    if start == 1:  # a line dies out with the chance 1/3, which takes single events to show
        assert stats.binomtest(int((last == 0).sum()), len(last), 1 / 3).pvalue > LEVEL


def test_leaps_keep_the_variance_of_a_fast_equilibrium():
    network = {"species": {"X": 10**7}, "reactions": ["0 -> X @ 1e7", "X -> 0 @ 1"]}
    table = simulate(network, method="leap", until=8, every=8, runs=10_000, rng=1).to_frame()
    assert_moments(table.X[table.time == 8], 1e7, 1e7**0.5)


def test_leaps_follow_inputs_and_a_rare_reaction_that_a_large_count_drives():
    network = {
        "species": {"X": 0, "Big": 10**6, "Rare": 0},
        "reactions": [
            "0 -> X @ 300 * (1 + sin(t)) + 5000 * (step(t - 2) - step(t - 2.001))",
            "Big -> 0 @ 1",
            "Big -> Big + Rare @ 3e-6",
            "Rare -> 0 @ 0",
        ],
    }
    table = simulate(network, method="leap", until=4, every=4, runs=3000, rng=1).to_frame()
    last = table[table.time == 4]
    for name, mean in (("X", 300 * (5 - np.cos(4)) + 5), ("Rare", 3 * (1 - np.exp(-4)))):
        assert_moments(last[name], mean, mean**0.5, share=0.001)


@pytest.mark.parametrize("case", [1, 4, 5, 21, 23, 30, 31, 34, 38, 39])
def test_leaps_on_the_dsmts(public_data, case):
    stem = public_data / "dsmts" / f"{case:05}"
    due = pd.read_csv(f"{stem}-results.csv").set_index("time")
    options = {"method": "leap", "until": 50, "every": 25, "runs": 4000, "rng": case}
    table = simulate(f"{stem}-sbml-l3v2.xml", **options).to_frame()
    for name in (column[:-5] for column in due if column.endswith("-mean")):
        for time in (25, 50):
            mean, sd = due.loc[time, [f"{name}-mean", f"{name}-sd"]]
            assert_moments(table[name][table.time == time], mean, sd)


@pytest.mark.parametrize("step", [None, 0.01])
def test_a_leaping_run_names_an_explosion_or_a_negative_rate(step):
    options = {"method": "leap", "step": step, "until": 100, "rng": 1}
    with pytest.raises(InputError, match=r"passed 9e15|overflow"):
        simulate({"species": {"X": 100}, "reactions": ["X -> 2 X @ 1"]}, **options)
    with pytest.raises(InputError, match="'0 -> X' is negative at time 2"):
        simulate({"species": {"X": 0}, "reactions": ["0 -> X @ 2.001 - t"]}, **options)


def test_options_that_do_not_go_with_leaps_are_refused(cli):
    assert "--method leap" in cli.error("simulate", "sir", "--until", 1, "--step", 0.1)
    assert "--until" in cli.error("simulate", "sir", "--method", "leap", "--events", 5)
    leap = ("simulate", "sir", "--method", "leap", "--until", 100, "--every", 50)
    assert "longer --step" in cli.error(*leap, "--step", 1e-9)
