"""Every entry of the table of families, against scipy."""

import ast
import copy
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import crnlib
from crnlib.fitting.likelihoods.family_code import density_address
from crnlib.fitting.likelihoods.kalman.convolution import log_densities
from crnlib.model.families import FAMILIES


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


LEVEL, SCALE = st.floats(-1e3, 1e3), powers_of_ten(-3, 3)
# For each family: scipy's distribution, its arguments' strategies, and one choice of them.
LAWS = {
    "normal": (stats.norm, [LEVEL, SCALE], [3, 2]),
    "lognormal": (
        lambda median, sd: stats.lognorm(sd, scale=median),
        [SCALE, powers_of_ten(-2, 0.3)],
        [3, 0.5],
    ),
    "poisson": (stats.poisson, [SCALE], [4.5]),
    "negative_binomial": (
        lambda mean, size: stats.nbinom(size, size / (size + mean)),
        [powers_of_ten(-2, 3), powers_of_ten(-0.5, 4)],
        [6, 1.5],
    ),
    "binomial": (stats.binom, [st.integers(1, 2000), st.floats(0.001, 0.999)], [12, 0.3]),
    "laplace": (stats.laplace, [LEVEL, SCALE], [3, 2]),
    "student_t": (
        lambda median, scale, df: stats.t(df, median, scale),
        [LEVEL, SCALE, powers_of_ten(-1, 9)],
        [3, 2, 1.5],
    ),
}


def compiled(name, value, side, arguments):
    """The log density, or with a side the log tail, as the filters get it."""
    inputs = np.array([[0, *arguments]], float)
    address = density_address(FAMILIES[name])
    logs, _ = log_densities(
        address, np.array([float(value)]), np.array([side]), inputs, False, False
    )
    return logs[0]


def test_every_family_is_tested_here():
    assert {*LAWS, "exact"} == set(FAMILIES)


@pytest.mark.parametrize("name", LAWS)
@given(data=st.data(), z=st.floats(-7, 7))
def test_density_tails_and_moments_are_scipys(name, data, z):
    family, (make, strategies, _) = FAMILIES[name], LAWS[name]
    arguments = [data.draw(each) for each in strategies]
    law = make(*arguments)
    value = law.ppf(special.ndtr(z))
    density = law.logpmf(value) if family.is_count else law.logpdf(value)
    limit = value + family.is_count / 2
    found = [
        compiled(name, at, side, arguments) for at, side in [(value, 0), (limit, -1), (limit, 1)]
    ]
    assert found == pytest.approx([density, law.logcdf(value), law.logsf(value)], 1e-7, 1e-7)

    as_arrays = np.array(arguments, float)[:, None]
    mean = law.mean() if math.isfinite(law.mean()) else math.nan  # scipy has inf for t's
    moments = [family.mean(*as_arrays)[0], family.variance(*as_arrays)[0]]
    assert moments == pytest.approx([mean, law.var()], rel=1e-8, nan_ok=True)


@pytest.mark.parametrize("z", [0, 1e-9, 30, 36, 300, 1e6])
def test_far_tails_do_not_underflow(z):
    assert compiled("normal", -z, -1, [0, 1]) == pytest.approx(special.log_ndtr(-z), rel=1e-10)
    assert compiled("laplace", z, 1, [0, 1]) == pytest.approx(-z - math.log(2))
    for df in (0.5, 1, 2, 30):
        assert compiled("student_t", z, 1, [0, 1, df]) == pytest.approx(stats.t.logsf(z, df))
    count = int(z) + 10
    terms = stats.poisson.logpmf(np.arange(count, count + 60), 2)
    assert compiled("poisson", count - 0.5, 1, [2]) == pytest.approx(special.logsumexp(terms))


def test_an_exact_value_has_all_the_probability():
    found = [compiled("exact", *each, [3]) for each in [(3, 0), (4, 0), (3.5, -1), (3.5, 1)]]
    assert found == [0, -math.inf, 0, -math.inf]


@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_the_distribution(name):
    family, (make, _, arguments) = FAMILIES[name], LAWS[name]
    law, rng = make(*arguments), np.random.default_rng(1)
    draws = family.checked_draw(rng, [np.full(20_000, float(each)) for each in arguments])
    assert np.issubdtype(draws.dtype, np.integer) == family.is_count
    assert not family.support.excludes(draws, np.zeros(len(draws), bool)).any()
    ranks = law.cdf(draws)
    if family.is_count:  # ties are broken at random
        ranks -= rng.random(len(draws)) * law.pmf(draws)
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


@pytest.mark.parametrize("name", LAWS)
def test_a_negative_last_argument_has_neither_density_nor_draws(name):
    arguments = [*LAWS[name][2][:-1], -1.0]
    assert [compiled(name, 2, side, arguments) for side in (-1, 0, 1)] == [-math.inf] * 3
    with pytest.raises(ValueError, match="out of range"):
        FAMILIES[name].checked_draw(np.random.default_rng(1), np.array(arguments)[:, None])


def test_a_copy_of_an_entry_is_the_entry():
    for family in FAMILIES.values():
        assert pickle.loads(pickle.dumps(family)) is copy.deepcopy(family) is family


def test_the_table_is_imported_without_the_compiler():
    code = "import sys, crnlib.model.observations; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_no_other_file_asks_for_a_family_by_its_name():
    for path in Path(crnlib.__file__).parent.rglob("*.py"):
        if path.name == "priors.py":  # a prior has a family of another kind
            continue
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source if ".family" in source else "")):
            if isinstance(node, ast.Compare):
                is_of_family = ast.unparse(node.left).endswith((".family", "family.name"))
                assert not is_of_family, f"{path}:{node.lineno}"
