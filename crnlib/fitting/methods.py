"""The registry of `fit`'s methods, and what each can take. The flags and the config follow from it.

A method is a module with the function `fit(problem, rng, **options) -> Estimate`, and an entry in
`METHODS`. That entry declares its features (see features.py), its observation families and its
limits, from which `Method.run` refuses all other problems. Which method to choose is auto.py's job.

A method that has a likelihood also gives a posterior, through the `likelihood` of its estimate.

The modules are imported on first use, so that `crnlib --help` stays quick.
"""

import importlib
import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from crnlib.caller import option
from crnlib.errors import InputError, quote, suggest
from crnlib.fitting import features
from crnlib.fitting.features import Feature, Finding

if TYPE_CHECKING:
    import numpy as np

    from crnlib.fitting.estimate import Estimate
    from crnlib.fitting.problem import Problem
    from crnlib.model.families import Family

MAX_LNA_SPECIES = 40  # its ODE has a state for each pair of them
SAMPLING = ("posterior", "iterations", "chains")  # the options that ask for a posterior


@dataclass(frozen=True)
class Option:
    """An option that the command line offers. Python and the config reach all of a method's."""

    name: str
    kind: type  # int for a count from 1 up, float for a positive number, bool, or dict for priors
    help: str
    names_method: bool = False  # whether it stands for its method's name, if none is given


class Limit(NamedTuple):
    """The `most` of some size that a method takes, and how a problem can be brought under it."""

    what: str
    most: int
    measure: Callable[["Problem"], int]
    advice: str = "Give fewer rows."


@dataclass(frozen=True)
class Method:
    """An entry of the registry.

    Attributes
    ----------
    module
        Its module, within crnlib.fitting.
    takes, families, limits
        The features that it takes, which observation families it takes, and how large a problem.
    counts_events
        Whether it works from the events between two rows. It then starts at the first counts,
        holds what sets a step's switch, and leaves priors to the posterior.
    needs_event_path
        Whether each row must be one event. The method itself then names a row that is not.
    has_likelihood
        Whether it has a log-likelihood to give at any values.
    """

    name: str
    module: str
    options: tuple[Option, ...] = ()
    takes: tuple[Feature, ...] = ()
    families: Callable[["Family"], bool] = lambda _: True
    limits: tuple[Limit, ...] = ()
    counts_events: bool = False
    needs_event_path: bool = False
    has_likelihood: bool = True

    @property
    def code(self) -> ModuleType:
        return importlib.import_module(f"crnlib.fitting.{self.module}")

    def run(self, problem: "Problem", rng: "np.random.Generator", **options: Any) -> "Estimate":
        """Refuse the problem or fit it, and then sample the posterior if an option asks for it."""
        self.check(problem)
        is_sampled = bool(options.keys() & set(SAMPLING))
        options.pop("posterior", None)
        if not (is_sampled and self.has_likelihood):  # without one, a method samples by itself
            return self.fit(problem, rng, **options)

        from crnlib.fitting.mcmc.posterior import with_posterior

        sampling = {name: options.pop(name) for name in SAMPLING if name in options}
        if self is DEFAULT:
            options["will_sample"] = True
        return with_posterior(self.fit(problem, rng, **options), rng, **sampling)

    def fit(self, problem: "Problem", rng: "np.random.Generator", **options: Any) -> "Estimate":
        """Fit a problem that the method is known to take."""
        if self.counts_events:
            from crnlib.model.cautions import check_stochastic

            check_stochastic(problem.network)
        return self.signed(self.code.fit(self._prepared(problem), rng, **options))

    def signed(self, estimate: "Estimate") -> "Estimate":
        """The estimate with this method's name, unless `auto` has given it another's."""
        choice = replace(estimate.choice, method=estimate.method or self.name)
        return replace(estimate, choice=choice)

    def obstacle(self, problem: "Problem") -> Finding | None:
        """The first thing about the problem that this method cannot take, if there is any."""
        prepared = self._prepared(problem)
        not_taken = (each for each in features.ALL if each not in self.takes)
        if finding := features.first_found(not_taken, prepared):
            return finding
        for column, observation in problem.network.observations.items():
            if not self.families(observation.family):
                advice = f"Give {column} another distribution."
                return Finding(f"{observation.family.name}()", advice=advice)
        for limit in self.limits:
            if limit.measure(prepared) > limit.most:
                return Finding(f"over {limit.most:,} {limit.what}", advice=limit.advice)
        if problem.free and not prepared.free:
            return Finding("what sets a step's switch", "no other parameter is free")
        if not (prepared.free or self.has_likelihood):
            return Finding(f"{option('evaluate', True)}, as it has no log-likelihood")
        return None

    def check(self, problem: "Problem") -> None:
        """Refuse a problem that this method cannot take, and name the methods that can."""
        finding = self.obstacle(problem)
        if finding is None:
            return
        refusal = f"{self.name} cannot take {finding.what}."
        sentences = [f"{finding.fact}, and {refusal}" if finding.fact else refusal, finding.advice]
        if others := _able_methods(problem):
            named = either([each.name for each in others])
            sentences.append(f"Or use {named}." if finding.advice else f"Use {named}.")
        message = " ".join(filter(None, sentences))
        if finding.row is not None:
            raise problem.data.error(finding.row, message)
        raise InputError(f"{problem.data.source}: {message}")

    def has_option(self, name: str) -> bool:
        if any(each.name == name for each in self.options):
            return True
        if self.has_likelihood and name in (*SAMPLING, "priors"):
            return True
        return name not in OPTIONS and name in inspect.signature(self.code.fit).parameters

    def _prepared(self, problem: "Problem") -> "Problem":
        if not self.counts_events:
            return problem
        return problem.starting_at_counts().with_switches_held()


# The sizes that have limits


def _species(problem: "Problem") -> int:
    return len(problem.data.species)


def _free_parameters(problem: "Problem") -> int:
    return len(problem.free)


def _poisson_cells(problem: "Problem") -> int:
    reactions = len(problem.stoichiometry)
    return len(problem.data.later) * reactions * (reactions + len(problem.rate_names))


def _lna_cells(problem: "Problem") -> int:
    if features.event_path(problem):  # it is cut into a few bins, however long it is
        return 0
    data = problem.data
    return len(data.time) * len(data.species) * len(problem.free_bases & problem.roles.used)


def _ode_cells(problem: "Problem") -> int:
    return len(problem.data.time) * len(problem.observations) * len(problem.network.parameters)


# The options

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
_FILTERING = (
    Option("particles", int, "their number [chosen from the variance].", names_method=True),
    Option("step", float, "move them in fixed steps of this length.", names_method=True),
)

# What the methods that count events share, and what those share that filter a hidden state.

_COUNTED = (features.event_path, features.fractional_constants)
_FILTERED = (
    features.cells,
    features.observations,
    features.reports,
    features.censoring,
    features.conditions,
    features.per_run_values,
    features.hidden_species,
    features.unseen_products,
    features.empty_cells,
    features.given_noise,
    features.unknown_noise,
)
_ANY_STATE = (features.events, features.unknown_start, features.fractional_constants)
_GAUSSIAN = (*_FILTERED, *_ANY_STATE, features.unlike_cells, features.event_path)

DEFAULT = Method("auto", "auto", takes=features.ALL)

METHODS = {
    method.name: method
    for method in (
        DEFAULT,
        Method(
            "events",
            "likelihoods.event_path",
            takes=(*_COUNTED, features.unseen_products),
            counts_events=True,
            needs_event_path=True,
        ),
        Method(
            "poisson-em",
            "likelihoods.poisson_em",
            takes=(*_COUNTED, features.unseen_products),
            limits=(
                Limit("for gaps x reactions x (reactions + parameters)", 2 * 10**7, _poisson_cells),
            ),
            counts_events=True,
        ),
        Method(
            "lna",
            "likelihoods.kalman.lna",
            _SEARCH,
            takes=_GAUSSIAN,
            families=lambda family: family.suits_lna,
            limits=(
                Limit("species", MAX_LNA_SPECIES, _species, "Give a smaller network."),
                Limit("for rows x species x parameters", 10**7, _lna_cells),
            ),
        ),
        Method(
            "ode",
            "likelihoods.kalman.ode",
            _SEARCH,
            takes=(*_GAUSSIAN, features.smooth_changes),
            families=lambda family: not family.is_exact,  # all scatter is the measurement's
            limits=(Limit("for rows x columns x parameters", 10**8, _ode_cells),),
        ),
        Method("master", "likelihoods.master.master", takes=(*_FILTERED, features.steady_state)),
        Method(
            "particle",
            "likelihoods.particle.particle",
            _FILTERING,
            takes=(*_FILTERED, *_ANY_STATE),
            # Its response surface has a coefficient for each pair of them.
            limits=(Limit("free parameters", 15, _free_parameters, "Hold some of them."),),
        ),
        Method(
            "lla",
            "published.lla",
            _STOPPING,
            takes=(*_COUNTED, features.given_noise),
            counts_events=True,
            has_likelihood=False,
        ),
        Method(
            "em",
            "published.em",
            _STOPPING,
            takes=(*_COUNTED, features.given_noise),
            counts_events=True,
            has_likelihood=False,
        ),
        Method(
            "offset",
            "published.offset",
            _SAMPLING,
            takes=(*_COUNTED, features.hidden_species, features.unseen_products),
            counts_events=True,
            needs_event_path=True,
            has_likelihood=False,
        ),
    )
}
OPTIONS = {each.name: each for method in METHODS.values() for each in method.options}


def either(names: Sequence[str]) -> str:
    """A choice of methods for a message, with the option spelt out for the first alone."""
    first, *others = names
    if not others:
        return option("method", first)
    *middle, last = others
    rest = f"{', '.join(middle)} or {last}" if middle else last
    return f"{option('method', first)} (or {rest})"


def _able_methods(problem: "Problem") -> list[Method]:
    """Those that take the problem. One without a likelihood is offered only if no other does."""
    is_path = bool(features.event_path(problem.starting_at_counts()))
    able = [
        method
        for method in METHODS.values()
        if method is not DEFAULT and (is_path or not method.needs_event_path)
        if method.obstacle(problem) is None
    ]
    return [method for method in able if method.has_likelihood] or able


def methods_with(option_name: str) -> list[Method]:
    return [method for method in METHODS.values() if method.has_option(option_name)]


def find_method(name: str, options: Iterable[str]) -> Method:
    """The method of this name, once it is clear that it has these options."""
    if name not in METHODS:
        raise InputError(f"unknown method {quote(name)}. {suggest(str(name), METHODS)}")
    method = METHODS[name]
    for each in options:
        if method is DEFAULT and each in OPTIONS and OPTIONS[each].names_method:
            method = methods_with(each)[0]
    for each in options:
        if not method.has_option(each):
            raise _wrong_option(method, each)
    return method


def _wrong_option(method: Method, name: str) -> InputError:
    owners = [each.name for each in methods_with(name)]
    if not owners:
        return InputError(f"unknown option {quote(name)}. {suggest(name, OPTIONS)}")
    if name in (*SAMPLING, "priors"):
        what = "takes no priors" if name == "priors" else "gives no posterior"
        return InputError(f"{method.name} {what}. Use another, such as {option('method', 'auto')}.")
    methods = " or ".join([option("method", owners[0]), *owners[1:]])
    return InputError(f"{option(name)} is for {methods}. Give that too.")
