"""The errors that users are meant to see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, option or model that crnlib cannot use. The message names the remedy."""


class ExplosionError(InputError):
    """A simulation's counts or amounts grow beyond what can be followed."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists the known ones."""
    names = [str(each) for each in known]
    folded = {each.casefold(): each for each in names}
    if close := difflib.get_close_matches(name.casefold(), folded, n=1):
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def quote(text: object) -> str:
    """A user's text as it goes into a message: short, on one line, with no control codes."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
