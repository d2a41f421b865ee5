import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crnlib import InputError, load_network, simulate
from crnlib.formulas.interval_arithmetic import enclose
from crnlib.formulas.tape import record
from crnlib.model.expression import parse_expression

RUNS = 20_000


def births(rate):
    return {"species": {"X": 0}, "inputs": {"c": rate}, "reactions": ["0 -> X @ c"]}


def assert_follows(counts, law):
    edges = np.unique(law.ppf(np.linspace(0.01, 0.99, 20)))
    seen = np.bincount(np.searchsorted(edges, counts), minlength=len(edges) + 1)
    due = np.diff([0, *law.cdf(edges), 1]) * len(counts)
    assert stats.chisquare(seen[due > 0], due[due > 0]).pvalue > 1e-5


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("5 * (1 + sin(t))", lambda t: 5 * (t + 1 - np.cos(t))),
        ("5 * (1 + sin(t - pi / 2))", lambda t: 5 * (t - np.sin(t))),
        ("t^2", lambda t: t**3 / 3),
        ("0.1 + 3e6 * step(t - 4.5) * step(4.500001 - t)", lambda t: 0.1 * t + 3 * (t > 4.5)),
    ],
)
def test_births_are_poisson_at_every_time(rate, mean):
    frame = simulate(births(rate), until=10, every=1, runs=RUNS, rng=1).to_frame()
    for time in range(1, 11):
        assert_follows(frame.X[frame.time == time], stats.poisson(mean(time)))


def test_deaths_at_a_seasonal_rate_are_binomial():
    network = {"species": {"X": 40}, "reactions": ["X -> 0 @ 0.3 * (1 + cos(3 * t))"]}
    frame = simulate(network, until=2, every=2, runs=RUNS, rng=1).to_frame()
    assert_follows(frame.X[frame.time == 2], stats.binom(40, np.exp(-0.6 - 0.1 * np.sin(6))))


def test_cores_and_the_grid_do_not_change_a_run():
    network, options = births("3000 * (1 + sin(t))"), {"until": 100, "runs": 3, "rng": 1}
    path = simulate(network, cores=1, **options).to_frame()
    grid = simulate(network, cores=3, every=50, **options).to_frame()
    assert path.groupby("run").X.last().tolist() == grid.X[grid.time == 100].tolist()


def test_a_negative_rate_is_caught_even_if_nothing_would_fire():
    with pytest.raises(InputError, match="'0 -> X' is negative") as error:
        simulate(births("1e-9 * (0.99 + sin(t))"), until=10, rng=1)
    time = float(re.search(r"time ([\d.]+)", str(error.value))[1])
    assert time == pytest.approx(np.pi + np.arcsin(0.99), abs=1e-3)


formulas = st.recursive(
    st.sampled_from(["t", "t", "2", "0.5", "-1"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [f"({{0}}) {sign} ({{1}})" for sign in "+-*/^"]
            + [
                f"{name}({{0}})"
                for name in ("abs", "cos", "exp", "floor", "sin", "step", "tan", "tanh")
            ]
            + ["log({0})", "sqrt({0})", "min({0}, {1})", "max({0}, {1})"]
        ),
        inner,
        inner,
    ),
    max_leaves=6,
)


@given(st.lists(formulas, min_size=20, max_size=20), st.floats(-5, 5), st.floats(0.01, 5))
def test_the_bounds_hold(texts, start, width):
    for formula in map(parse_expression, texts):
        tape = record([formula], load_network(births("1")))
        lows, highs = tape.slots.copy(), tape.slots.copy()
        lows[1], highs[1] = start, start + width
        low, high = enclose(tape.operations, tape.starts, lows, highs, 0)
        values = np.array([formula.evaluate({"t": t}) for t in np.linspace(lows[1], highs[1], 50)])
        slack = 1e-9 * (1 + np.abs(values))
        assert not ((values < low - slack) | (values > high + slack)).any(), formula.text
