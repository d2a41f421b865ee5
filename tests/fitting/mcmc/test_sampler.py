from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crnlib import InputError
from crnlib.fitting.mcmc.sampler import about_mixing, mixing, sample
from crnlib.fitting.parameters import Parameter, Scale
from crnlib.fitting.priors import Prior, prior_in_words

COVARIANCE = np.array([[1, 9, 0.05], [9, 100, 0.4], [0.05, 0.4, 0.01]])
TARGET = stats.multivariate_normal([1, -2, 3], COVARIANCE)


def test_a_correlated_gaussian_is_recovered_at_the_target_acceptance():
    chains = sample(
        TARGET.logpdf,
        np.zeros(3),
        np.eye(3),
        chains=8,
        iterations=60_000,
        rng=np.random.default_rng(1),
    )
    draws, accepted = chains.draws[:, 50_000:], chains.accepted[:, 50_000:]
    table = {str(i): mixing(draws[..., i]) for i in range(3)}
    ess, sd = min(each.ess for each in table.values()), np.sqrt(COVARIANCE.diagonal())
    flat = draws.reshape(-1, 3)
    assert not list(about_mixing(table))
    assert (np.abs(flat.mean(axis=0) - TARGET.mean) < 4 * sd / np.sqrt(ess)).all()
    assert (np.abs(np.cov(flat.T) - COVARIANCE) < 4 * np.outer(sd, sd) * np.sqrt(2 / ess)).all()
    assert accepted.mean() == pytest.approx(0.234, abs=4 * np.sqrt(0.234 * 0.766 / accepted.size))


def test_chains_that_disagree_are_reported():
    draws = np.random.default_rng(1).normal(size=(4, 500)) + np.arange(4)[:, None]
    [warning] = about_mixing({"x": mixing(draws)})
    assert "have not converged for x (R-hat 1." in warning.message


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("Gamma(2.5, 1e1)", stats.gamma(2.5, scale=0.1)),
        ("lognormal(0.3, 2)", stats.lognorm(2, scale=0.3)),
        ("normal(0, 1)", stats.norm(0, 1)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("uniform(0, 0.5)", stats.uniform(0, 0.5)),
    ],
)
def test_priors_agree_with_scipy_and_have_their_jacobian(text, law):
    values = np.array([1e-30, 0.2, 0.4, 0.7])
    prior = Prior([Parameter("k", 0.3, prior=text)])
    expected = law.logpdf(values) + np.log(values)
    assert np.allclose(prior.log_density(np.log(values)[:, None]), expected, rtol=0, atol=1e-4)
    assert np.allclose(prior.log_density(np.log(values[1:3])[:, None]), expected[1:3], 0, 1e-4)


@given(
    bounds=st.sampled_from([(0, np.inf), (-np.inf, 0), (0, 1), (-2, 5), (3, np.inf)]),
    point=st.floats(-5, 5),
)
def test_a_scale_keeps_to_its_bounds_and_knows_its_derivative(bounds, point):
    scale = Scale([Parameter("k", 0, *bounds)])
    [value], [above], [below] = scale.values(point + np.array([[0], [1e-5], [-1e-5]]))
    assert bounds[0] < value < bounds[1]
    assert scale.point(np.array([value])) == pytest.approx([point], abs=1e-9)
    assert scale.derivatives(np.array([point])) == pytest.approx([(above - below) / 2e-5], rel=1e-6)


@pytest.mark.parametrize(
    ("parameter", "text"),
    [
        (Parameter("k", 0.25), "lognormal(0.25, 1.5)"),
        (Parameter("k", -4, -np.inf, 0), "lognormal(4, 1.5)"),
        (Parameter("k", -3, -np.inf, np.inf), "normal(-3, 30)"),
        (Parameter("k", 3, 2, 7), "uniform(2, 7)"),
    ],
)
def test_a_default_prior_is_scipys_distribution_of_its_name(parameter, text):
    assert prior_in_words(parameter) == text
    ours, scipys = Prior([parameter]), Prior([replace(parameter, prior=text)])
    points = np.linspace(-20, 20, 41)[:, None]
    assert ours.log_density(points) == pytest.approx(scipys.log_density(points), rel=1e-6)
    assert ours.variances == pytest.approx(scipys.variances)


def test_a_prior_sees_a_negative_parameters_sign():
    point = np.log([[0.5]])
    signed = Prior([Parameter("k", -1, -np.inf, 0, "normal(-2, 1)")])
    assert signed.log_density(point) == pytest.approx(stats.norm.logpdf(-0.5, -2) + point[0], 1e-5)
    assert not signed.diagnostics
    [warning] = Prior([Parameter("k", -1, -np.inf, 0, "gamma(2, 1)")]).diagnostics
    assert "for its size" in warning.message


@pytest.mark.parametrize(
    ("text", "message"),
    [("gamma(-1, 2)", "cannot read the prior for k"), ("uniform(-2, -1)", "keeps the sign")],
)
def test_an_unusable_prior_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Prior([Parameter("k", 1, prior=text)])
