"""The tables of the study lla_vs_em."""

import pandas as pd

from crnlib.runner.compose import compose_run
from crnlib.runner.study_folders import study_module
from crnlib.study import Job


def test_the_drawn_path_says_when_its_run_ends(tmp_path):
    settings = compose_run(["study=lla_vs_em"]).plan["lla_vs_em"]["settings"]
    job = Job("lla_vs_em", settings, outputs=[tmp_path / "path.csv"])
    study_module("lla_vs_em", "jobs").path(job)
    path = pd.read_csv(tmp_path / "path.csv")
    counts = [f"count of {name}" for name in "ABCD"]
    assert list(path) == ["run", "time", "end", *counts, "data"]
    assert set(path.end) == {path.time.max()}
