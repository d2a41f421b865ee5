"""YAML as people type it, with the line of each entry kept for messages."""

import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ruamel.yaml import YAML, YAMLError

from crnlib.errors import InputError
from crnlib.files import FilePath, read_text

MAX_BYTES = 500_000


def read_document(path: FilePath) -> Any:
    """Parse as YAML 1.2, in which `NO` is a name and `1e-3` a number."""
    text = read_text(path, MAX_BYTES, "a YAML file")
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").rstrip("\x1a").expandtabs(2)
    try:
        return YAML().load(text)
    except (YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or "it is not plain text"
        raise InputError(
            f"{place}: not valid YAML ({problem}). Check the indentation, brackets and quotes."
        ) from None


@contextmanager
def located(source: str, container: Any = None, key: Any = None) -> Iterator[None]:
    """Put the file, and the line of `container[key]` if it is known, before any InputError."""
    try:
        yield
    except InputError as error:
        lines = getattr(getattr(container, "lc", None), "data", None)
        if isinstance(lines, Mapping) and key in lines:
            source = f"{source}, line {lines[key][0] + 1}"
        raise InputError(f"{source}: {error}") from None
