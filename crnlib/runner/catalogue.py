"""The networks, estimators and spacings that a study names."""

from collections.abc import Iterator, Mapping
from typing import Any

from crnlib.errors import InputError, quote, suggest

GROUPS = ("network", "estimator", "sampling")
# Users choose the keys of these mappings, so those are no settings.
NAMED_BY_USERS = ("set", "columns", "priors", "tiles", "grid", "sample", "summaries", "tolerances")


def with_catalogue(settings: dict[str, Any], catalogue: Mapping[str, Any]) -> dict[str, Any]:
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
