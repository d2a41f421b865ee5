"""The registry of `fit`'s methods. The command line, the config and `auto` all follow from it.

A method is a module with the function `fit(problem, rng, **options) -> Estimate`. It may also have:

- `refuses(problem) -> str | None`, the message for a problem that it cannot take;
- `consider(problem, rng) -> Estimate | str`, for `auto`: the fit with its `reason` if the method
  suits the data, and else why not. By default it suits whatever it does not refuse. A `Tentative`
  fit stands unless a later method beats it.

A method gets only plain problems (see plain.py), unless its line says that it takes any.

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

    from crnlib.fitting.estimate import Estimate, Tentative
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
    takes_any: bool = False  # observations, unknown initial counts, conditions and so on
    can_evaluate: bool = True  # whether it has a log-likelihood to give at any values

    @property
    def module_name(self) -> str:
        return f"crnlib.fitting.{self.module}"

    def refuses(self, problem: "Problem") -> str | None:
        from crnlib.fitting.plain import beyond_counts

        if not self.takes_any and (feature := beyond_counts(problem)):
            return f"{self.name} cannot take {feature}. Use --method {_names_of_general()}."
        prepared = self._prepared(problem)
        if not prepared.free and problem.free:
            return (
                f"{problem.network.source}: {self.name} holds what sets a step's switch, so every "
                f"parameter is fixed. Use --method {_names_of_general()}."
            )
        if not prepared.free and not self.can_evaluate:
            return f"{self.name} has no log-likelihood to evaluate. Use another --method."
        check = getattr(self._code(), "refuses", None)
        return check(prepared) if check else None

    def run(self, problem: "Problem", rng: "np.random.Generator", **options: Any) -> "Estimate":
        from crnlib.model.network import check_stochastic

        if not self.takes_any:
            check_stochastic(problem.network)
        if message := self.refuses(problem):
            raise InputError(message)
        return self._signed(self._code().fit(self._prepared(problem), rng, **options))

    def consider(
        self, problem: "Problem", rng: "np.random.Generator"
    ) -> "Estimate | Tentative | str":
        from crnlib.fitting.estimate import Tentative
        from crnlib.fitting.plain import beyond_counts, left_unused

        if not self.takes_any:
            if beyond_counts(problem) or any(each.net for each in problem.network.reactions):
                return ""
            if unused := left_unused(problem):
                return unused
        consider = getattr(self._code(), "consider", None)
        if not consider:
            return "" if self.refuses(problem) else self.run(problem, rng)
        verdict = consider(self._prepared(problem), rng)
        if isinstance(verdict, Tentative):
            return verdict._replace(estimate=self._signed(verdict.estimate))
        return verdict if isinstance(verdict, str) else self._signed(verdict)

    def _prepared(self, problem: "Problem") -> "Problem":
        from crnlib.fitting.plain import starting_at_counts, with_switches_held

        return problem if self.takes_any else with_switches_held(starting_at_counts(problem))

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

DEFAULT = Method("auto", "auto", takes_any=True)

# `auto` takes the first that suits the data, so the more exact ones come first.
METHODS = {
    method.name: method
    for method in (
        DEFAULT,
        Method("events", "likelihoods.events", in_auto=True),
        Method("poisson-em", "likelihoods.poisson_em", in_auto=True),
        Method("ode", "likelihoods.ode", _SEARCH, in_auto=True, takes_any=True),
        Method("lna", "likelihoods.lna", _SEARCH, in_auto=True, takes_any=True),
        Method("lla", "published.lla", _STOPPING, can_evaluate=False),
        Method("em", "published.em", _STOPPING, can_evaluate=False),
        Method("offset", "published.offset", _SAMPLING, can_evaluate=False),
    )
}
OPTIONS = {option.name: option for method in METHODS.values() for option in method.options}


def _names_of_general() -> str:
    return " or ".join(each.name for each in METHODS.values() if each.takes_any and each.in_auto)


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
