"""What a study's settings amount to, so that a setting that changes nothing can be told."""

import json
from dataclasses import replace
from typing import Any

from crnlib.runner.networks import planned_network
from crnlib.runner.run import Settings


def effect(settings: Settings) -> str:
    """Text that is the same for two settings only if the study would do the same with both."""
    catalogue = settings["catalogue"]
    if "scan" in settings and "simulate" in settings:
        settings = _own_parts_in_use(settings)
    estimators = catalogue["estimator"] if settings.get("estimators", True) else None
    return json.dumps([_as_used(settings, catalogue), estimators, catalogue["sampling"]])


def _own_parts_in_use(settings: Settings) -> Settings:
    scan = settings["scan"]
    unused: Settings = {}
    if not settings["data"]:
        unused |= dict.fromkeys(["columns", "noise"])
    if not settings["simulate"]["datasets"]:
        unused["simulate"] = None
    if not scan["until"]:
        unused["scan"] = None
    elif scan["method"] == "ode":
        unused["scan"] = scan | dict.fromkeys(["runs", "max_events"])
    if not settings["data"] and not settings["simulate"]["datasets"]:
        # Every point replaces the scanned values, so any one value will stand for them.
        scanned = dict.fromkeys(sorted({*scan["grid"], *scan["sample"]} - {"points"}), 1)
        kept = {name: value for name, value in settings["set"].items() if name not in scanned}
        unused |= {"estimators": None, "fix": None, "set": kept | scanned}
    return settings | unused


def _as_used(node: Any, catalogue: Settings) -> Any:
    """The settings with each network as it will be used, since a case may override a value."""
    if not isinstance(node, dict):
        return node
    own = {key: _as_used(each, catalogue) for key, each in node.items() if key != "catalogue"}
    if isinstance(node.get("network"), str) and node["network"] in catalogue["network"]:
        plans = [node | {"case": case} for case in node.get("cases") or [node.get("case")]]
        networks = [planned_network(each, catalogue) for each in plans]
        own["network"] = [repr(replace(each, cases={})) for each in networks]
    if isinstance(node.get("networks"), list):
        own["networks"] = [catalogue["network"].get(name) for name in node["networks"]]
    return own
