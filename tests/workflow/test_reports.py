import numpy as np
import pandas as pd
import pytest

from crnlib.errors import InputError
from crnlib.runner.check.compare import _expected_studies
from crnlib.runner.check.reference import Findings
from crnlib.runner.compose import compose_config, compose_run
from crnlib.runner.study_folders import study_module
from crnlib.study import Job

coverage, real, scores = (study_module("reports", name) for name in ("coverage", "real", "scores"))

FORECAST = {"low": 2.0, "low_50": 8.0, "median": 10.0, "high_50": 14.0, "high": 22.0}


def settings(*overrides):
    return compose_run(["study=reports", *overrides]).plan["reports"]["settings"]


def read_cases(series):
    return real.daily_cases(Job("reports", {}).read_daily(series), series)


def test_wis_by_hand():
    found = scores.weighted_interval_score(pd.DataFrame([FORECAST] * 3), pd.Series([10, 16, 0]))
    # The widths give 0.25 * 6 + 0.025 * 20 = 2. Then come half the error, and each band's miss.
    assert found.tolist() == pytest.approx([2 / 2.5, (2 + 3 + 2) / 2.5, (2 + 5 + 8 + 2) / 2.5])


def test_wis_is_twice_the_mean_pinball_loss():
    rng = np.random.default_rng(1)
    forecast = pd.DataFrame(np.sort(rng.gamma(2, 10, (200, 5))), columns=list(FORECAST))
    reported = pd.Series(rng.gamma(2, 10, 200))
    losses = [
        ((reported < forecast[name]) - level) * (forecast[name] - reported)
        for name, level in scores.QUANTILES.items()
    ]
    assert np.allclose(
        scores.weighted_interval_score(forecast, reported), 2 * np.mean(losses, axis=0)
    )


def test_the_baseline_of_a_ramp():
    # A week's mean lags 3 days behind, so every error h days ahead is h + 3.
    forecast = scores.baseline_forecast(pd.Series(np.arange(42.0)), 14)
    assert forecast["median"].tolist() == [38] * 14
    assert forecast.high.tolist() == [38 + ahead + 3 for ahead in range(1, 15)]
    assert forecast.low_50.tolist() == [38 - ahead - 3 for ahead in range(1, 15)]
    assert scores.baseline_forecast(pd.Series(np.arange(42.0)[::-1]), 14).low.tolist() == [0] * 14


def test_the_baseline_takes_quantiles_of_its_errors_and_skips_a_lost_report():
    # The errors are 7 and -1. Symmetrised, their quartiles lie a quarter of the way from 1 to 7.
    [row] = scores.baseline_forecast(pd.Series([10.0] * 7 + [17, 10]), 1).to_dict("records")
    expected = {"median": 11, "low_50": 8.5, "high_50": 13.5, "low": 4.45, "high": 17.55}
    assert row == pytest.approx(expected)
    assert (scores.baseline_forecast(pd.Series([5.0] * 20 + [np.nan]), 3) == 5).all(axis=None)


def test_a_refused_fit_is_counted_and_its_origin_is_scored_for_neither(monkeypatch):
    class Constant:
        method, converged, warnings = "ode", True, ()
        forecast = pd.DataFrame([FORECAST] * 14)

    def fit_cases(window, *_):
        if window.index[0].day == 1:
            raise InputError("no.")
        return Constant()

    monkeypatch.setattr(real, "fit_cases", fit_cases)
    cases = pd.Series([10.0] * 56 + [16.0] * 14, pd.date_range("2020-01-01", periods=70))
    series = {"region": "A", "population": 1000, "origin_every": 14}
    tables = real.rolling_forecasts(cases, series, settings()["real"], seed=1)
    assert tables[1].origin.tolist() == ["2020-02-11", "2020-02-25"]
    [row] = scores.score_forecasts(
        *(each.assign(region="A", data="x") for each in tables)
    ).itertuples()
    assert (row.origins, row.refused, row.coverage_50, row.coverage_95) == (2, 1, 0, 100)
    assert (row.wis, row.baseline_wis, row.wis_ratio) == pytest.approx((2.8, 6, 2.8 / 6))


def test_errors_take_the_data_set_as_the_unit_and_claims_follow_the_targets():
    # Both intervals of the first data set hold the truth, and neither of the second does.
    fits = pd.DataFrame({"replicate": [0, 0, 1, 1, 1], "low": [0, 0, 2, 2, np.nan]})
    intervals = coverage.interval_coverage(fits.assign(setting="a", true=1, high=fits.low + 2))
    assert intervals.iloc[-1].tolist() == ["overall", 2, 4, 50, pytest.approx(50)]
    covered = {"setting": ["a", "a", "b", "b"], "band": 50, "covered": [0.3, 0.5, 0.5, 0.7]}
    bands = coverage.band_coverage(pd.DataFrame(covered))
    assert bands.band_coverage.tolist() == pytest.approx([40, 60, 50])
    assert bands.band_coverage_se[0] == pytest.approx(10)
    accuracy = pd.DataFrame({"parameter": ["p", "q"], "identified": [5, 4], "coverage": [89, 10]})
    found = coverage.claims(accuracy.assign(setting="a", fits=10), intervals, bands)
    assert {claim.claim: claim.agrees for claim in found} == {
        "average coverage": False,
        "lowest coverage": True,
        "50% band overall": True,
        "50% band in each setting": False,
    }


def test_a_correction_or_a_missing_day_is_an_empty_cell(write):
    rows = ["01,Seoul,3", "01,Busan,9", "02,Seoul,-1", "04,Seoul,0"]
    path = write("a.csv", "date,region,new_confirmed\n" + "".join(f"2020-03-{x}\n" for x in rows))
    series = settings(f"reports.series.seoul.data={path}")["series"]["seoul"]
    np.testing.assert_array_equal(read_cases(series), [3, np.nan, np.nan, 0])
    assert series["data_source"] == "a.csv"


@pytest.mark.parametrize(
    ("name", "first_day", "first_cases", "days", "origins"),
    [("lombardia", "2020-02-24", [166, 68], 719, 48), ("seoul", "2020-10-17", [18, 20], 100, 7)],
)
def test_the_public_files(public_data, name, first_day, first_cases, days, origins):
    study = settings()
    series = study["series"][name]
    cases = read_cases(series)
    assert (cases.index[0], len(cases)) == (pd.Timestamp(first_day), days)
    assert cases.iloc[:2].tolist() == first_cases
    assert len(real.forecast_origins(days, series["origin_every"], study["real"])) == origins
    assert series["data_source"] == series["credit"]


@pytest.mark.parametrize(("scale", "is_default"), [("paper", False), ("ci", True)])
def test_only_the_ci_scale_runs_it_and_expects_it_by_default(tmp_path, scale, is_default):
    assert ("reports" in compose_config([f"scale={scale}"])) == is_default
    (tmp_path / "reports").mkdir()
    (tmp_path / "reports/metrics.csv").touch()
    stored = Findings(pd.DataFrame(), pd.DataFrame(), format=2)
    expected = _expected_studies(compose_run([f"scale={scale}"]), tmp_path / "italy", stored)
    assert ("reports" in expected) == is_default
