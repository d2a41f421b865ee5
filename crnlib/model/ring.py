"""Rings: an entry of a network file that mentions <i> stands for one entry per place.

With `ring: 3`, the reaction `A<i> -> A<i+1> @ k` is A1 -> A2, A2 -> A3 and A3 -> A1.
"""

import re
from collections.abc import Mapping
from typing import Any

from crnlib.errors import InputError

_INDEX = re.compile(r"<i(?P<shift>[+-][0-9]{1,4})?>")


def expand_ring(key: Any, value: Any, size: int | None) -> list[tuple[Any, Any]]:
    """The (key, value) pairs that one entry stands for. An entry of a list has an integer key."""
    # Such as {reaction: ..., propensity: ...}, whose fields all belong to the same place.
    has_fields = isinstance(key, int) and isinstance(value, Mapping)
    texts = [key, *value.values()] if has_fields else [key, value]
    if not any(isinstance(text, str) and _INDEX.search(text) for text in texts):
        return [(key, value)]
    if size is None:
        raise InputError("<i> needs the number of places. Add a line such as 'ring: 3'.")

    copies = []
    for place in range(size):
        if has_fields:
            copy = {field: _at_place(text, place, size) for field, text in value.items()}
        else:
            copy = _at_place(value, place, size)
        copies.append((_at_place(key, place, size), copy))
    return copies


def _at_place(text: Any, place: int, size: int) -> Any:
    """Fill in each index. `place` counts from 0, and the text from 1."""
    if not isinstance(text, str):
        return text

    def number(index: re.Match[str]) -> str:
        shift = int(index["shift"] or 0)
        return str((place + shift) % size + 1)

    return _INDEX.sub(number, text)
