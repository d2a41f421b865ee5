"""From overrides such as seed=1,2,3 to points, and from points to the studies' folders."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from crnlib.errors import InputError, quote
from crnlib.workflow.networks import effective
from crnlib.workflow.run import Settings

MAX_POINTS = 200


class Point(NamedTuple):
    swept: dict[str, str]
    overrides: list[str]


def expand(overrides: Sequence[str]) -> list[Point]:
    axes = [_choices(each) for each in overrides]
    keys = [each.partition("=")[0].lstrip("+") for each in overrides]
    for key, axis in zip(keys, axes, strict=True):
        if len(axis) > 1 and keys.count(key) > 1:
            raise InputError(f"config: {quote(key)} is given twice. List its values once.")
    if math.prod(map(len, axes)) > MAX_POINTS:
        raise InputError(f"config: a sweep may have {MAX_POINTS} points. Split it.")
    points = []
    for chosen in itertools.product(*axes):
        swept = [each for each, axis in zip(chosen, axes, strict=True) if len(axis) > 1]
        pairs = (each.lstrip("+").split("=", 1) for each in swept)
        points.append(Point({key: value for key, value in pairs if key != "study"}, list(chosen)))
    return points


def plan_folders(points: list[Point], studies: list[dict[str, Settings]]) -> dict[str, Settings]:
    """A study's folder is named by the swept keys that change it, so the others cost nothing."""
    plan, unused = {}, set(points[0].swept)
    for study in dict.fromkeys(name for each in studies for name in each):
        own = [
            (p.swept, each[study]) for p, each in zip(points, studies, strict=True) if study in each
        ]
        keys = [key for key in points[0].swept if _matters(key, own)]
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


def _choices(override: str) -> list[str]:
    key, _, value = override.partition("=")
    if key in ("results", "name") or key.endswith(
        (".data", ".url", ".sha256", ".title")
    ):  # paths may hold any character
        bare = value[1:-1] if re.fullmatch(r"'.*'|\".*\"", value) else value
        return [override if value == "null" else "{}='{}'".format(key, bare.replace("'", "\\'"))]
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


def _matters(key: str, own: list[tuple[dict[str, str], Settings]]) -> bool:
    seen: dict[str, str] = {}
    for swept, settings in own:
        catalogue = settings["catalogue"]
        text = json.dumps([effective(settings, catalogue), catalogue | {"network": None}])
        if seen.setdefault(json.dumps(swept | {key: ""}), text) != text:
            return True
    return False


def _label(point: dict[str, str]) -> str:
    text = ",".join(f"{key}={value}" for key, value in sorted(point.items()))
    safe = re.sub(r"[^\w.=,+-]", "_", text)[:120]
    if safe != text:
        safe += "-" + hashlib.sha256(text.encode()).hexdigest()[:6]
    return f"@{safe}" if text else ""
