import numpy as np
import pytest
from scipy import stats

from crnlib import InputError
from crnlib.fitting.posterior import diagnose, sample
from crnlib.fitting.priors import Priors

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
    table, warnings = diagnose({str(i): draws[..., i] for i in range(3)})
    ess, sd = min(each["ess"] for each in table.values()), np.sqrt(COVARIANCE.diagonal())
    flat = draws.reshape(-1, 3)
    assert not warnings
    assert (np.abs(flat.mean(axis=0) - TARGET.mean) < 4 * sd / np.sqrt(ess)).all()
    assert (np.abs(np.cov(flat.T) - COVARIANCE) < 4 * np.outer(sd, sd) * np.sqrt(2 / ess)).all()
    assert accepted.mean() == pytest.approx(0.234, abs=4 * np.sqrt(0.234 * 0.766 / accepted.size))


def test_chains_that_disagree_are_reported():
    draws = np.random.default_rng(1).normal(size=(4, 500)) + np.arange(4)[:, None]
    assert "have not converged for x (R-hat 1." in diagnose({"x": draws})[1][0]


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("Gamma(2.5, 1e1)", stats.gamma(2.5, scale=0.1)),
        ("lognormal(0.3, 2)", stats.lognorm(2, scale=0.3)),
        ("normal(1, 3)", stats.norm(1, 3)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("uniform(0, 0.5)", stats.uniform(0, 0.5)),
    ],
)
def test_priors_agree_with_scipy(text, law):
    prior = Priors({}, {"k": text})
    assert prior(np.array([0.7])) - prior(np.array([0.2])) == pytest.approx(
        law.logpdf(0.7) - law.logpdf(0.2)
    )


def test_an_unreadable_prior_is_refused():
    with pytest.raises(InputError, match="cannot read the prior"):
        Priors({"k": "gamma(-1, 2)"}, {"k": "beta(1, 1)"})
