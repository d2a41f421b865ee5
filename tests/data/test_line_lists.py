"""Line lists as they are kept, against the clean list of the same synthetic outbreak."""

import shlex
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import crnlib

QUICK = {"iterations": 1000}


def outbreak_of(seed):
    """Each removal ends a random one of the cases that are infectious then."""
    network = crnlib.load_network("sir", values={"S": 600, "I": 6, "beta": 0.5 / 600})
    path = crnlib.simulate(network, until=500, rng=seed).to_frame()
    rng, ill, cases = np.random.default_rng(seed), [0.0] * 6, []
    for time, step in zip(path.time[1:], np.diff(path.I), strict=True):
        if step > 0:
            ill.append(time)
        else:
            cases.append((ill.pop(rng.integers(len(ill))), time))
    return pd.DataFrame(cases, columns=["onset", "removal"])


@pytest.fixture(scope="module")
def cases():
    return outbreak_of(1)


def estimates(frame, **options):
    return crnlib.outbreak(frame, **QUICK, **options).to_frame()


def test_a_count_column_and_compact_dates_change_nothing(cases):
    dates = cases.apply(lambda days: pd.Timestamp("2020-03-21") + pd.to_timedelta(days // 1, "D"))
    due = estimates(dates)
    weighted = dates.value_counts().rename("cases").reset_index()
    pd.testing.assert_frame_equal(estimates(weighted), due)
    compact = dates.apply(lambda days: days.dt.strftime("%Y%m%d").astype(float))
    pd.testing.assert_frame_equal(estimates(compact.assign(n=compact.index + 1)), due)
    pd.testing.assert_frame_equal(
        estimates(weighted.rename(columns={"cases": "No. of cases"})), due
    )
    for name in ("weight", "Anzahl"):
        unnamed = weighted.rename(columns={"cases": name})
        assert f'"count": "{name}"' in crnlib.outbreak(unnamed, **QUICK).warnings[-1]
    pd.testing.assert_frame_equal(estimates(unnamed, columns={"count": name}), due)


@pytest.mark.parametrize("column", ["onset", "removal"])
def test_lost_dates_leave_the_estimates_where_they_were(column):
    shifts = []
    major = (each for each in enumerate(map(outbreak_of, range(20))) if len(each[1]) > 100)
    for seed, whole in islice(major, 8):
        is_lost = np.random.default_rng(seed).random(len(whole)) < 0.15
        found = crnlib.outbreak(whole.assign(**{column: whole[column].mask(is_lost)}), **QUICK)
        assert f"have no {column} although" in " ".join(found.warnings)
        due = estimates(whole)
        shifts.append(((found.to_frame().estimate - due.estimate) / due.se)[["r0", "gamma"]])
    # Losing a share q of the information moves an estimate by sqrt(q / (1 - q)) standard errors,
    # and filling it in by as much again.
    assert (np.abs(np.mean(shifts, axis=0)) < 4 * np.sqrt(2 * 0.15 / 0.85 / 8)).all()


def test_cases_that_go_on_or_were_there_at_the_start_are_left_as_they_are(cases):
    so_far = cases[cases.onset < 20].copy()
    so_far.loc[so_far.removal > 20, "removal"] = np.nan
    so_far.loc[so_far.onset == 0, "onset"] = np.nan
    found = crnlib.outbreak(so_far, start=0, until=20, **QUICK)
    pd.testing.assert_frame_equal(found.to_frame(), estimates(cases, until=20))
    in_words = so_far.astype(object).fillna({"removal": "ongoing"})
    in_words.loc[20, "removal"] = "unknown"
    assert "1 cases have no removal" in " ".join(crnlib.outbreak(in_words, **QUICK).warnings)


def totals(cases):
    days = np.ceil(cases[cases > 0]).melt().dropna()
    table = pd.crosstab(days.value.astype(int), days.variable)
    return table.reindex(range(1, table.index.max() + 1), fill_value=0).rename_axis("day")


@pytest.mark.parametrize(
    ("layout", "network"),
    [
        (lambda cases: totals(cases).reset_index(), "sir_totals"),
        (lambda cases: totals(cases).onset.rename("New cases").reset_index(), "sir_cases"),
        (
            lambda cases: cases[["removal"]].rename(columns={"removal": "recovery day"}),
            "sir_removals",
        ),
    ],
)
def test_a_table_for_fit_gets_a_command_that_works(cli, cases, layout, network):
    layout(cases).to_csv("my cases.csv", index=False)
    command = shlex.split(cli.error("outbreak", "my cases.csv").partition("Run: crnlib")[2])
    assert command[:3] == ["fit", network, "my cases.csv"]
    r0 = cli.json(*command)["parameters"]["r0"]
    assert abs(r0["estimate"] - 2) < 3 * r0["se"] < 2


def test_a_line_list_is_counted_by_the_day(cases):
    options = {"evaluate": True, "method": "lna"}
    counted = crnlib.fit("sir_totals", cases.mask(cases == 0), line_list=True, **options)
    due = crnlib.fit("sir_totals", totals(cases).reset_index(), **options)
    assert counted.log_likelihood == pytest.approx(due.log_likelihood)


def test_a_population_without_demography_is_not_passed_over(cases):
    assert "has no effect" in crnlib.outbreak(cases, population=1e5, **QUICK).warnings[-1]
