import numba
import numpy as np
import pytest
from em_transcription import expansion, plain_step
from scipy import optimize, special, stats

from crnlib import fit, load_network, simulate
from crnlib.fitting.increments.gaps import Gaps
from crnlib.fitting.increments.multipliers import Multipliers
from crnlib.fitting.problem import make_problem
from crnlib.fitting.published.em import FLOOR, e_step, em_step
from crnlib.fitting.published.gamma_link import link_table, log_expansion, look_up
from crnlib.study.sampling import synthetic_data_set


def log_g(z, mu):
    """log G(z), from the Gamma law's series where the quantile itself would underflow."""
    p = stats.norm.cdf(z, mu, np.sqrt(mu))
    return (
        (np.log(p) + special.gammaln(mu + 1)) / mu if mu < 0.01 else np.log(stats.gamma.ppf(p, mu))
    )


@pytest.mark.parametrize("mu", np.geomspace(1e-6, 1e6, 25))
def test_the_derivatives_of_g_match_finite_differences(mu):
    step = np.sqrt(mu) * 2e-3
    below, at, above = (log_g(mu + k * step, mu) for k in (-1, 0, 1))
    slope, bend = (above - below) / (2 * step), (above - 2 * at + below) / step**2
    logs = log_expansion(np.array([mu]))
    assert logs[0] == pytest.approx(at, rel=1e-10)
    assert np.exp(logs[1] - logs[0]) == pytest.approx(slope, rel=1e-4)
    assert np.exp(logs[2] - logs[0]) == pytest.approx(bend + slope**2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("cell", {"jump": 10}),
        ("cell", {"jump": 30, "noise": 2}),
        ("enzyme", {"jump": 5}),  # conserved totals, and a count of zero
        *(("ird", {"every": gap}) for gap in (1e-6, 1e-3, 1)),
    ],
)
@pytest.mark.parametrize("scale", [1, 1e5])
def test_the_compiled_filter_agrees_with_a_plain_transcription(name, plan, scale):
    network, noise = load_network(name), plan.get("noise", 0)
    gaps = Gaps(
        make_problem(network, synthetic_data_set(network, plan | {"intervals": 12}, 1), noise=noise)
    )
    rates = Multipliers(gaps)
    theta = np.full(len(rates.free), float(scale))
    z, v, due = plain_step(
        gaps.stoichiometry.T, gaps.increments, rates.h, theta[rates.group], noise, FLOOR
    )
    ours = e_step(gaps, rates.expected(theta))
    size = rates.expected(theta).max()
    assert np.allclose(ours.mean, z, 1e-6, 1e-7 * size)
    assert np.allclose(ours.variance, v, 1e-6, 1e-7 * size)
    if scale == 1:
        assert np.allclose(em_step(gaps, rates, theta)[rates.group], due, 1e-5)


def test_the_table_follows_the_direct_formulas():
    read = numba.njit(lambda table, mu: look_up(table, mu))
    for mu in np.geomspace(FLOOR, 1e7, 40):
        g, j, h = expansion(np.array(mu))
        assert read(link_table(), mu) == pytest.approx(((g + mu * h / 2) / mu, j), rel=1e-6)


def test_tied_rates_maximise_q():
    network = load_network(
        {
            "species": {"A": 90, "B": 60},
            "parameters": {"k": 1},
            "reactions": ["A -> B @ k", "B -> 0 @ 2 * k"],
        }
    )
    gaps = Gaps(make_problem(network, synthetic_data_set(network, {"jump": 9, "intervals": 15}, 1)))
    rates = Multipliers(gaps)
    z = e_step(gaps, rates.h)

    def minus_q(theta):
        mu = theta * rates.h
        return (np.log(mu) + ((z.mean - mu) ** 2 + z.variance) / mu).sum()

    best = optimize.minimize_scalar(minus_q, bounds=(0.1, 10), options={"xatol": 1e-9}).x
    assert em_step(gaps, rates, np.ones(1)) == pytest.approx([best], rel=1e-6)


def test_lla_is_events_over_exposure_when_the_changes_determine_the_events():
    frame = simulate("ird", until=30, every=1, rng=1).to_frame()
    recovered, dead = frame.R.iloc[-1], frame.D.iloc[-1]
    events = np.array([frame.I.iloc[-1] - 1000 + recovered + dead, recovered, dead])
    table = fit("ird", frame, method="lla").to_frame()[:3]
    assert np.allclose(table.estimate, events / frame.I[:-1].sum())
    assert np.allclose(table.se, table.estimate / np.sqrt(events))


@pytest.mark.parametrize("method", ["lla", "em", "poisson-em"])
def test_zero_counts_conserved_totals_and_idle_intervals(method):
    result = fit("enzyme", simulate("enzyme", until=150, every=0.1, rng=1), method=method)
    counts = result.event_counts()
    assert np.isfinite(result.to_frame().estimate).all()
    assert counts["C -> E + P"].sum() == pytest.approx(200, abs=1.01)
