"""Checking a composed config before any job starts."""

import math
import re
from itertools import chain, repeat
from typing import Any

from crnlib.errors import InputError, quote, suggest
from crnlib.model.document import located
from crnlib.workflow.catalogue import NAMED_BY_USERS
from crnlib.workflow.networks import planned_network
from crnlib.workflow.run import Settings

# Settings that count something, wherever they appear, with their lowest and highest values.
COUNTS = {
    "seed": (0, 2**63 - 1),
    "seeds": (1, 10**4),
    "runs": (1, 10**4),
    "datasets": (1, 10**5),
    "outbreaks": (1, 10**5),
    "sizes": (1, 10**7),
    "jump": (1, 10**6),
    "intervals": (1, 10**5),
    "iterations": (1, 10**6),
    "maxit": (1, 10**6),
    "chains": (1, 64),
}
_POSITIVE = ("until", "every", "tol")
_PARTS = (
    "systems",
    "settings",
    "figures",
    "methods",
    "estimators",
    "samplings",
)  # their names name files


def conform(value: Any, default: Any, key: str = "") -> Any:
    """Refuse a value of another kind than its default. One item stands for a list of one."""
    if isinstance(default, dict) and isinstance(value, dict):
        return {
            name: conform(each, default.get(name), f"{key}.{name}".lstrip("."))
            for name, each in value.items()
        }
    if default is None or re.search(r"(^|\.)network\.", key):  # networks have their own checks
        return value
    if isinstance(default, list):
        items = value if isinstance(value, list) else [value]
        if default and not items:
            raise InputError(f"config: {key} is empty. Give at least one item.")
        patterns = chain(default, repeat(default[-1] if default else None))
        return [conform(each, pattern, key) for each, pattern in zip(items, patterns, strict=False)]
    if key in ("name", "results") and value is not None:
        return str(value)
    if _kind(value) != _kind(default) and not key.endswith(".noise"):
        raise InputError(f"config: {key} is {quote(value)}. Give {_kind(default)}.")
    return value


def check_settings(study: str, settings: Settings) -> Settings:
    def walk(node: Any, key: str) -> None:
        if isinstance(node, dict):
            if "network" in node and key != f"{study}.catalogue":
                for case in node.get("cases") or [node.get("case")]:
                    with located(f"config: {key}"):
                        network = planned_network(node | {"case": case}, settings["catalogue"])
                if node.get("parameter", "") not in ("", *network.parameters):
                    remedy = suggest(str(node["parameter"]), network.parameters)
                    raise InputError(f"config: {key}.parameter is not the network's. {remedy}")
            if "jump" in node or "every" in node or re.search(r"\.sampling\.[^.]+$", key):
                _check_spacing(node, key.replace(f"{study}.catalogue.", ""))
            for name, each in node.items():
                if name in _PARTS:
                    _check_names(each, f"{key}.{name}")
                if name not in ("network", "values", *NAMED_BY_USERS):
                    walk(each, f"{key}.{name}")
        elif isinstance(node, list):
            for each in node:
                walk(each, key)
        elif node is not None:
            _check_number(node, key.replace(f"{study}.catalogue.", ""))

    walk(settings, study)
    return settings


def _kind(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return "a number"
    return {bool: "true or false", str: "text", dict: "a mapping"}.get(type(value), "a value")


def _check_spacing(plan: Settings, key: str) -> None:
    if bool(plan.get("jump")) == bool(plan.get("every")) and plan.get("datasets", True):
        raise InputError(f"config: {key} needs either 'jump' or 'every', and not both.")


def _check_names(names: Any, key: str) -> None:
    if len(set(map(str, names))) < len(names):
        raise InputError(f"config: {key} names an item twice. Drop one.")
    for name in names:
        if not re.fullmatch(r"\w[\w.-]{0,80}", str(name)):
            raise InputError(f"config: {key} has {quote(name)}. Name it in letters, digits and _.")


def _check_number(value: Any, key: str) -> None:
    name = key.rpartition(".")[2]
    if name in COUNTS:
        low, high = COUNTS[name]
        if type(value) is not int or not low <= value <= high:
            raise InputError(
                f"config: {key} is {quote(value)}. Give a whole number from {low} to {high:,}."
            )
    if name in _POSITIVE and not (_kind(value) == "a number" and value > 0):
        raise InputError(f"config: {key} is {quote(value)}. Give a number above 0.")
