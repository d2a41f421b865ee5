import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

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
