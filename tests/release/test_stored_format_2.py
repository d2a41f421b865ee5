"""What crnlib 0.2.0 stored opens whole in every later release. All of its data is synthetic.

These tests use the public interface alone, so a change inside crnlib is no reason to edit them.
"""

import json
import os
import shutil
import time
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import crnlib

STORED = Path(__file__).parent / "format_2"
REPORTS = STORED / "reports.csv"
EVERY_SECTION = ["source.yaml", "network.yaml", "network.xml"]


def read_table(path):
    return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)


def read_yaml(path):
    return YAML(typ="safe").load(path)


def assert_holds(table, stored, rtol=1e-10, atol=0):
    """`table` may have more columns. The default tolerance allows for another CPU's rounding."""
    same_columns = table[stored.columns]
    pd.testing.assert_frame_equal(same_columns, stored, check_dtype=False, rtol=rtol, atol=atol)


def saved_again(path, folder):
    """The sections of a stored network, as this crnlib writes them."""
    crnlib.save_network(crnlib.load_network(path), folder / "again.yaml")
    return read_yaml(folder / "again.yaml")


# Networks


@pytest.mark.parametrize("name", EVERY_SECTION)
def test_a_network_keeps_its_values(name):
    network = crnlib.load_network(STORED / name)
    assert network.species == {"S": 4980, "I": 20, "V": 0}
    assert network.parameters == {
        **{"beta": 0.5, "gamma": 0.2, "n": 5000, "i0": 20},
        **{"rho": 0.6, "k": 15, "share": 1, "town": 2},
    }
    assert crnlib.load_network(STORED / name, case="mild").parameters["beta"] == 0.3

    # The initial counts are still formulas.
    assert crnlib.load_network(STORED / name, values={"i0": 7}).species["S"] == 4993


@pytest.mark.parametrize(
    ("name", "as_yaml"),
    [
        *[(name, "network.yaml") for name in EVERY_SECTION],
        ("fitted.yaml", "fitted.yaml"),
        ("petab/fitted.yaml", "petab/fitted.yaml"),
    ],
)
def test_a_network_keeps_every_section(name, as_yaml, tmp_path):
    """Priors, bounds, the start and an event's flags show only once they are written again."""
    stored = read_yaml(STORED / as_yaml)
    again = saved_again(STORED / name, tmp_path)
    assert {section: again.get(section) for section in stored} == stored


@pytest.mark.parametrize("name", EVERY_SECTION)
def test_a_seed_gives_the_stored_grid(name):
    """The counts depend on the three inputs, the propensity and the events."""
    runs = crnlib.simulate(STORED / name, until=20, every=2, runs=2, rng=1)
    assert_holds(runs.to_frame(), read_table(STORED / "grid.csv"))


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("name", EVERY_SECTION)
def test_a_seed_gives_the_stored_observations(name, kind):
    runs = crnlib.simulate(STORED / name, until=20, every=2, runs=2, rng=1, observe=True)
    assert_holds(runs.to_frame(), read_table(STORED / f"observed.{kind}"))


@pytest.mark.parametrize("name", ["rules.yaml", "rules.xml"])
def test_a_network_with_sbml_s_keys_gives_the_stored_course(name):
    """It has a compartment, net rates, a negative amount and an event."""
    course = crnlib.simulate(STORED / name, method="ode", until=4, every=1, select="A,[B],X,k")
    assert_holds(course.to_frame(), read_table(STORED / "selected.csv"), rtol=1e-7)


def test_an_event_at_the_steady_state_gives_the_stored_course():
    course = crnlib.simulate(STORED / "steady.yaml", method="ode", until=4, every=1)
    assert_holds(course.to_frame(), read_table(STORED / "steady.csv"), rtol=1e-6)


@pytest.mark.parametrize("name", ["fitted.yaml", "fitted.xml"])
def test_a_fitted_network_keeps_its_estimates(name, tmp_path):
    values = {"beta": 0.5019239913383383, "gamma": 0.2, "n": 5000, "rho": 0.5493230868541874}
    for run, i0 in {None: 15.502468437997653, "1": 24.442478920019237}.items():
        network = crnlib.load_network(STORED / name, case=run)
        assert network.parameters == pytest.approx(values | {"i0": i0}, rel=1e-14)
        assert network.species == pytest.approx({"S": 5000 - i0, "I": i0}, rel=1e-14)
    assert saved_again(STORED / name, tmp_path)["parameters"]["i0"]["per_run"]


def test_a_fitted_network_keeps_its_likelihood():
    """It is right only if the start, the input, the event and each run's case were read too."""
    fit = crnlib.fit(STORED / "fitted.yaml", REPORTS, method="lna", evaluate=True)
    assert fit.log_likelihood == pytest.approx(-114.2116, rel=1e-4)


def test_a_petab_problem_and_its_fitted_network_keep_their_values():
    fit = crnlib.fit(STORED / "petab/problem.yaml", starts=4)
    assert fit.method == "ode"
    assert fit.log_likelihood == pytest.approx(-2.812724, rel=1e-4)

    fitted = crnlib.load_network(STORED / "petab/fitted.yaml", case="high").parameters
    assert fitted["dose"] == 2
    for name in ("birth", "death"):
        assert fit.to_frame().loc[name, "estimate"] == pytest.approx(fitted[name], rel=1e-3)


def test_a_network_from_snapshots_keeps_its_reactions():
    network = crnlib.load_network(STORED / "identified.yaml")
    assert network.species == {"S": 990, "I": 10, "R": 0}
    assert network.parameters == {"k1": 0.252499, "k2": 0.000504039}
    assert str(network).splitlines() == ["I -> R @ k1", "S + I -> 2 I @ k2"]


def test_an_identified_network_keeps_its_saturating_law(tmp_path):
    stored = read_yaml(STORED / "identified_law.yaml")
    assert crnlib.load_network(STORED / "identified_law.yaml").parameters == stored["parameters"]
    assert saved_again(STORED / "identified_law.yaml", tmp_path)["reactions"] == stored["reactions"]


# Data


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_stored_observations_are_read_whole(kind):
    data = STORED / f"observed.{kind}"
    fit = crnlib.fit(STORED / "network.xml", data, method="lna", evaluate=True)
    assert fit.to_dict()["intervals"] == 20  # two runs of ten
    assert fit.log_likelihood == pytest.approx(-242.9121, rel=1e-4)


# Predictions and draws. Other programs read these, so crnlib must go on writing them alike.


def test_predictions_are_written_as_stored(cli):
    stored = read_table(STORED / "predictions.csv")
    cli("fit", STORED / "reported.yaml", REPORTS, "--forecast", 4, "--predictions", "new.csv")
    table = read_table(Path("new.csv"))
    assert_holds(table, stored[["run", "time", "name", "kind", "period"]])

    # The quantiles are of random draws. Over 8 seeds of 0.2.0, the SD of a median was up to 3.5% of
    # its band, and that of a limit 7%. Each may move by 4 SDs of a difference, and by one case.
    band, is_count = stored["high"] - stored["low"], stored["kind"] == "observation"
    for name, sd in {"median": 0.035, "low": 0.07, "high": 0.07}.items():
        slack = 4 * np.sqrt(2) * sd * band + is_count
        assert ((table[name] - stored[name]).abs() <= slack).all(), name
    assert table["low_50"].between(table["low"], table["median"]).all()
    assert table["high_50"].between(table["median"], table["high"]).all()


MEANS = {"beta": 0.5038369, "i0[0]": 15.32717, "rho": 0.5508339, "i0[1]": 23.41164}


def test_stored_draws_open_whole():
    posterior = arviz.from_netcdf(STORED / "draws.nc").posterior
    table = read_table(STORED / "draws.csv")
    for name, mean in MEANS.items():
        draws = posterior[name].to_numpy()
        assert draws.shape == (2, 20)
        assert draws.mean() == pytest.approx(mean, rel=1e-5)
        np.testing.assert_allclose(draws[table["chain"], table["draw"]], table[name], rtol=1e-10)


def test_new_draws_are_laid_out_as_stored(tmp_path):
    """test_seeded_draws.py compares a chain's values."""
    fit = crnlib.fit(STORED / "reported.yaml", REPORTS, posterior=True, iterations=40, chains=2)
    fit.save_draws(tmp_path / "new.csv")
    fit.save_draws(tmp_path / "new.nc")
    table = read_table(tmp_path / "new.csv")
    posterior = arviz.from_netcdf(tmp_path / "new.nc").posterior

    assert_holds(table, read_table(STORED / "draws.csv")[["chain", "draw"]])
    for name in MEANS:
        assert posterior[name].dims == ("chain", "draw")
        np.testing.assert_allclose(posterior[name].to_numpy().ravel(), table[name], rtol=1e-10)


# A user's studies, their runs and their references


@pytest.fixture
def project(tmp_path):
    """A copy of the studies, their runs and their references, in the folder where `cli` works."""
    for folder in ("outbreaks", "sensitivity", "results"):
        shutil.copytree(STORED / folder, tmp_path / folder)

    # git keeps no file times, and Snakemake redoes what is older than its inputs.
    an_hour_ago = time.time() - 3600
    for path in tmp_path.rglob("*"):
        os.utime(path, (an_hour_ago, an_hour_ago))
    return tmp_path


def check(cli, *arguments):
    result = cli.invoke("check", *arguments, "--json")
    verdict = json.loads(result.stdout)
    assert result.exit_code == (0 if verdict["passed"] else 1)
    return verdict


@pytest.mark.parametrize(
    ("arguments", "run"),
    [
        ([], "sensitivity"),  # the one that was started last
        (["outbreaks"], "outbreaks"),
        (["outbreaks", "--statistical"], "outbreaks"),
        (["results/sensitivity", "--reference", STORED / "results/reference"], "sensitivity"),
    ],
)
def test_a_stored_run_agrees_with_its_stored_reference(cli, project, arguments, run):
    verdict = check(cli, *arguments)
    assert verdict["moved"] == []
    assert verdict["studies"]["own"]
    assert Path(verdict["run"]).name == run


@pytest.mark.parametrize("study", ["outbreaks", "sensitivity"])
def test_every_stored_number_is_compared(cli, project, study):
    path = project / "results/reference" / study / "own/metrics.csv"
    stored = read_table(path)
    stored.assign(value=2 * stored["value"] + 1).to_csv(path, index=False)

    moved = {
        (each["metric"], each["setting"]): each["value"] for each in check(cli, study)["moved"]
    }
    assert moved == pytest.approx(stored.set_index(["metric", "setting"])["value"].to_dict())


def test_a_stored_run_keeps_its_own_tolerance(cli, project):
    """The change lies between that and the default."""
    path = project / "results/reference/outbreaks/own/metrics.csv"
    path.write_text(path.read_text().replace("180.7", "180.97"))
    assert [each["reference"] for each in check(cli, "outbreaks")["moved"]] == [180.97]


@pytest.mark.parametrize("name", ["study.yaml", "network.yaml", "synthetic_cases.csv"])
def test_a_stored_run_knows_the_files_that_it_was_made_from(cli, project, name):
    with (project / "outbreaks" / name).open("a") as file:
        file.write("\n")
    assert name in cli.error("check", "outbreaks")


@pytest.mark.parametrize(("study", "is_afresh"), [("outbreaks", False), ("sensitivity", True)])
def test_a_study_run_again_agrees_with_what_is_stored(cli, project, study, is_afresh):
    run, stored_run = project / "results" / study, STORED / "results" / study
    if is_afresh:
        shutil.rmtree(run)
    else:  # into the stored folder, from which a part and what follows from it are missing
        for name in ("own/parts/scan_1/points.csv", "own/scan.csv", "report.html"):
            (run / name).unlink()
    cli("run", study, "figure.dpi=30", "--", "--cores", "1")
    assert check(cli, study)["passed"]
    assert read_yaml(STORED / study / "study.yaml")["title"] in (run / "report.html").read_text()

    # Users' programs read the run's tables, so each keeps its name and its columns.
    for stored in stored_run.glob("own/*.csv"):
        new = run / stored.relative_to(stored_run)
        assert set(read_table(stored).columns) <= set(read_table(new).columns), stored.name
    for name in ("own/scan.csv", "own/sobol.csv"):
        assert_holds(read_table(run / name), read_table(stored_run / name), rtol=1e-6)
