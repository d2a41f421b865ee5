"""A user's study, from the command line, as its files and settings change."""

import html
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from crnlib import InputError, fit, load_network, simulate
from crnlib.runner.compose import compose_run
from crnlib.runner.schema import escaped

DATA = "data: counts.csv\n"
DESIGN = "simulate: {every: 0.5, intervals: 10, datasets: 3}\n"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


def test_a_small_rate_that_doubles_fails_the_check(cli, study):
    network = """species: {S: 59990000, I: 10000}
parameters: {beta: 8.0e-9, gamma: 0.25}
reactions: [S + I -> 2 I @ beta, I -> 0 @ gamma]"""
    folder = study(DATA + "fix: gamma", network=network)

    def run_at(beta):
        model = load_network(folder / "network.yaml", values={"beta": beta})
        simulate(model, until=2, every=0.1, rng=1).save(folder / "counts.csv")
        cli("run", "epi")

    run_at(8e-9)  # a study with data alone
    estimates = pd.read_csv("results/epi/own/estimates.csv").set_index("parameter")
    alone = fit(folder / "network.yaml", folder / "counts.csv", fix="gamma").to_frame()
    assert estimates.estimate.beta == pytest.approx(alone.estimate.beta, rel=1e-6, abs=0)
    cli("check", "--update")
    run_at(1.6e-8)
    assert "estimate of auto, beta: " in cli.invoke("check").stdout
    assert "1 of 1 studies differ" in cli.error("check")


def test_a_design_is_tested_on_the_networks_observations(cli, study):
    network = """species: {A: a0}
parameters: {a0: 2.0e-6, k: 0.5, sd: 0.02}
reactions: [A -> 0 @ k]
observations: {signal: "lognormal(A, sd)"}"""
    study("simulate: {every: 0.5, intervals: 20, datasets: 5, method: ode}", network=network)
    cli("run", "epi")
    table = pd.read_csv("results/epi/own/accuracy.csv").set_index("parameter")
    # The slope of a straight line through the logs has a standard error of 0.3% of k.
    assert table.median_estimate["k"] == pytest.approx(0.5, rel=0.01)
    assert table.median_estimate["a0"] == pytest.approx(2e-6, rel=0.03)


def test_a_network_for_the_ode_alone_is_fitted_and_its_warnings_credit_the_file(cli, study):
    network = """species: {A: 10, B: 0}
parameters: {up: 1, down: 1}
reactions: [{reaction: A <-> B, net_rate: up * A - down * B}]"""
    folder = study("data: mine.csv\nestimators: [ode]", network=network)
    time = np.arange(12.0)
    a = 2 + 8 * np.exp(-0.5 * time)  # the solution for up = 0.4 and down = 0.1
    errors = np.random.default_rng(1).normal(0, 0.01, (2, len(time))) * (time > 0)
    table = pd.DataFrame({"time": time, "A": a + errors[0], "B": 10 - a + errors[1]})
    table.iloc[[0, 2, 1, *range(3, 12)]].to_csv(folder / "mine.csv", index=False)  # to be warned of
    cli("run", "epi")
    estimates = pd.read_csv("results/epi/own/estimates.csv").set_index("parameter").estimate
    assert estimates[["up", "down"]].tolist() == pytest.approx([0.4, 0.1], rel=0.02)
    warnings = pd.read_csv("results/epi/own/warnings.csv")
    assert set(warnings.data) == {"mine.csv"}


def test_a_run_follows_its_files_and_nothing_else(cli, study, capfd):
    folder = study(DATA + DESIGN)
    cli("run", "epi")
    cli("check", "--update")

    before = stamps("results")
    for flags in (["-n"], ["-np"], ["--dag"]):
        capfd.readouterr()
        assert cli("run", "epi", "seed=2", "--", *flags) == ""
    assert capfd.readouterr().out.strip().startswith("digraph")
    assert stamps("results") == before
    assert cli.json("check", "epi")["passed"]

    figure = Path("results/epi/own/figures/fit_auto.png")
    drawn = figure.read_bytes()
    figure.unlink()
    cli("run", "epi")
    assert figure.read_bytes() == drawn
    assert all(stamps("results")[path] == before[path] for path in before if path.suffix == ".csv")

    edit(folder / "network.yaml", "gamma: 0.25", "gamma: 0.3")
    for flags in ([], ["--update"], ["--statistical"]):
        assert "out of date" in cli.error("check", *flags)
    shutil.rmtree("results/epi/.snakemake")
    cli("run", "epi")
    assert "true of auto, gamma: 0.25 -> 0.3" in cli.invoke("check").stdout

    edit(folder / "network.yaml", "gamma: 0.3", "gamma: 0.25")
    edit(folder / "study.yaml", DATA, "")
    cli("run", "epi")
    result = cli.invoke("check")
    assert result.exit_code == 1
    assert result.stdout.count("is gone") == 2


def test_check_takes_the_run_that_was_invoked_last(cli, study):
    for name in ("first", "second", "first"):
        if not Path(name).exists():
            study(DATA, name)
        cli("run", name)
    assert cli("check", "--update").endswith("first\n")


def test_snakemakes_config_flag_changes_no_plan(cli, capfd):
    cli("run", "study=em_cost", "scale=ci", "--", "-n", "--config", "foo=1")
    plan = "".join(capfd.readouterr())
    assert "rule em_cost:" in plan
    assert "calibration" not in plan
    assert not Path("results").exists()


def test_a_network_too_long_for_a_command_line_runs(cli, study):
    name = "Protein" * 30
    network = f"ring: 300\nspecies: {{{name}<i>: 100}}\nparameters: {{k: 1}}\n"
    network += f"reactions: [{name}<i> -> {name}<i+1> @ k]"
    title = r"a \${oc.env:HOME} ${x} b"
    scan = (
        f"scan: {{until: 1e-9, runs: 1, jobs: 1, grid: {{k: 2}}, summaries: {{x: last({name}7)}}}}"
    )
    study(f"title: '{title}'\n{scan}", network=network)
    cli("run", "epi")
    assert Path("results/epi/specs/own/scan_scan_0.json").stat().st_size > 2**17
    assert pd.read_csv("results/epi/own/scan.csv")["mean"].tolist() == [100]
    assert f"<h2>{html.escape(title)}</h2>" in Path("results/epi/report.html").read_text()


@given(st.lists(st.sampled_from(["\\", "$", "{", "}", "${", "a", " ", "'"])).map("".join))
def test_any_text_comes_through_the_config_as_typed(text):
    assert OmegaConf.create({"title": escaped(text)}).title == text


def test_a_value_can_be_set_and_data_files_swept(study):
    folder = study(DATA)
    shutil.copy(folder / "counts.csv", "a,b.csv")
    shutil.copy(folder / "counts.csv", "other.csv")
    plan = compose_run(["epi", "own.set.beta=0.001", "own.data=counts.csv,other.csv"]).plan
    assert list(plan) == ["own@own.data=counts.csv", "own@own.data=other.csv"]
    assert [Path(each["settings"]["data"]) for each in plan.values()] == [
        folder / "counts.csv",
        folder.parent / "other.csv",
    ]
    assert all(each["settings"]["set"] == {"beta": 0.001} for each in plan.values())
    assert list(compose_run(["epi", "own.data=a,b.csv"]).plan) == ["own"]


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        (DESIGN, "network.sir.parameters.beta=0.005", "changes nothing.*own.set.beta"),
        (DESIGN, "+own.simulate.evry=1", "Did you mean 'every'"),
        (DESIGN, "own.noise=3", "changes nothing"),
        (DATA, "own.simulate.every=1", "changes nothing"),
        (DATA, "own.scan.runs=5", "changes nothing"),
        (DATA, "own.set.bta=1", "Did you mean 'beta'"),
        (DATA + "fix: [gama]", "seed=2", "study.yaml, line 3: fix has 'gama'"),
        ("simulate:\n  every: soon", "seed=2", "study.yaml, line 3: simulate.every is 'soon'"),
        (DATA + "tolerances: {estimate: 0.1}", "seed=2", "line 3: tolerances.estimate .* mapping"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_refused(study, text, override, message):
    study(text)
    with pytest.raises(InputError, match=message):
        compose_run(["epi", override])
