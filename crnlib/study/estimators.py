"""The estimators that a study can name: one of the public verbs, with some options."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

from crnlib.bundled import group_files
from crnlib.caller import Study, called_from
from crnlib.errors import InputError
from crnlib.fitting.methods import DEFAULT, METHODS, OPTIONS, find_method
from crnlib.model.yaml_document import read_document

VERBS = ("crnlib.fit", "crnlib.identify", "crnlib.outbreak")

# Users' overrides and YAML files may still have the `_target_` that an estimator had in 0.1.0.
_FORMER_TARGETS = {
    "auto.fit_auto": ("fit", "auto"),
    "events.fit_events": ("fit", "events"),
    "poisson_em.fit_poisson_em": ("fit", "poisson-em"),
    "lna.fit_lna": ("fit", "lna"),
    "lla.fit_lla": ("fit", "lla"),
    "em.fit_em": ("fit", "em"),
    "offset.fit_offset": ("fit", "offset"),
    "logistic.fit_logistic": ("identify", "logistic"),
    "mass_action.discover": ("identify", "mass-action"),
    "outbreak_exact.fit_exact": ("outbreak", "exact"),
    "outbreak_logistic.fit_algorithm_1": ("outbreak", "logistic"),
}


class _StudyOfFits(Study):
    """Each method of `fit` is an estimator, so a study that lists those can name another."""

    def option(self, name: str, value: Any) -> str:
        if name == "method" and "estimators" in self.keys:
            return super().option("estimators", value and f"[{_estimator_name(value)}]")
        return super().option(name, value)


class Estimator(functools.partial[Any]):
    """A verb with the options of its config. Its messages name each option by its key."""

    caller_type: type[Study]
    own_keys: dict[str, str]  # the config can give the verb any of its options
    study_keys: dict[str, str]

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        # An option of this call replaces the config's, whose key would then change nothing.
        keys = {name: key for name, key in self.own_keys.items() if name not in options}
        with called_from(self.caller_type(keys | self.study_keys)):
            return super().__call__(*arguments, **options)


def all_estimators() -> dict[str, Any]:
    """Every method of `fit` with its defaults, and the files of config/estimator."""
    methods = {
        _estimator_name(name): {"_target_": "crnlib.fit", "method": name} for name in METHODS
    }
    return methods | {name: read_document(path) for name, path in group_files("estimator").items()}


def _estimator_name(method: str) -> str:
    return method.replace("-", "_")


def up_to_date(estimator: Any) -> Any:
    """An estimator's config, with a public verb in place of a `_target_` of 0.1.0."""
    target = estimator.get("_target_") if isinstance(estimator, dict) else None
    former = _FORMER_TARGETS.get(str(target).removeprefix("crnlib.inference."))
    if former is None:
        return estimator
    verb, method = former
    return estimator | {"_target_": f"crnlib.{verb}", "method": method}


def instantiate(name: str, config: Mapping[str, Any], study_keys: Mapping[str, str]) -> Estimator:
    """The estimator of this config. `study_keys` has the keys of the options that a study sets."""
    import hydra

    is_fit = config.get("_target_") == "crnlib.fit"
    try:
        verb = hydra.utils.instantiate(config, _partial_=True, _convert_="all")
        signature = inspect.signature(verb.func)
        signature.bind_partial(**verb.keywords)
        options = [*signature.parameters, *OPTIONS, *config]
        own_keys = {option: f"estimator.{name}.{option}" for option in options}
        if is_fit:  # a study would count a bad option as a refusal
            unnamed = config.keys() - signature.parameters.keys() - {"_target_"}
            with called_from(Study(own_keys)):
                find_method(config.get("method", DEFAULT.name), unnamed | (config.keys() & OPTIONS))
    except (hydra.errors.InstantiationException, AttributeError, TypeError, InputError) as error:
        raise InputError(
            f"config: estimator.{name}: {str(error).splitlines()[0].rstrip(':.')}. Correct its "
            "_target_ or its options."
        ) from None
    estimator = Estimator(verb.func, *verb.args, **verb.keywords)
    estimator.caller_type = _StudyOfFits if is_fit else Study
    estimator.own_keys = own_keys
    estimator.study_keys = {option: key for option, key in study_keys.items() if option != "method"}
    return estimator
