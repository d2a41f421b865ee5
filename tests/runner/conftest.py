import os
import shutil
import subprocess
import sys

import pytest

from crnlib import simulate
from crnlib.bundled import ROOT


class Checkout:
    """A copy of the source that a test may edit, in a folder with a space in its name."""

    def __init__(self, folder):
        self.folder = folder
        for name in ("crnlib", "config", "workflow", "examples", "results/reference"):
            shutil.copytree(ROOT / name, folder / name)
        shutil.copy(ROOT / "Snakefile", folder)
        self.env = os.environ | {"PYTHONPATH": str(folder)}
        self.env.pop("CRNLIB_DATA_DIR", None)

    def start(self, *args, module="crnlib", **options):
        command = [sys.executable, "-m", module, *args]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=self.env, **pipes, **options)

    def __call__(self, *args, status=0, **options):
        with self.start(*args, **options) as process:
            output = process.communicate()[0]
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    def edit(self, name, old, new):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def files(self, pattern="results/**/*.csv"):
        return {str(path.relative_to(self.folder)): path for path in self.folder.glob(pattern)}

    def rewritten_by(self, *args):
        before = {name: path.stat().st_mtime_ns for name, path in self.files().items()}
        self(*args)
        return {
            name
            for name, path in self.files().items()
            if before.get(name) != path.stat().st_mtime_ns
        }


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path / "a checkout")


SIR = """species: {S: 990, I: 10, R: 0}
parameters: {beta: 0.0005, gamma: 0.25}
reactions: [S + I -> 2 I @ beta, I -> R @ gamma]
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes a study's folder in the working directory, with SIR and synthetic counts of it."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="epi", network=SIR):
        folder = tmp_path / name
        folder.mkdir(exist_ok=True)
        (folder / "study.yaml").write_text(f"network: network.yaml\n{text}")
        (folder / "network.yaml").write_text(network)
        simulate("sir", until=12, every=0.5, rng=1).save(folder / "counts.csv")
        return folder

    return write
