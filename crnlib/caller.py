"""Messages name an option as their reader writes it: in Python, as a flag, or as a study's key.

The library names an option by its Python keyword, as in `f"Give {option('until', 10)}."`. Whoever
owns the process says once, with `called_from`, how that is spelt. Call `option` when a message is
made, and not when a module is imported.
"""

import json
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


class Python:
    # These are no keywords of a verb, but what is done with its result or to its network.
    OTHER_WAYS: Mapping[str, str] = {
        "plot": "plot()",
        "output": "save()",
        "draws": "save_draws()",
        "values": "load_network({})",
        "case": "load_network({})",
    }

    def option(self, name: str, value: Any) -> str:
        keyword = f"{name}=" if value is None else f"{name}={_literal(value)}"
        return self.OTHER_WAYS.get(name, "{}").format(keyword)

    def call(self, verb: str, arguments: tuple[str, ...], options: Mapping[str, Any]) -> str:
        words = [_literal(each) for each in arguments]
        keywords = {name: f"{name}={_literal(value)}" for name, value in options.items()}
        if of_network := [keywords.pop(name) for name in ("case", "values") if name in keywords]:
            words[0] = f"crnlib.load_network({', '.join([words[0], *of_network])})"
        return f"crnlib.{verb}({', '.join([*words, *keywords.values()])})"


class CommandLine:
    # Any other flag is its keyword, with hyphens.
    FLAGS: Mapping[str, str] = {
        "rivals": "rival",
        "priors": "prior",
        "rng": "seed",
        "values": "set",
    }

    def option(self, name: str, value: Any) -> str:
        flag = "--" + self.FLAGS.get(name, name).replace("_", "-")
        if value is None or value is True:
            return flag
        if isinstance(value, Mapping):
            value = [f"{key}={each}" for key, each in value.items()]
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        return f"{flag} {shlex.quote(text)}"

    def call(self, verb: str, arguments: tuple[str, ...], options: Mapping[str, Any]) -> str:
        flags = [self.option(name, value) for name, value in options.items()]
        return " ".join(["crnlib", verb, *map(shlex.quote, arguments), *flags])


@dataclass(frozen=True)
class Study:
    """A study's config, with the dotted key of each option that it can set."""

    keys: Mapping[str, str]

    def option(self, name: str, value: Any) -> str:
        words = self.keys.get(name, name)
        if value is not None:
            as_yaml = value if isinstance(value, str) else json.dumps(value, default=str)
            words += f": {as_yaml}"
        return words if name in self.keys else f"{words} (for which this study has no key)"

    def call(self, verb: str, arguments: tuple[str, ...], options: Mapping[str, Any]) -> str:
        return CommandLine().call(verb, arguments, options)  # studies are run from there


Caller = Python | CommandLine | Study

# One for the whole process, so that a message from a worker thread is spelt as any other.
_caller: Caller = Python()


@contextmanager
def called_from(caller: Caller) -> Iterator[None]:
    global _caller
    former, _caller = _caller, caller
    try:
        yield
    finally:
        _caller = former


def option(name: str, value: Any = None) -> str:
    """The option with this Python keyword, and any value, as the caller would give it.

    `option("fix", ["n"])` is `fix=["n"]` in Python, and `--fix n` on the command line.
    """
    return _caller.option(name, value)


def call(verb: str, *arguments: str, **options: Any) -> str:
    """A whole call of a verb, which the caller can paste."""
    return _caller.call(verb, arguments, options)


def _literal(value: Any) -> str:
    """As Python source, with double quotes, since messages put names in single ones."""
    if isinstance(value, str | list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)
