"""The network that a part of a study's settings asks for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from crnlib.model.network import Network
from crnlib.model.network_file import load_network
from crnlib.model.parse import parse_network


def planned_network(plan: Mapping[str, Any], catalogue: Mapping[str, Any]) -> Network:
    """`network` is a name in the catalogue or a network in place; `case` and `set` change it."""
    source = plan["network"]
    if isinstance(source, str):
        source = parse_network(catalogue["network"][source], f"network.{source}")
    return load_network(source, case=plan.get("case"), values=plan.get("set"))


def effective(settings: Any, catalogue: Mapping[str, Any]) -> Any:
    """The settings with each network as it will be used, since a case may override a value."""
    if not isinstance(settings, dict):
        return settings
    own = {key: effective(each, catalogue) for key, each in settings.items() if key != "catalogue"}
    if isinstance(settings.get("network"), str) and settings["network"] in catalogue["network"]:
        plans = [
            settings | {"case": case} for case in settings.get("cases") or [settings.get("case")]
        ]
        own["network"] = [
            repr(replace(planned_network(each, catalogue), cases={})) for each in plans
        ]
    own["networks"] = [catalogue["network"][name] for name in settings.get("networks", [])]
    return own
