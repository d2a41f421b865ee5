"""The network that a part of a study's settings asks for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from crnlib.model.network import Network
from crnlib.model.network_file import load_network
from crnlib.model.parse import network_sections, parse_network

_NET_LAWS = "net_laws"  # SBML's reactions whose law is forward less backward, by their index


def network_settings(network: Network) -> dict[str, Any]:
    """A network as a part of the config: its YAML sections, and what these cannot say."""
    net = [j for j, reaction in enumerate(network.reactions) if reaction.net]
    return network_sections(network) | ({_NET_LAWS: net} if net else {})


def planned_network(plan: Mapping[str, Any], catalogue: Mapping[str, Any]) -> Network:
    """`network` is a name in the catalogue or a network in place; `case` and `set` change it."""
    source = plan["network"]
    if isinstance(source, str):
        source = _parse(catalogue["network"][source], f"network.{source}")
    return load_network(source, case=plan.get("case"), values=plan.get("set"))


def _parse(settings: Any, name: str) -> Network:
    if not isinstance(settings, dict) or _NET_LAWS not in settings:
        return parse_network(settings, name)
    network = parse_network({key: settings[key] for key in settings if key != _NET_LAWS}, name)
    reactions = [
        replace(reaction, net=j in settings[_NET_LAWS])
        for j, reaction in enumerate(network.reactions)
    ]
    return replace(network, reactions=tuple(reactions))
