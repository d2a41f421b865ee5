"""A job runs again after any edit that could reach it."""

import json

import pytest

from crnlib.runner import digest
from crnlib.runner.compose import compose_run
from crnlib.runner.specs import StudyRules

SOURCES = {
    "PACKAGE": ["fitting/auto.py", "dynamics/kernel.py.j2", "__pycache__/files.pyc"],
    "CONFIG": ["network/sir.yaml"],
    "EXAMPLES": ["eyam.csv"],
    "studies": ["reports/real.py", "reports/a.csv", "reports/figures.py", "growth/jobs.py"],
    "site": ["mine/__init__.py", "mine/helper.py"],
}


@pytest.fixture
def spec_after(tmp_path, monkeypatch):
    """Appends to a file of a small stand-in for the source, and gives a job's spec."""
    run = compose_run(["study=reports", f"results={tmp_path / 'results'}"])
    settings = run.plan["reports"]["settings"]
    settings["estimators"] = ["mine"]
    settings["catalogue"]["estimator"] = {"mine": {"_target_": "mine.fit"}}
    for folder, names in SOURCES.items():
        for path in (tmp_path / folder / name for name in names):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        monkeypatch.setattr(digest, folder, tmp_path / folder, raising=False)
    monkeypatch.setattr(digest, "study_folder", (tmp_path / "studies").joinpath)
    monkeypatch.syspath_prepend(tmp_path / "site")

    def forget():
        for cached in (digest._library_digest, digest._package_digest, digest._folder_digest):
            cached.cache_clear()

    def spec_after(edited=None):
        if edited:
            (tmp_path / edited).write_text("# an edit")
        forget()
        StudyRules(run, "reports").job("summary")
        return json.loads((run.folder / "specs/reports/summary.json").read_text())

    yield spec_after
    forget()


@pytest.mark.parametrize(
    ("edited", "reruns"),
    [
        ("PACKAGE/fitting/auto.py", True),
        ("PACKAGE/dynamics/kernel.py.j2", True),
        ("PACKAGE/a_new_module.py", True),
        ("CONFIG/network/sir.yaml", True),
        ("EXAMPLES/eyam.csv", True),
        ("studies/reports/real.py", True),
        ("studies/reports/a.csv", True),
        ("site/mine/helper.py", True),
        ("PACKAGE/__pycache__/files.pyc", False),
        ("studies/reports/figures.py", False),
        ("studies/growth/jobs.py", False),
    ],
)
def test_an_edit_changes_the_spec_if_it_could_reach_the_job(spec_after, edited, reruns):
    assert (spec_after() != spec_after(edited)) == reruns


def test_another_version_of_a_dependency_changes_the_spec(spec_after, monkeypatch):
    before, newer = spec_after(), digest.versions() | {"numpy": "99"}
    monkeypatch.setattr(digest, "versions", lambda: newer)
    assert spec_after() != before
