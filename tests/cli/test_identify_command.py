import subprocess
import sys
from pathlib import Path

import pytest


def test_from_events_to_a_network_that_runs(cli):
    cli("simulate", "dimer", "--until", 50, "--runs", 5, "--seed", 1, "-o", "events.parquet")
    document = cli.json("identify", "events.parquet", "-o", "found.yaml", "--plot", "rates.png")
    assert document["method"] == "mass-action"
    pairing = next(each for each in document["reactions"] if each["products"] == {"D": 1})
    assert pairing["reactants"] == {"P": 2}
    assert pairing["low"] < pairing["rate"] < pairing["high"]
    assert Path("rates.png").read_bytes().startswith(b"\x89PNG")
    assert cli("simulate", "found.yaml", "--until", 1, "--every", 1).startswith(
        "run,time,M,P,D\n0,0,0"
    )


def test_the_logit_prints_and_draws_its_coefficients(cli):
    cli("simulate", "dimer", "--until", 50, "--seed", 1, "-o", "events.csv")
    document = cli.json("identify", "events.csv", "--method", "logistic", "--plot", "z.svg")
    assert {"event", "species", "estimate", "se", "z", "reactant"} <= document["coefficients"][
        0
    ].keys()
    assert "against the reference '0 -> M'" in cli("identify", "events.csv", "--transform", "log")


def test_a_reaction_seen_once_is_flagged(cli, write):
    text = cli("simulate", "dimer", "--until", 20, "--seed", 1)
    m, p, d = map(int, text.split()[-1].split(",")[2:])
    document = cli.json("identify", write("events.csv", f"{text}0,20.5,{m + 1},{p + 1},{d}\n"))
    assert any("'0 -> M + P' was seen only once" in warning for warning in document["warnings"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate hsr --until 1 --set k99=1", "unknown parameter or species 'k99'"),
        ("simulate hsr --until 1 --set k1=-1", "is negative"),
        ("simulate hsr --until 1 --case inflow", "Did you mean 'with_inflow'"),
        ("simulate hsr", "say when to stop"),
        ("simulate hsr --until 1e9 --every 1e-9", "the limit"),
        ("simulate hsr --until 1 --seed -1", "is no seed"),
        ("simulate hsr --until 1 -o nowhere/x.csv", "does not exist"),
        ("simulate missing.yaml --until 1", "no such file or bundled network"),
        ("identify missing.csv", "cannot be read"),
    ],
)
def test_one_clear_message(cli, arguments, message):
    assert message in cli.error(*arguments.split())


def test_a_failure_leaves_the_old_output(cli, write):
    old = write("found.yaml", "precious")
    cli.error("identify", write("events.csv", "time,A\n0,1\n1,-1\n"), "-o", old)
    assert old.read_text() == "precious"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "crnlib", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imports
    assert not {"numba", "pandas", "numpy"} & set(imports.split())
