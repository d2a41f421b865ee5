"""YAML as people type it, with the line of each entry kept for messages."""

import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ruamel.yaml import YAML, YAMLError

from crnlib.errors import InputError, quote, suggest
from crnlib.files import FilePath, read_text

MAX_BYTES = 500_000


def read_document(path: FilePath) -> Any:
    """Parse as YAML 1.2, in which `NO` is a name and `1e-3` a number."""
    text = read_text(path, MAX_BYTES, "a YAML file")
    text = unicodedata.normalize("NFC", text)  # so that an accented name has one encoding
    text = text.replace("\xa0", " ")  # no-break spaces come with text pasted from a web page
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    text = text.expandtabs(2)  # YAML forbids tabs in indentation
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
        raise InputError(f"{place_of(source, container, key)}: {error}") from None


def place_of(source: str, container: Any, key: Any) -> str:
    """The file, with the line of `container[key]` if ruamel.yaml made the container."""
    line_and_column = getattr(container, "lc", None)
    positions = getattr(line_and_column, "data", None)
    if isinstance(positions, Mapping) and key in positions:
        return f"{source}, line {positions[key][0] + 1}"
    return source


def one_text(value: Any) -> str:
    """A value as the text of one name or formula."""
    if isinstance(value, Mapping | list):
        raise InputError("this needs one name or formula, not a list. Quote it if it has commas.")
    return str(value)


def check_keys(entry: Mapping[str, Any], keys: Collection[str], owner: str) -> None:
    """Refuse any other keys than these in the entry of `owner`, such as "an event"."""
    for key in entry:
        if key not in keys:
            raise InputError(f"unknown key {quote(key)} for {owner}. {suggest(str(key), keys)}")


def parse_flag(name: str, key: str, value: Any) -> bool:
    """Read the true or false under a key in the entry of `name`."""
    answers = {"true": True, "yes": True, "false": False, "no": False}
    if str(value).lower() not in answers:
        raise InputError(f"{key} is {quote(value)} for {name}. Write true or false.")
    return answers[str(value).lower()]


def rejoined(section: Any) -> Any:
    """Put `a: at(I, 10)` together again, which YAML splits at its comma within braces."""
    if not isinstance(section, Mapping):
        return section
    whole: dict[Any, Any] = {}
    for key, value in section.items():
        last = next(reversed(whole), None)
        text = whole.get(last)
        if value is None and isinstance(text, str) and text.count("(") > text.count(")"):
            whole[last] = f"{text}, {key}"
        else:
            whole[key] = value
    return whole
