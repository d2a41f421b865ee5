"""The registry of `fit`'s methods. The command line, the config and `auto` all follow from it.

A method is a module with the function `fit(problem, rng, **options) -> Estimate`. It may also have:

- `refuses(problem) -> str | None`, the message for a problem that it cannot take;
- `consider(problem, rng) -> Estimate | str`, for `auto`: the fit with its `reason` if the method
  suits the data, and else why not. By default it suits whatever it does not refuse. A `Tentative`
  fit stands unless a later method beats it;
- `improve(rough, problem, rng) -> Estimate | str`, for `auto` where the counts are too small for
  the `rough` estimate: a better one if that is quick enough, and else what to run, or "".

A method that has a log-likelihood also gives a posterior, through the `likelihood` of its estimate.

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
    kind: (
        type  # int for a count from 1 up, float for a positive number, or bool, or dict for priors
    )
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
    improves: bool = False  # whether `auto` turns to it where counts are small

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
        from crnlib.model.cautions import check_stochastic

        if not self.takes_any:
            check_stochastic(problem.network)
        if message := self.refuses(problem):
            raise InputError(message)
        sampling = {name: options.pop(name) for name in SAMPLING if name in options}
        if not self.can_evaluate:  # it samples by itself, if at all
            options |= {name: value for name, value in sampling.items() if name != "posterior"}
            sampling = {}
        elif self is DEFAULT:
            options["will_sample"] = bool(sampling)
        estimate = self._signed(self._code().fit(self._prepared(problem), rng, **options))
        if not sampling:
            return estimate
        from crnlib.fitting.mcmc.posterior import with_posterior

        sampling.pop("posterior", None)
        return with_posterior(estimate, rng, **sampling)

    def improve(
        self, rough: "Estimate", problem: "Problem", rng: "np.random.Generator"
    ) -> "Estimate | str":
        if self.refuses(problem):
            return ""
        verdict = self._code().improve(rough, problem, rng)
        return verdict if isinstance(verdict, str) else self._signed(verdict)

    def consider(
        self, problem: "Problem", rng: "np.random.Generator", *, will_sample: bool = False
    ) -> "Estimate | Tentative | str":
        from crnlib.fitting.estimate import Tentative
        from crnlib.fitting.plain import beyond_counts, left_unused
        from crnlib.model.cautions import only_deterministic

        if not self.takes_any:
            if beyond_counts(problem) or only_deterministic(problem.network):
                return ""
            if unused := left_unused(problem, with_priors=not will_sample):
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
        if self.can_evaluate and option in (*SAMPLING, "priors"):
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
    Option("posterior", bool, "sample the posterior, under the network's priors."),
    Option("priors", dict, "a prior, as in 'k=gamma(2, 10)'."),
    Option("iterations", int, "per chain; half are kept [as many as it takes; offset: 4000]."),
    Option("chains", int, "the number of chains [4]."),
)
SAMPLING = ("posterior", "iterations", "chains")  # any of which asks for a posterior
_FILTERING = (
    Option("particles", int, "their number [chosen from the variance].", chooses=True),
    Option("step", float, "move them in fixed steps of this length.", chooses=True),
)

DEFAULT = Method("auto", "auto", takes_any=True)

# `auto` takes the first that suits the data, so the more exact ones come first.
METHODS = {
    method.name: method
    for method in (
        DEFAULT,
        Method("events", "likelihoods.event_path", in_auto=True),
        Method("poisson-em", "likelihoods.poisson_em", in_auto=True),
        Method("master", "likelihoods.master.master", in_auto=True, takes_any=True, improves=True),
        Method("ode", "likelihoods.kalman.ode", _SEARCH, in_auto=True, takes_any=True),
        Method("lna", "likelihoods.kalman.lna", _SEARCH, in_auto=True, takes_any=True),
        Method(
            "particle", "likelihoods.particle.particle", _FILTERING, takes_any=True, improves=True
        ),
        Method("lla", "published.lla", _STOPPING, can_evaluate=False),
        Method("em", "published.em", _STOPPING, can_evaluate=False),
        Method("offset", "published.offset", _SAMPLING, can_evaluate=False),
    )
}
OPTIONS = {option.name: option for method in METHODS.values() for option in method.options}


def _names_of_general() -> str:
    return " or ".join(
        each.name
        for each in METHODS.values()
        if each.takes_any and each.in_auto and not each.improves
    )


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
        if option in (*SAMPLING, "priors"):
            what = "takes no priors" if option == "priors" else "gives no posterior"
            raise InputError(f"{method.name} {what}. Use another --method, such as auto.")
        raise InputError(f"--{option} is for --method {names}. Give that too.")
    return method


def sampler_of_events() -> Method:
    """The method that priors or a chain's length choose on an event path, without `posterior`."""
    return next(each for each in takers("priors") if not each.can_evaluate)


def modules_behind(name: str) -> list[str]:
    """The modules that a method may run, for telling when a study has to be run again."""
    if name not in METHODS:
        return []
    is_default = METHODS[name] is DEFAULT
    chosen = [
        method for method in METHODS.values() if is_default and (method.in_auto or method.improves)
    ]
    return [method.module_name for method in (METHODS[name], *chosen)]
