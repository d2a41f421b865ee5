"""Checking what the config's types cannot say, before any job starts."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from crnlib.errors import quote
from crnlib.model.yaml_document import located
from crnlib.runner.study_folders import declared
from crnlib.study.catalogue import NAMED_BY_USERS, SettingError, Settings, planned_networks
from crnlib.study.job import Job

# The rule for a key with this name, wherever it stands. A study adds its own as `RULES`.
#
#   a range      a whole number in it, or a list of one or more such numbers
#   "positive"   a number above 0
#   "not empty"  a list with an item
#   "parts"      a list or a mapping whose items can name files
#   "free"       a mapping whose keys are the user's own, and which is not looked into
#   "unchecked"  a section that the study's `prepare` checks instead
SHARED_RULES: dict[str, range | str] = {
    "seed": range(2**63),
    "seeds": range(1, 10**4 + 1),
    "runs": range(1, 10**4 + 1),
    "datasets": range(1, 10**5 + 1),
    "sizes": range(1, 10**7 + 1),
    "jump": range(1, 10**6 + 1),
    "intervals": range(1, 10**5 + 1),
    "iterations": range(1, 10**6 + 1),
    "maxit": range(1, 10**6 + 1),
    "chains": range(1, 64 + 1),
    "max_events": range(1, 10**18 + 1),
    "until": "positive",
    "every": "positive",
    "tol": "positive",
    "networks": "not empty",
    "estimators": "parts",
    "samplings": "parts",
    "settings": "parts",
    **dict.fromkeys(NAMED_BY_USERS, "free"),
}
FIGURE_FORMATS = ("png", "pdf", "svg")
FIGURE_INCHES = (1, 40)  # from a thumbnail to a poster
FIGURE_DPI = range(20, 1200 + 1)


def rules_of(study: str) -> dict[str, range | str]:
    return SHARED_RULES | declared(study, "RULES", {})


def check_settings(study: str, settings: Settings) -> Settings:
    """Check a study's settings, and return them as its own `prepare` completes them."""
    _check_tolerances(study, settings.get("tolerances", {}))
    catalogue = settings["catalogue"]
    checker = _Checker(rules_of(study), catalogue)
    checker.check(settings | {"catalogue": None}, study)
    checker.check(catalogue["estimator"], "estimator")
    checker.check(catalogue["sampling"], "sampling")
    prepare = declared(study, "prepare")
    if prepare is None:
        return settings
    job = Job(study, settings)
    with job.section():
        return prepare(job)


def check_figure_style(style: Settings) -> None:
    _check_value(style["dpi"], "figure.dpi", FIGURE_DPI)
    low, high = FIGURE_INCHES
    for name in ("width", "height"):
        if style[name] is not None and not low <= style[name] <= high:
            problem = f"is {style[name]:g}. Give inches, from {low} to {high}."
            raise SettingError(f"figure.{name}", problem)
    for name in style["formats"]:
        if name not in FIGURE_FORMATS:
            raise SettingError("figure.formats", f"has {quote(name)}. Give png, pdf or svg.")


@dataclass
class _Checker:
    rules: Mapping[str, range | str]
    catalogue: Settings

    def check(self, node: Any, key: str) -> None:
        """Check the value at a dotted key, and all that is under it."""
        rule = self.rules.get(key.rpartition(".")[2])
        if rule in ("free", "unchecked") or node is None:
            return
        if rule and node == []:
            raise SettingError(key, "is empty. Give at least one item.")
        if rule == "parts":
            _check_part_names(node, key)
        for item in node if isinstance(node, list) else [node]:
            if isinstance(item, dict):
                self._check_section(item, key)
            elif item is not None:
                _check_value(item, key, rule)

    def _check_section(self, section: Settings, key: str) -> None:
        if "network" in section:
            with located(f"config: {key}"):
                planned_networks(section, self.catalogue)
        is_sampling = ("jump" in section or "every" in section) and section.get("datasets", True)
        if is_sampling and bool(section.get("jump")) == bool(section.get("every")):
            raise SettingError(key, "needs either 'jump' or 'every', and not both.")
        for name, each in section.items():
            if name != "network":
                self.check(each, f"{key}.{name}")


def _check_tolerances(study: str, tolerances: Settings) -> None:
    for metric, limits in tolerances.items():
        for name, value in limits.items():
            if value is not None and not 0 <= value < math.inf:
                key = f"{study}.tolerances.{metric}.{name}"
                raise SettingError(key, f"is {value:g}. Give a number of 0 or more.")


def _check_part_names(names: Any, key: str) -> None:
    if len(set(map(str, names))) < len(names):
        raise SettingError(key, "names an item twice. Drop one.")
    for name in names:
        if not re.fullmatch(r"\w[\w.-]{0,80}", str(name)):
            raise SettingError(key, f"has {quote(name)}. Name it in letters, digits and _.")


def _check_value(value: Any, key: str, rule: range | str | None) -> None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and not math.isfinite(value):
        raise SettingError(key, f"is {value}. Give a finite number.")
    if isinstance(rule, range) and (type(value) is not int or value not in rule):
        remedy = f"Give a whole number from {rule.start} to {rule.stop - 1:,}."
        raise SettingError(key, f"is {quote(value)}. {remedy}")
    if rule == "positive" and not (is_number and value > 0):
        raise SettingError(key, f"is {quote(value)}. Give a number above 0.")
    if key.endswith(".noise") and is_number and value < 0:
        raise SettingError(key, f"is {value:g}. Give a standard deviation of 0 or more.")
