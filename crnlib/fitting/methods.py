"""The registry of `fit`'s methods. The command line, the config and `auto` all follow from it.

A method is a module with the function `fit(problem, rng, **options) -> Estimate`. It may also have:

- `refuses(problem) -> str | None`, the message for a problem that it cannot take;
- `consider(problem, rng) -> Estimate | str`, for `auto`: the fit with its `reason` if the method
  suits the data, and else why not. By default it suits whatever it does not refuse.

The modules are imported on first use, so that `crnlib --help` stays quick.
"""

import importlib
import inspect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

from crnlib.errors import InputError, quote, suggest

if TYPE_CHECKING:
    import numpy as np

    from crnlib.fitting.estimate import Estimate
    from crnlib.fitting.problem import Problem


@dataclass(frozen=True)
class Option:
    """An option that the command line offers. Python and the config reach all of a method's."""

    name: str
    kind: type  # int for a count from 1 up, float for a positive number, or dict for priors
    help: str
    chooses: bool = False  # whether giving it without a method chooses the method


@dataclass(frozen=True)
class Method:
    name: str
    module: str  # within crnlib.fitting
    options: tuple[Option, ...] = ()
    in_auto: bool = False

    @property
    def module_name(self) -> str:
        return f"crnlib.fitting.{self.module}"

    def refuses(self, problem: "Problem") -> str | None:
        check = getattr(self._code(), "refuses", None)
        return check(problem) if check else None

    def run(self, problem: "Problem", rng: "np.random.Generator", **options: Any) -> "Estimate":
        if message := self.refuses(problem):
            raise InputError(message)
        return self._signed(self._code().fit(problem, rng, **options))

    def consider(self, problem: "Problem", rng: "np.random.Generator") -> "Estimate | str":
        consider = getattr(self._code(), "consider", None)
        if consider:
            verdict = consider(problem, rng)
            return verdict if isinstance(verdict, str) else self._signed(verdict)
        return "" if self.refuses(problem) else self.run(problem, rng)

    def takes(self, option: str) -> bool:
        if any(each.name == option for each in self.options):
            return True
        return option not in OPTIONS and option in inspect.signature(self._code().fit).parameters

    def _code(self) -> ModuleType:
        return importlib.import_module(self.module_name)

    def _signed(self, estimate: "Estimate") -> "Estimate":
        return estimate if estimate.method else replace(estimate, method=self.name)


_STOPPING = (
    Option("tol", float, "the change at which to stop."),
    Option("maxit", int, "the most iterations [300]."),
)
_SEARCH = (Option("starts", int, "the most starting points to maximise from."),)
_SAMPLING = (
    Option("priors", dict, "a prior, as in 'k=gamma(2, 10)'.", chooses=True),
    Option("iterations", int, "per chain; half are kept [4000].", chooses=True),
    Option("chains", int, "the number of chains [4].", chooses=True),
)

DEFAULT = Method("auto", "auto")

# `auto` takes the first that suits the data, so the more exact ones come first.
METHODS = {
    method.name: method
    for method in (
        DEFAULT,
        Method("events", "likelihoods.events", in_auto=True),
        Method("poisson-em", "likelihoods.poisson_em", in_auto=True),
        Method("lna", "likelihoods.lna", _SEARCH, in_auto=True),
        Method("lla", "published.lla", _STOPPING),
        Method("em", "published.em", _STOPPING),
        Method("offset", "published.offset", _SAMPLING),
    )
}
OPTIONS = {option.name: option for method in METHODS.values() for option in method.options}


def takers(option: str) -> list[Method]:
    return [method for method in METHODS.values() if method.takes(option)]


def find_method(name: str, options: Iterable[str]) -> Method:
    """The method of this name, once it is clear that it takes these options."""
    if name not in METHODS:
        raise InputError(f"unknown method {quote(name)}. {suggest(str(name), METHODS)}")
    method = METHODS[name]
    for option in options:
        if method is DEFAULT and option in OPTIONS and OPTIONS[option].chooses:
            method = takers(option)[0]
    for option in options:
        if method.takes(option):
            continue
        if not takers(option):
            raise InputError(f"unknown option {quote(option)}. {suggest(option, OPTIONS)}")
        names = " or ".join(each.name for each in takers(option))
        if option == "priors":
            raise InputError(f"{method.name} takes no priors. Drop them, or use --method {names}.")
        raise InputError(f"--{option} is for --method {names}. Give that too.")
    return method


def modules_behind(name: str) -> list[str]:
    """The modules that a method may run, for telling when a study has to be run again."""
    if name not in METHODS:
        return []
    is_default = METHODS[name] is DEFAULT
    chosen = [method for method in METHODS.values() if is_default and method.in_auto]
    return [method.module_name for method in (METHODS[name], *chosen)]
