"""The estimators that a study can name: one of the public verbs, with some options."""

from typing import Any

from crnlib.bundled import group_files
from crnlib.fitting.methods import METHODS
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


def all_estimators() -> dict[str, Any]:
    """Every method of `fit` with its defaults, and the files of config/estimator."""
    methods = {
        name.replace("-", "_"): {"_target_": "crnlib.fit", "method": name} for name in METHODS
    }
    return methods | {name: read_document(path) for name, path in group_files("estimator").items()}


def up_to_date(estimator: Any) -> Any:
    target = estimator.get("_target_") if isinstance(estimator, dict) else None
    former = _FORMER_TARGETS.get(str(target).removeprefix("crnlib.inference."))
    if former is None:
        return estimator
    verb, method = former
    return estimator | {"_target_": f"crnlib.{verb}", "method": method}
