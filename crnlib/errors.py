"""The warnings and errors that users are meant to see.

A message is for people. Code tells warnings apart by their codes, and errors by their classes.
"""

import difflib
import logging
from collections.abc import Iterable
from dataclasses import dataclass

# These keep a message to a few lines, whatever the user gave.
_MAX_NAMES_LISTED = 12
_MAX_QUOTE_LENGTH = 60


@dataclass(frozen=True)
class Diagnostic:
    """A warning about a result.

    Make one where the trouble is found, and hand it on with what is returned, until a `Result`
    logs it. A new code needs a row in docs/choosing.md.

    Attributes
    ----------
    code : str
        The kind of warning, such as "not-converged". It stays the same from release to release.
    message : str
        What should not be trusted, why, and what to do about it. Its words may change.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return self.message

    def log(self) -> None:
        logging.getLogger("crnlib").warning("warning: %s [%s]", self.message, self.code)


class InputError(ValueError):
    """A file, option or model that crnlib cannot use.

    The message says what is wrong, where, and how to put it right, so it can be shown to a user
    as it is. It is a `ValueError`, and code that catches those catches it too.

    Examples
    --------
    >>> import crnlib
    >>> try:
    ...     crnlib.load_network("sir", values={"gama": 0.5})
    ... except crnlib.InputError as error:
    ...     print(error)
    sir: unknown parameter or species 'gama'. Did you mean 'gamma'?
    """


class ExplosionError(InputError):
    """A simulation's counts or amounts grow beyond what can be followed."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists the known ones."""
    names = [str(each) for each in known]
    by_folded_name = {each.casefold(): each for each in names}
    nearest = difflib.get_close_matches(name.casefold(), by_folded_name, n=1)
    if nearest:
        return f"Did you mean '{by_folded_name[nearest[0]]}'?"
    if not names:
        return "There are none."
    listed = ", ".join(names[:_MAX_NAMES_LISTED])
    ending = ", ..." if len(names) > _MAX_NAMES_LISTED else "."
    return f"Choose from: {listed}{ending}"


def quote(text: object) -> str:
    """A user's text as it goes into a message: short, on one line, with no control codes."""
    text = str(text)
    if len(text) > _MAX_QUOTE_LENGTH:
        text = text[: _MAX_QUOTE_LENGTH - len("...")] + "..."
    return repr(text)
