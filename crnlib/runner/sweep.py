"""From overrides such as seed=1,2,3 to points, and from points to the studies' folders."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from crnlib.errors import InputError, quote
from crnlib.runner.effect import effect
from crnlib.runner.run import Settings

MAX_POINTS = 200


class Point(NamedTuple):
    swept: dict[str, str]
    overrides: list[str]


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def expand(overrides: Sequence[str], study_folder: Path) -> list[Point]:
    """Every combination of the overrides' values. A data file may lie in `study_folder`."""
    axes = [_choices(each, study_folder) for each in overrides]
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
            values[key] = _short_path(_unquoted(values[key]), study_folder)
        points.append(Point(values, list(chosen)))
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


def _choices(override: str, study_folder: Path) -> list[str]:
    key, _, value = override.partition("=")
    if value == "null":
        return [override]
    # Paths and titles may hold any character, so Hydra must not parse them.
    if _is_data(key):
        return [_as_text(key, path) for path in _data_files(value, study_folder)]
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


def _data_files(value: str, study_folder: Path) -> list[str]:
    """Commas make a sweep, unless they are quoted or are part of a file's name."""

    def found(name: str) -> str:
        beside = study_folder / name
        return str(beside) if not os.path.lexists(name) and os.path.lexists(beside) else name

    whole = found(_unquoted(value))
    names = [
        _unquoted(each.strip()) for each in re.findall(r"\s*'[^']*'|\s*\"[^\"]*\"|[^,]+", value)
    ]
    if os.path.lexists(whole) or not names:
        return [whole]
    return list(dict.fromkeys(map(found, names)))


def _short_path(path: str, study_folder: Path) -> str:
    """A sweep's folders are named alike from wherever it is started."""
    inside = Path(path).resolve().is_relative_to(study_folder.resolve())
    return os.path.relpath(Path(path).resolve(), study_folder.resolve()) if inside else path


def _unquoted(value: str) -> str:
    return value[1:-1].replace("\\'", "'") if re.fullmatch(r"'.*'|\".*\"", value) else value


def _as_text(key: str, value: str) -> str:
    return "{}='{}'".format(key, value.replace("'", "\\'"))


def _matters(key: str, own: list[tuple[dict[str, str], Settings]]) -> bool:
    seen: dict[str, str] = {}
    for swept, settings in own:
        text = effect(settings)
        if seen.setdefault(json.dumps(swept | {key: ""}), text) != text:
            return True
    return False


def _label(point: dict[str, str]) -> str:
    text = ",".join(f"{key}={value}" for key, value in sorted(point.items()))
    safe = re.sub(r"[^\w.=,+-]", "_", text)[:120]
    if safe != text:
        safe += "-" + hashlib.sha256(text.encode()).hexdigest()[:6]
    return f"@{safe}" if text else ""
