"""A name in the library stands for one thing, so that a search for it finds that."""

import ast
from collections import Counter

from crnlib.bundled import PACKAGE

MODULES = [path for path in PACKAGE.rglob("*.py") if not path.stem.startswith("__")]


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_two_files_share_a_name():
    assert repeated(path.name for path in MODULES) == []


def test_no_two_classes_share_a_name():
    statements = [node for path in MODULES for node in ast.parse(path.read_text()).body]
    assert repeated(node.name for node in statements if isinstance(node, ast.ClassDef)) == []
