"""Machine code is kept between processes, and is never stale, whatever happens to its cache."""

import os
import subprocess
import sys

import pytest

from crnlib.bundled import PACKAGE
from crnlib.formulas.machine_code import MAX_CACHE_BYTES

# As in the library, a compiled function reaches into another file in several ways.
PARTS = '''
from typing import NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from crnlib.formulas.jit import compiled_callee

WIDTH = 4
FACTOR = 10
OFFSET = 1000


class Pair(NamedTuple):
    first: int
    second: int


@compiled_callee
def scaled(x):
    """A callee."""
    return FACTOR * x


def _offset(_):
    return types.int64(), lambda *_: ir.IntType(64)(OFFSET)


offset = intrinsic(_offset)
'''
PROGRAM = """
import crnlib_parts
from crnlib_parts import WIDTH, Pair, scaled

from crnlib.formulas.jit import compiled


@compiled
def total(pair):
    return WIDTH + scaled(pair.first) + crnlib_parts.offset()


def main():
    print(total(Pair(2, 3)))
"""


class Program:
    def __init__(self, folder):
        self.folder = folder
        self.cache = folder / "cache"
        (folder / "crnlib_parts.py").write_text(PARTS)
        (folder / "crnlib_program.py").write_text(PROGRAM)

    def run(self):
        """Its result, and whether it had to compile."""
        settings = {"CRNLIB_CACHE_DIR": str(self.cache), "PYTHONPATH": str(PACKAGE.parent)}
        command = [sys.executable, "-B", "-c", "import crnlib_program; crnlib_program.main()"]
        done = subprocess.run(
            command, cwd=self.folder, env=os.environ | settings, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return int(done.stdout), bool(done.stderr)

    def edit(self, old, new):
        path = self.folder / "crnlib_parts.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def program(tmp_path):
    return Program(tmp_path)


def test_a_change_in_another_file_compiles_again_and_a_comment_does_not(program):
    assert program.run() == (1024, True)
    program.edit('"""A callee."""', '"""Ten times as much."""\n    # and a further line')
    assert program.run() == (1024, False)
    for old, new, expected in [
        ("WIDTH = 4", "WIDTH = 8", 1028),
        ("FACTOR = 10", "FACTOR = 20", 1048),
        ("OFFSET = 1000", "OFFSET = 2000", 2048),
        ("first: int\n    second: int", "second: int\n    first: int", 2068),
    ]:
        program.edit(old, new)
        assert program.run() == (expected, True)


def test_damaged_files_are_compiled_again_and_replaced(program):
    program.run()
    [caller], [callee] = program.cache.glob("total-*"), program.cache.glob("scaled-*")
    caller.write_bytes(caller.read_bytes()[: caller.stat().st_size // 2])
    content = bytearray(callee.read_bytes())
    content[len(content) // 2] ^= 1
    callee.write_bytes(content)
    assert program.run() == (1024, True)
    assert callee.read_bytes() != content
    assert program.run() == (1024, False)


def test_a_full_cache_loses_the_files_that_were_used_least_recently(program):
    program.run()
    [callee] = program.cache.glob("scaled-*")
    unused, foreign = program.cache / f"unused-{'0' * 32}.nbc", program.cache / "other.nbc"
    unused.touch()
    foreign.touch()
    os.truncate(unused, MAX_CACHE_BYTES)  # a sparse file, which takes no space
    for second, path in enumerate([foreign, callee, unused]):
        os.utime(path, (second, second))
    program.edit("WIDTH = 4", "WIDTH = 8")  # so the callee is used, and a new caller is saved
    assert program.run() == (1028, True)
    assert [path.exists() for path in (unused, callee, foreign)] == [False, True, True]


def test_a_cache_that_cannot_be_written_only_costs_time(program):
    program.cache.write_text("a file stands where the folder should be")
    assert program.run() == (1024, True)
    assert program.run() == (1024, True)
