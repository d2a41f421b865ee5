"""Whatever a release stored opens whole in every later one.

These tests use the public interface alone, so a change inside crnlib is no reason to edit them.
"""

import os
import shutil
import time
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest

import crnlib

STORED = Path(__file__).parent / "format_1"
TABLE_KINDS = ["csv", "tsv", "parquet"]

# What network.yaml and network.xml hold.
EVERY_SECTION = {
    "species": {"S": 90, "E": 0, "I": 10},
    "parameters": {"beta": 0.6, "n": 100, "m": 0.3, "a": 0.2, "k": 50},
    "inputs": {"c": "1 + 0.5 * sin(t)"},
    "outputs": {"ill": "E + I"},
    "infected": ["E", "I"],
    "reactions": [
        "S + I -> E + I @ c * beta / n",
        "E -> I @ m",
        "0 -> S @ 0.1",
        "S <-> E @ 0.01, 0.02",
        {"reaction": "I -> S", "propensity": "a * I * k / (k + I)"},
    ],
    "cases": {"mild": {"beta": 0.3, "I": 5}},
}


def read_table(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    separator = "\t" if path.suffix == ".tsv" else ","
    return pd.read_csv(path, sep=separator)


def assert_holds(table, stored, tolerance=1e-10):
    """`table` may have more columns. The tolerance allows for another CPU's rounding."""
    same_columns = table[stored.columns]
    pd.testing.assert_frame_equal(same_columns, stored, check_dtype=False, rtol=tolerance, atol=0)


# Networks


@pytest.mark.parametrize("name", ["network.yaml", "network.xml"])
def test_a_network_keeps_every_section(name):
    network = crnlib.load_network(STORED / name)
    assert network.species == EVERY_SECTION["species"]
    assert network.parameters == EVERY_SECTION["parameters"]
    assert network == crnlib.load_network(EVERY_SECTION)

    # The equality above would also hold if the section were dropped on both sides.
    assert network != crnlib.load_network(EVERY_SECTION | {"infected": []})

    mild = crnlib.load_network(STORED / name, case="mild")
    assert mild.parameters["beta"] == 0.3
    assert mild.species["I"] == 5


def test_a_fitted_network_keeps_its_estimates():
    network = crnlib.load_network(STORED / "fitted.yaml")
    assert network.species == {"S": 990, "I": 10, "R": 0}
    assert network.parameters == {"beta": 0.00048151946501613185, "gamma": 0.2423251132975641}

    # R0 is right only if the reactions and the infected species were read too.
    assert crnlib.analyze(network).r0 == pytest.approx(1.987, abs=0.001)


def test_an_identified_network_keeps_its_reactions():
    network = crnlib.load_network(STORED / "identified.yaml")
    assert network.species == {"S": 60, "I": 5, "R": 0}
    assert network.parameters == {"k1": 0.00920352, "k2": 0.223689}
    assert str(network).splitlines() == ["S + I -> 2 I @ k1", "I -> R @ k2"]


# Trajectories


@pytest.mark.parametrize("kind", TABLE_KINDS)
def test_stored_events_give_their_reactions(kind):
    found = crnlib.identify(STORED / f"events.{kind}").to_frame()
    assert list(found["reaction"]) == ["S + I -> 2 I", "I -> R"]
    assert list(found["events"]) == [109, 118]
    assert list(found["rate"]) == pytest.approx([0.00920352, 0.223689], rel=1e-5)


@pytest.mark.parametrize("kind", TABLE_KINDS)
def test_a_stored_grid_is_fitted_whole(kind):
    path = STORED / f"grid.{kind}"
    options = {"method": "poisson-em", "fix": ["n", "k"]}
    from_file = crnlib.fit(STORED / "network.yaml", path, **options)
    from_frame = crnlib.fit(STORED / "network.yaml", read_table(path), **options)
    assert from_file.to_dict()["intervals"] == 20  # two runs of ten
    assert_holds(from_file.to_frame(), from_frame.to_frame())

    # Each interval's events must add up to the change that the file records.
    events = from_file.event_counts()
    change = read_table(path).groupby("run")["I"].diff().dropna()
    assert list(events["E -> I"] - events["I -> S"]) == pytest.approx(list(change), abs=0.01)


@pytest.mark.parametrize("kind", TABLE_KINDS)
def test_a_seed_gives_the_stored_events(kind):
    network = crnlib.load_network("sir", values={"S": 60, "I": 5, "beta": 0.01})
    runs = crnlib.simulate(network, until=40, runs=2, rng=1)
    assert_holds(runs.to_frame(), read_table(STORED / f"events.{kind}"))


@pytest.mark.parametrize("kind", TABLE_KINDS)
@pytest.mark.parametrize("name", ["network.yaml", "network.xml"])
def test_a_seed_gives_the_stored_grid(name, kind):
    """The counts depend on the network's input and its propensity, and `ill` on its output."""
    runs = crnlib.simulate(STORED / name, until=10, every=1, runs=2, rng=2)
    assert_holds(runs.to_frame(), read_table(STORED / f"grid.{kind}"))


# Event counts and draws. Other programs read these, so crnlib must go on writing them alike.


def test_event_counts_are_written_as_stored(cli):
    stored = read_table(STORED / "event_counts.csv")
    assert stored["S + I -> 2 I"].sum() == 608
    assert stored["I -> R"].sum() == 481

    data = STORED / "snapshots.csv"
    cli("fit", "sir", data, "--method", "poisson-em", "--event-counts", "new.csv")
    assert_holds(read_table(Path("new.csv")), stored, tolerance=1e-6)


DRAWS = {
    "fit": {
        "arguments": ["sir", STORED / "events.csv", "--method", "offset"],
        "means": {"beta": 0.00455142, "gamma": 0.121634},
    },
    "outbreak": {
        "arguments": [STORED / "cases.csv", "--columns", "prevalence=I"],
        "means": {
            "beta": 0.454934,
            "gamma": 0.205751,
            "rho": 0.080012,
            "n": 63.2446,
            "r0": 2.24509,
        },
    },
}


@pytest.mark.parametrize("command", DRAWS)
def test_stored_draws_open_whole(command):
    posterior = arviz.from_netcdf(STORED / f"{command}_draws.nc").posterior
    table = read_table(STORED / f"{command}_draws.csv")
    for name, mean in DRAWS[command]["means"].items():
        draws = posterior[name].to_numpy()
        assert draws.shape == (2, 50)
        assert draws.mean() == pytest.approx(mean, rel=1e-5)
        np.testing.assert_allclose(draws[table["chain"], table["draw"]], table[name], rtol=1e-10)


@pytest.mark.parametrize("command", DRAWS)
def test_new_draws_are_laid_out_as_stored(cli, command):
    """The values are not compared, because a chain may take another turn on another CPU."""
    arguments = [command, *DRAWS[command]["arguments"], "--iterations", 100, "--chains", 2]
    cli(*arguments, "--draws", "new.csv")
    cli(*arguments, "--draws", "new.nc")
    stored = read_table(STORED / f"{command}_draws.csv")
    table = read_table(Path("new.csv"))
    posterior = arviz.from_netcdf("new.nc").posterior

    assert_holds(table, stored[["chain", "draw"]])
    for name in DRAWS[command]["means"]:
        assert posterior[name].dims == ("chain", "draw")
        np.testing.assert_allclose(posterior[name].to_numpy().ravel(), table[name], rtol=1e-10)


# A user's study, its run and its reference


@pytest.fixture
def project(tmp_path):
    """A copy of the study, its run and its reference, in the folder where `cli` works."""
    shutil.copytree(STORED / "decay", tmp_path / "decay")
    shutil.copytree(STORED / "results", tmp_path / "results")

    # git keeps no file times, but a run counts as finished only if its report is no older than
    # its plan, and Snakemake redoes what is older than its inputs. So give all files one time.
    an_hour_ago = time.time() - 3600
    for path in tmp_path.rglob("*"):
        os.utime(path, (an_hour_ago, an_hour_ago))
    return tmp_path


def assert_check_passes(cli):
    output = cli("check", "decay")
    assert "9 numbers" in output  # all that the reference has


@pytest.mark.parametrize(
    "arguments", [[], ["decay"], ["results/decay", "--reference", STORED / "results/reference"]]
)
def test_the_stored_run_agrees_with_the_stored_reference(cli, project, arguments):
    output = cli("check", *arguments)
    assert "9 numbers" in output


@pytest.mark.parametrize(
    ("old", "new"),
    [("20.3319", "40.3319"), ("0.351955", "0.451955")],
    ids=["simulated data", "data file"],
)
def test_a_changed_reference_fails_the_check(cli, project, old, new):
    path = project / "results/reference/decay/own/metrics.csv"
    path.write_text(path.read_text().replace(old, new))

    result = cli.invoke("check", "decay")
    assert result.exit_code == 1
    assert f"{new} -> {old}" in result.stdout


def test_the_study_run_afresh_agrees_with_the_stored_reference(cli, project):
    shutil.rmtree(project / "results/decay")
    cli("run", "decay", "--", "--cores", "1")
    assert_check_passes(cli)

    # Users' programs read the run's tables, so each keeps its name and its columns.
    stored_run = STORED / "results/decay"
    for stored in stored_run.glob("own/*.csv"):
        new = project / "results/decay" / stored.relative_to(stored_run)
        assert set(read_table(stored).columns) <= set(read_table(new).columns), stored.name


def test_a_stored_run_that_lacks_its_report_is_completed(cli, project):
    report = project / "results/decay/report.html"
    report.unlink()
    cli("run", "decay", "--", "--cores", "1")
    assert_check_passes(cli)
    assert "Birth and decay in synthetic data" in report.read_text()


def test_the_study_runs_into_its_stored_folder(cli, project):
    cli("run", "decay", "--", "--cores", "1")
    assert_check_passes(cli)
