import os
import signal
import subprocess
import sys
import time

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from crnlib import InputError, fit, load_network, simulate
from crnlib.fitting.mcmc.mixture import Mixture
from crnlib.fitting.mcmc.sampler import continue_with_jumps, mixing, sample

Z = stats.norm.isf(1e-4 / 2)
INFLOW = {"species": {"X": 0}, "parameters": {"k": 2.0}, "reactions": ["birth: 0 -> X @ k"]}
TOTALS = pd.DataFrame({"time": [0, 1, 2, 3, 4], "X": [0, 1, 1, 4, 5]})


def assert_draws_follow(draws, distribution):
    """The shares below three quantiles, each within its Monte Carlo error."""
    for share in (0.05, 0.5, 0.95):
        is_below = (draws < distribution.ppf(share)).astype(float)
        effective = arviz.ess(is_below, method="mean")
        assert effective > 200
        assert is_below.mean() == pytest.approx(
            share, abs=Z * (share * (1 - share) / effective) ** 0.5
        )


@pytest.mark.parametrize(
    ("method", "options"),
    [("master", {}), ("poisson-em", {}), ("particle", {"particles": 30, "iterations": 6000})],
)
def test_a_gamma_prior_on_a_poisson_rate_is_conjugate(method, options):
    result = fit(
        INFLOW, TOTALS, method=method, posterior=True, priors={"k": "gamma(2, 1)"}, **options
    )
    assert_draws_follow(result.draws["k"], stats.gamma(2 + 5, scale=1 / (1 + 4)))
    row = result.to_frame().loc["k"]
    assert [row.low, row.estimate, row.high] == np.quantile(
        result.draws["k"], [0.025, 0.5, 0.975]
    ).tolist()
    assert result.to_network().parameters["k"] == pytest.approx(row.estimate, rel=1e-3)


def test_on_an_event_path_priors_alone_still_choose_the_offset_model():
    network = INFLOW | {
        "parameters": {"k": 2.0, "d": 0.3},
        "reactions": ["0 -> X @ k", "X -> 0 @ d"],
    }
    path = simulate(network, until=10, rng=1)
    priors = {"k": "gamma(3, 2)"}
    assert fit(network, path, priors=priors, iterations=100).method == "offset"
    result = fit(network, path, priors=priors, posterior=True)
    births = (np.diff(path.to_frame().X) > 0).sum()
    assert result.method == "events"
    assert_draws_follow(result.draws["k"], stats.gamma(3 + births, scale=1 / (2 + 10)))
    with pytest.raises(InputError, match="without posterior=True"):
        fit(network, path, method="events", priors=priors)


def test_a_normal_prior_on_the_odes_slope_is_conjugate():
    network = INFLOW | {"observations": {"y": "normal(X, 0.5)"}}
    table = pd.DataFrame({"time": [1, 2, 3], "y": [2.2, 3.7, 6.4]})
    result = fit(network, table, method="ode", posterior=True, priors={"k": "normal(1.8, 0.1)"})
    precision = table.time @ table.time / 0.25 + 100
    mean = (table.time @ table.y / 0.25 + 180) / precision
    assert_draws_follow(result.draws["k"], stats.norm(mean, precision**-0.5))
    assert result.to_frame().status["k"] == "prior"


def test_a_prior_on_snapshots_moves_the_peak_as_one_in_the_network_does(cli):
    found = cli.json("fit", "sir", "eyam", "--prior", "gamma=lognormal(2, 0.01)")
    assert found["method"] == "lna"
    assert found["parameters"]["gamma"]["estimate"] == pytest.approx(2, rel=0.02)


def test_the_posterior_of_a_ridge_is_written_for_arviz_with_r0_draw_by_draw(cli, tmp_path):
    found = cli.json(
        "fit", "sir", "eyam", "--posterior", "--draws", "eyam.nc", "--plot", "eyam.png"
    )
    posterior = arviz.from_netcdf(tmp_path / "eyam.nc").posterior
    assert np.allclose(posterior["r0"], 261 * posterior["beta"] / posterior["gamma"])
    assert found["converged"]
    for name in ("beta", "gamma", "r0"):
        assert found["parameters"][name]["ess"] == pytest.approx(arviz.ess(posterior[name].values))
        assert found["parameters"][name]["r_hat"] < 1.02
    figure = fit("sir", "eyam", iterations=100).plot()
    assert sum(ax.get_visible() for ax in figure.subfigs[1].axes) == 6


def test_a_forecast_mixes_over_the_draws():
    """A Poisson count whose mean is gamma-distributed is negative binomial."""
    options = {"method": "master", "posterior": True, "priors": {"k": "gamma(2, 1)"}}
    last = fit(INFLOW, TOTALS, forecast=20, **options).forecast.iloc[-1]
    due = stats.nbinom(7, 5 / 25)
    for key, share in (("low_50", 0.25), ("median", 0.5), ("high", 0.975)):
        error = (share * (1 - share) / 200) ** 0.5  # of 200 parameter values
        assert due.cdf(last[key] - 5 - 0.5) == pytest.approx(share, abs=Z * error + 0.03)


def test_a_default_prior_that_pulls_is_named():
    guess = load_network(INFLOW, values={"k": 1e-3})
    result = fit(guess, TOTALS, method="master", posterior=True)
    assert "default prior" in result.warnings[0]
    assert "k ~ lognormal(0.001, 1.5)" in result.summary()
    assert not fit(INFLOW, TOTALS, method="master", posterior=True).warnings


def test_jumps_follow_a_banana_whose_density_is_noisy():
    rng = np.random.default_rng(1)

    def density(points):
        return -(points[:, 0] ** 2 + (points[:, 1] - points[:, 0] ** 2) ** 2 / 0.25) / 2

    pilot = sample(density, np.zeros(2), np.eye(2), chains=4, iterations=3000, rng=rng)
    jumps = Mixture(pilot.draws.reshape(-1, 2), 600, rng)
    draws = continue_with_jumps(
        lambda points: density(points) + rng.normal(0, 1, len(points)),
        pilot,
        jumps,
        iterations=8000,
        rng=rng,
    ).draws
    assert_draws_follow(draws[..., 0], stats.norm())
    assert_draws_follow(draws[..., 1] - draws[..., 0] ** 2, stats.norm(0, 0.5))
    assert mixing(draws[..., 0]).ess > 2000


def test_what_has_no_posterior_says_so(cli):
    assert "gives no posterior" in cli.error("fit", "sir", "eyam", "--method", "em", "--posterior")
    assert "no posterior" in cli.error("fit", "sir", "eyam", "--evaluate", "--posterior")
    assert "--posterior" in cli.error("fit", "sir", "eyam", "--draws", "draws.csv")


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_stops_a_filter_that_would_take_minutes():
    program = (
        "import crnlib, signal\n"
        # A job in the background starts with the signal ignored.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "options = dict(method='particle', evaluate=True, noise=50)\n"
        "runs = crnlib.simulate('hsr', until=100, every=50, rng=1)\n"
        "crnlib.fit('hsr', runs, particles=2, **options)\n"
        "print('compiled', flush=True)\n"
        "crnlib.fit('hsr', runs, particles=10**6, **options)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        assert process.stdout.readline() == "compiled\n"
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        try:
            assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


@pytest.mark.parametrize("guess", [1e-5, 1e5])
def test_a_guess_in_the_wrong_unit_does_not_pull_a_forecast(guess):
    """Five births in a time of 4 give a rate of Gamma(5, 4), under a prior that says little."""
    network = INFLOW | {"observations": {"y": "poisson(new(birth))"}}
    reports = pd.DataFrame({"time": [1, 2, 3, 4], "y": [1, 0, 3, 1]})
    network = load_network(network, values={"k": guess})
    table = fit(network, reports, method="ode", forecast=1).tables["predictions"]
    last = table[table.name == "X"].iloc[-1]  # which is 5 k
    for key, share in (("low_50", 0.25), ("median", 0.5), ("high_50", 0.75)):
        error = (share * (1 - share) / 200) ** 0.5  # of 200 parameter values
        assert stats.gamma.cdf(last[key] / 5, 5, scale=1 / 4) == pytest.approx(share, abs=Z * error)


def test_a_forecast_of_a_slope_of_either_sign_has_the_error_of_least_squares():
    network = {
        "species": {"X": 0},
        "parameters": {"slope": {"value": 0.1, "min": "-inf"}},
        "reactions": ["0 -> X @ 1"],
        "observations": {"y": "normal(slope * X, 2)"},
    }
    table = pd.DataFrame({"time": [1, 2, 3], "y": [-48, -103, -149]})
    last = fit(network, table, method="ode", forecast=27).forecast.iloc[-1]
    squares = table.time @ table.time
    due = stats.norm(30 * (table.time @ table.y) / squares, 2 * np.sqrt(1 + 30**2 / squares))
    for key, share in (("low_50", 0.25), ("median", 0.5), ("high_50", 0.75)):
        error = (share * (1 - share) / 200) ** 0.5  # of 200 parameter values
        assert due.cdf(last[key]) == pytest.approx(share, abs=Z * error)
