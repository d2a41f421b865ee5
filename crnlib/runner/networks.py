"""The network that a part of a study's settings asks for."""

from collections.abc import Mapping
from typing import Any

from crnlib.io.network_file import load_network, read_sections
from crnlib.model.network import Network


def planned_network(plan: Mapping[str, Any], catalogue: Mapping[str, Any]) -> Network:
    """`network` is a name in the catalogue or a network in place; `case` and `set` change it."""
    source = plan["network"]
    if isinstance(source, str):
        source = read_sections(catalogue["network"][source], f"network.{source}")
    return load_network(source, case=plan.get("case"), values=plan.get("set"))
