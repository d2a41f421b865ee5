"""`crnlib check` on runs whose tables the tests write, so that no job has to run."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from crnlib.runner.check.chance import p_values
from crnlib.runner.compose import compose_run
from crnlib.runner.run import FINISHED
from crnlib.study import Claim, Job, Statistic, median_error, metrics


def finish(overrides, numbers, claims=()):
    run = compose_run(overrides)
    run.freeze()
    for folder in (run.folder / name for name in run.plan):
        folder.mkdir(exist_ok=True)
        Job("", {}, [], [folder / "metrics.csv", folder / "claims.csv"]).conclude([numbers], claims)
    (run.folder / "report.html").touch()
    (run.folder / FINISHED).write_text(run.digest)
    return run


def exact(**values):
    return metrics(pd.DataFrame({"name": list(values), "x": values.values()}), ["name"], ["x"])


def averages(samples, statistic):
    """A number for each column of replicates."""
    samples = pd.DataFrame(samples)
    value, se = {
        Statistic.MEAN: lambda: (samples.mean(), samples.sem()),
        Statistic.MEDIAN: lambda: (samples.median(), samples.agg(median_error)),
        Statistic.COUNT: lambda: (samples.sum(), np.nan),
    }[statistic]()
    table = pd.DataFrame({"x": value, "x_se": se, "n": len(samples)}).reset_index()
    return metrics(table, ["index"], ["x"], statistic, "n")


@pytest.fixture
def check(cli, study):
    """Checks one table of numbers against another as the reference."""

    def compare(was, now, *flags, text=""):
        study(f"data: counts.csv\n{text}")
        finish(["epi"], was)
        cli("check", "epi", "--update")
        finish(["epi"], now)
        result = cli.invoke("check", "epi", "--json", *flags)
        document = json.loads(result.stdout)
        assert result.exit_code == (0 if document["passed"] else 1)
        assert document["passed"] == (not document["moved"])
        return document

    return compare


@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1, 1e12])
def test_the_tolerance_follows_a_numbers_own_scale(check, scale):
    assert check(exact(a=scale), exact(a=1.001 * scale))["passed"]
    [moved] = check(exact(a=scale), exact(a=1.01 * scale))["moved"]
    assert moved["value"] / moved["reference"] == pytest.approx(1.01)


@pytest.mark.parametrize(
    ("was", "now", "kinds"),
    [
        ({"a": np.nan, "b": np.inf, "c": 0}, {"a": np.nan, "b": np.inf, "c": 0}, []),
        ({"a": 1, "b": np.nan, "c": np.inf}, {"a": np.nan, "b": 1, "c": 1}, ["number"] * 3),
        ({"a": 0}, {"a": 1e-20}, ["number"]),
        ({"a": 1, "b": np.nan}, {"a": 1, "c": 2}, ["missing", "new"]),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--statistical"]])
def test_what_is_undefined_missing_or_new_is_noticed(check, was, now, kinds, flags):
    assert [each["kind"] for each in check(exact(**was), exact(**now), *flags)["moved"]] == kinds


@pytest.mark.parametrize(
    ("tolerances", "passed"),
    [
        ("{x: {relative: 0.2}}", True),
        ("{default: {absolute: 0.2}}", True),
        ("{default: {relative: 0.2}, x: {relative: 0.05}}", False),
        ("{y: {relative: 0.2}}", False),
    ],
)
def test_a_study_sets_its_own_tolerances(check, tolerances, passed):
    assert check(exact(a=1), exact(a=1.1), text=f"tolerances: {tolerances}")["passed"] == passed


def test_a_study_that_the_reference_has_must_be_run(cli):
    finish(["study=[growth,em_cost]"], exact(a=1))
    cli("check", "paper", "--update")
    finish(["study=growth"], exact(a=1))
    assert "MOVED em_cost" in cli.invoke("check", "paper").stdout
    cli("check", "paper", "--update")
    assert "ok    growth" in cli("check", "paper")

    finish([], exact(a=1))
    cli("check", "paper", "--update")
    shutil.copytree("results/reference/paper/growth", "results/reference/paper/dropped")
    assert "MOVED dropped" in cli.invoke("check", "paper").stdout


def test_a_run_from_other_code_is_out_of_date_and_a_later_format_is_refused(cli):
    run = finish(["study=growth"], exact(a=1))
    cli("check", "paper", "--update")
    edited = replace(run, record=run.record | {"installation": "another"})
    edited.freeze()
    assert "not finished" in cli.error("check", "paper")
    (run.folder / FINISHED).write_text(edited.digest)
    assert "out of date: crnlib's code" in cli.error("check", "paper")
    replace(run, record={"format": 99}).freeze()
    assert "Upgrade crnlib" in cli.error("check", "paper")


def test_a_project_that_was_moved_is_checked_against_its_own_files(cli, study, monkeypatch):
    study("data: counts.csv")
    finish(["epi"], exact(a=1))
    cli("check", "epi", "--update")
    for name in ("epi", "results"):
        shutil.copytree(name, Path("copy", name))
    monkeypatch.chdir("copy")
    assert cli.json("check", "epi")["passed"]
    Path("epi/counts.csv").write_text("time,S\n0,1\n")
    assert "copy/epi/counts.csv has changed" in cli.error("check", "epi")


def test_junit_has_a_case_per_study_and_a_claim_keeps_its_verdict(cli):
    claim = Claim("<b>\x07", "figure 1", "says", "get", agrees=True)
    finish(["study=[growth,em_cost]"], exact(a=1), [claim])
    cli("check", "paper", "--update")
    finish(["study=[growth,em_cost]"], exact(a=1), [claim._replace(agrees=False)])
    assert cli.json("check", "paper", "--statistical")["warnings"][1].endswith("holds: get")
    cli.error("check", "paper", "--junit", "out.xml")
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "2")
    assert suite.find("testcase[@name='growth']/failure").text.startswith("the claim '<b>?' no")


def test_chance_passes_and_a_shift_fails_only_where_it_is(check):
    rng = np.random.default_rng(1)
    was, now = rng.normal(size=(2, 100, 300))
    mean = Statistic.MEAN
    assert not check(averages(was, mean), averages(now, mean))["passed"]
    assert check(averages(was, mean), averages(now, mean), "--statistical")["passed"]
    now[:, 17] += 1.2  # over 8 errors of the difference, where the limit is about 4.2
    [moved] = check(averages(was, mean), averages(now, mean), "--statistical")["moved"]
    assert moved["setting"] == "index 17"
    assert moved["p"] == pytest.approx(
        stats.ttest_ind(was, now, equal_var=False).pvalue[17], rel=1e-3
    )


def paired(was, now):
    return now.join(was.add_suffix("_was"))


@pytest.mark.parametrize("replicates", [5, 12, 100])
@pytest.mark.parametrize(
    ("statistic", "draw"),
    [
        (Statistic.MEAN, lambda rng, size: rng.exponential(size=size)),
        (Statistic.MEDIAN, lambda rng, size: rng.normal(size=size)),
        (Statistic.MEDIAN, lambda rng, size: rng.lognormal(0, 2, size)),
        (Statistic.COUNT, lambda rng, size: rng.random(size) < 0.5),
    ],
    ids=["skewed mean", "median", "skewed median", "count"],
)
def test_false_alarms_are_no_more_frequent_than_stated(statistic, draw, replicates):
    tests, level = 4000, 0.005
    was, now = draw(np.random.default_rng(0), (2, replicates, tests))
    p = p_values(paired(averages(was, statistic), averages(now, statistic)))
    assert p.notna().all()
    assert (p < level).sum() <= stats.binom.ppf(0.999, tests, level)


def test_counts_get_fishers_exact_test():
    was, now = (averages(np.arange(40)[:, None] < hits, Statistic.COUNT) for hits in (38, 25))
    expected = stats.fisher_exact([[38, 2], [25, 15]]).pvalue
    assert p_values(paired(was, now))[0] == pytest.approx(expected)


def test_the_error_of_a_median_is_the_normal_distributions():
    samples = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 200)))
    errors = samples.agg(median_error)
    assert abs(errors.mean() - np.sqrt(np.pi / 2 / 400)) < 4 * errors.sem()
