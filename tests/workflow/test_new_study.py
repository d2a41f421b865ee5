"""The manual's example of a new study, added to a copy of the source as its reader would."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crnlib.study
from crnlib.bundled import ROOT
from crnlib.runner.study_folders import study_names

MANUAL = (ROOT / "docs/new_study.md").read_text()
RUN = ("run", "study=survival", "scale=ci")


@pytest.fixture
def with_study(checkout):
    files = dict(re.findall(r"^`(\S+/survival\S+)`.*?^```\w+\n(.*?)^```", MANUAL, re.M | re.S))
    assert {str(Path(name).parent) for name in files} == {
        "config/study",
        "workflow/studies/survival",
    }
    for name, text in files.items():
        (checkout.folder / name).parent.mkdir(exist_ok=True)
        (checkout.folder / name).write_text(text)
    return checkout


def test_one_folder_and_one_file_give_a_section_a_check_and_a_sweep(with_study):
    checkout, results = with_study, with_study.folder / "results"
    checkout(*RUN)
    page = (results / "ci/report.html").read_text()
    assert '<a href="#survival">Survival of an outbreak</a>' in page
    assert "<h2>How often an outbreak survives</h2>" in page
    assert page.count("data:image/png") == 2  # on its card and in its section

    assert "no reference" in checkout("check", status=1)
    checkout("check", "--update")
    assert "ok    survival (2 numbers, 1 of 1 claims hold" in checkout("check")
    checkout(*RUN, "survival.set.beta=0.0004")
    assert "share of cases 1: " in checkout("check", status=1)

    checkout(*RUN, "name=sweep", "survival.set.beta=0.0005,0.001")
    sweep = pd.read_csv(results / "sweep/sweep.csv")
    # A branching process from n cases dies out with the chance 1 / R0^n.
    r0, cases = sweep["survival.set.beta"] * 990 / 0.25, np.array([1, 2, 1, 2])
    assert ((sweep.value - (1 - r0**-cases)).abs() < 4 * sweep.se).all()

    # No import line of the study leads to this module.
    with (checkout.folder / "crnlib/fitting/auto.py").open("a") as module:
        module.write("# an edit\n")
    assert "out of date" in checkout("check", status=1)
    assert "rule survival:" in checkout(
        *RUN, "name=sweep", "survival.set.beta=0.0005,0.001", "--", "-n"
    )


def test_it_joins_the_default_run_and_its_messages_name_its_keys(with_study):
    assert "rule survival:" in with_study("run", "scale=ci", "--", "-n")
    assert "Did you mean 'survival.until'" in with_study(*RUN, "survival.untl=3", status=1)
    message = with_study(*RUN, "survival.until=0.5", status=1)
    assert "survival.until: 0.5" in message
    assert "--until" not in message


def test_the_import_contracts_keep_a_study_to_the_public_names(with_study):
    pytest.importorskip("importlinter")
    shutil.copy(ROOT / "pyproject.toml", with_study.folder)
    private = "from crnlib.fitting.problem import make_problem\nimport crnlib.study.job\n"
    with_study.edit(
        "workflow/studies/survival/jobs.py", "import crnlib\n", f"import crnlib\n{private}"
    )
    program = "from importlinter.cli import lint_imports; lint_imports(no_cache=True)"
    command = [sys.executable, "-c", program]
    options = {
        "cwd": with_study.folder,
        "env": with_study.env,
        "capture_output": True,
        "text": True,
    }
    report = subprocess.run(command, check=True, **options).stdout
    assert "Studies use the public names and the kit alone BROKEN" in report
    assert set(re.findall(r"(workflow\S+) -> (\S+)", report)) == {
        ("workflow.studies.survival.jobs", "crnlib.fitting.problem"),
        ("workflow.studies.survival.jobs", "crnlib.study.job"),
    }


def test_nothing_outside_its_folder_and_file_names_a_study():
    shared = [ROOT / "Snakefile", ROOT / "config/config.yaml", *ROOT.glob("config/scale/*")]
    shared += [*ROOT.glob("workflow/report/*"), *ROOT.glob("crnlib/runner/**/*.py")]
    text = "\n".join(path.read_text() for path in shared)
    named = [name for name in study_names() if re.search(rf"[\"'/]{name}[\"'/.]", text)]
    assert named == ["own"]  # which runs a user's study file


def test_the_manual_lists_the_kit_and_each_name_explains_itself():
    for name in crnlib.study.__all__:
        assert f"`{name}`" in MANUAL
        assert getattr(crnlib.study, name).__doc__
