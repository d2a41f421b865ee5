import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from crnlib.bundled import ROOT
from crnlib.cli.main import main

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # ArviZ writes a file on its first import of the day, and two workers doing so at once collide.
    if config.getoption("numprocesses", None):
        import arviz  # noqa: F401


class Command:
    """`crnlib` in this process. An exception that would print a traceback fails the test."""

    def invoke(self, *args):
        return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)

    def __call__(self, *args):
        result = self.invoke(*args)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    def json(self, *args):
        return json.loads(self(*args, "--json"))

    def error(self, *args):
        result = self.invoke(*args)
        assert result.exit_code != 0, result.stdout
        return result.stderr


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command()


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def public_data():
    if not os.environ.get("CRNLIB_DATA_DIR"):
        pytest.skip("CRNLIB_DATA_DIR does not name the folder of public data")
    return Path(os.environ["CRNLIB_DATA_DIR"]).resolve()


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
