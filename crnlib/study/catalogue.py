"""The networks, estimators and spacings that a study's settings name.

The Snakefile imports this on every cluster node, so it imports nothing heavy.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from crnlib.errors import InputError, quote, suggest

if TYPE_CHECKING:
    from crnlib.model.network import Network

Settings = dict[str, Any]

GROUPS = ("network", "estimator", "sampling")
# Users choose the keys of these mappings, so those are no settings.
NAMED_BY_USERS = ("set", "columns", "priors", "grid", "sample", "summaries", "tolerances")


class SettingError(InputError):
    """A bad setting. It keeps its key, so that the line of a user's study file can be named."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"config: {key} {problem}")
        self.key = key
        self.problem = problem


def with_catalogue(settings: Settings, catalogue: Mapping[str, Any]) -> Settings:
    """Add the entries named under keys such as `network` or `estimators`, and no others."""
    own = {key: value for key, value in settings.items() if key != "catalogue"}
    used: dict[str, dict[str, Any]] = {group: {} for group in GROUPS}
    for group, name in _references(own):
        if not isinstance(name, str) or name not in catalogue[group]:
            raise InputError(
                f"config: unknown {group} {quote(name)}. {suggest(str(name), catalogue[group])}"
            )
        used[group][name] = catalogue[group][name]
    return own | {"catalogue": used}


def planned_network(section: Mapping[str, Any], catalogue: Mapping[str, Any]) -> "Network":
    """The network of a section that is laid out as `NetworkChoice` is."""
    from crnlib.io.network_file import load_network
    from crnlib.model.parse import parse_network

    source = section["network"]
    if isinstance(source, str):
        source = parse_network(catalogue["network"][source], f"network.{source}")
    return load_network(source, case=section.get("case"), values=section.get("set"))


def planned_networks(section: Mapping[str, Any], catalogue: Mapping[str, Any]) -> list["Network"]:
    """The same as a list, since a section may have several `cases` in place of one `case`."""
    if "case" in section or not section.get("cases"):
        return [planned_network(section, catalogue)]
    return [planned_network({**section, "case": str(case)}, catalogue) for case in section["cases"]]


def _references(node: Any) -> Iterator[tuple[str, Any]]:
    for key, value in node.items() if isinstance(node, dict) else []:
        if key == "network" and isinstance(value, dict):
            continue  # written out in place
        if key in NAMED_BY_USERS:
            continue
        if (group := str(key).removesuffix("s")) in GROUPS:
            yield from ((group, name) for name in (value if isinstance(value, list) else [value]))
        else:
            yield from _references(value)
