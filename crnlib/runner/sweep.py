"""From overrides such as seed=1,2,3 to points, and from points to the studies' folders."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from crnlib.errors import InputError, quote
from crnlib.runner.study_folders import declared
from crnlib.study.catalogue import Settings, planned_networks

MAX_POINTS = 200


class SweepPoint(NamedTuple):
    swept: dict[str, str]
    overrides: list[str]


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def expand(overrides: Sequence[str], own_folder: Path) -> list[SweepPoint]:
    """Every combination of the overrides' values. A data file may lie in `own_folder`."""
    axes = [_choices(each, own_folder) for each in overrides]
    keys = [key_of(each) for each in overrides]
    for key, axis in zip(keys, axes, strict=True):
        if len(axis) > 1 and keys.count(key) > 1:
            raise InputError(f"config: {quote(key)} is given twice. List its values once.")
    if math.prod(map(len, axes)) > MAX_POINTS:
        raise InputError(f"config: a sweep may have {MAX_POINTS} points. Split it.")
    points = []
    for chosen in itertools.product(*axes):
        swept = [each for each, axis in zip(chosen, axes, strict=True) if len(axis) > 1]
        values = {key_of(each): each.partition("=")[2] for each in swept}
        values.pop("study", None)
        for key in filter(_is_data, values):
            values[key] = _short_path(_unquoted(values[key]), own_folder)
        points.append(SweepPoint(values, list(chosen)))
    return points


def plan_folders(
    points: list[SweepPoint], studies: list[dict[str, Settings]]
) -> dict[str, Settings]:
    """Name each study's folders by the swept keys that change it, so the others cost nothing."""
    plan, unused = {}, set(points[0].swept)
    for study in dict.fromkeys(name for each in studies for name in each):
        own = [
            (point.swept, chosen[study])
            for point, chosen in zip(points, studies, strict=True)
            if study in chosen
        ]
        keys = [key for key in points[0].swept if _matters(key, study, own)]
        unused -= set(keys)
        for swept, settings in own:
            point = {key: swept[key] for key in keys}
            plan[study + _label(point)] = {"study": study, "point": point, "settings": settings}
    if unused:
        raise InputError(
            f"config: sweeping {quote(min(unused))} changes no study here. "
            "None may use it, or a case may override it."
        )
    return plan


def effect(study: str, settings: Settings) -> str:
    """Text that is the same for two settings only if the study would do the same with both."""
    catalogue = settings["catalogue"]
    settings = declared(study, "in_use", dict)(settings)
    estimators = catalogue["estimator"] if settings.get("estimators", True) else None
    return json.dumps([_as_used(settings, catalogue), estimators, catalogue["sampling"]])


def _as_used(node: Any, catalogue: Settings) -> Any:
    """The settings with each network as it will be used, since a case may override a value."""
    if not isinstance(node, dict):
        return node
    own = {key: _as_used(each, catalogue) for key, each in node.items() if key != "catalogue"}
    if isinstance(node.get("network"), str) and node["network"] in catalogue["network"]:
        networks = planned_networks(node, catalogue)
        own["network"] = [repr(replace(each, cases={})) for each in networks]
    if isinstance(node.get("networks"), list):
        own["networks"] = [catalogue["network"].get(name) for name in node["networks"]]
    return own


def _choices(override: str, own_folder: Path) -> list[str]:
    key, _, value = override.partition("=")
    if value == "null":
        return [override]
    # Paths and titles may hold any character, so Hydra must not parse them.
    if _is_data(key):
        return [_as_text(key, path) for path in _data_files(value, own_folder)]
    if key in ("results", "name") or key.endswith((".url", ".sha256", ".title")):
        return [_as_text(key, _unquoted(value))]
    if ".summaries." in key:  # a formula has brackets and commas
        return [_as_text(key, _unquoted(value))] if "=" in override else [override]
    try:
        parsed = OverridesParser.create().parse_override(override)
        if not parsed.is_sweep_override():
            return [override]
        values = list(itertools.islice(parsed.sweep_string_iterator(), MAX_POINTS + 1))
    except (HydraException, ValueError):
        values = []
    if not values:
        raise InputError(
            f"config: cannot read {quote(override)}. Write KEY=VALUE, KEY=A,B or KEY=range(1,5), "
            "and put Snakemake's flags after --."
        )
    return [f"{parsed.get_key_element()}={value}" for value in dict.fromkeys(values)]


def _is_data(key: str) -> bool:
    return key.endswith(".data")


def _data_files(value: str, own_folder: Path) -> list[str]:
    """Split a value at its commas, unless they are quoted or are part of a file's name."""

    def found(name: str) -> str:
        beside = own_folder / name
        return str(beside) if not os.path.lexists(name) and os.path.lexists(beside) else name

    whole = found(_unquoted(value))
    names = [
        _unquoted(each.strip()) for each in re.findall(r"\s*'[^']*'|\s*\"[^\"]*\"|[^,]+", value)
    ]
    if os.path.lexists(whole) or not names:
        return [whole]
    return list(dict.fromkeys(map(found, names)))


def _short_path(path: str, own_folder: Path) -> str:
    """Make a path relative, so that a sweep's folders are named alike wherever it is started."""
    inside = Path(path).resolve().is_relative_to(own_folder.resolve())
    return os.path.relpath(Path(path).resolve(), own_folder.resolve()) if inside else path


def _unquoted(value: str) -> str:
    return value[1:-1].replace("\\'", "'") if re.fullmatch(r"'.*'|\".*\"", value) else value


def _as_text(key: str, value: str) -> str:
    return "{}='{}'".format(key, value.replace("'", "\\'"))


def _matters(key: str, study: str, own: list[tuple[dict[str, str], Settings]]) -> bool:
    """Whether two points that differ in this key alone differ in their effect on the study."""
    seen: dict[str, str] = {}
    for swept, settings in own:
        text = effect(study, settings)
        if seen.setdefault(json.dumps(swept | {key: ""}), text) != text:
            return True
    return False


def _label(point: dict[str, str]) -> str:
    text = ",".join(f"{key}={value}" for key, value in sorted(point.items()))
    safe = re.sub(r"[^\w.=,+-]", "_", text)[:120]
    if safe != text:
        safe += "-" + hashlib.sha256(text.encode()).hexdigest()[:6]
    return f"@{safe}" if text else ""
