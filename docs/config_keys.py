"""The manual's tables of config keys, from the files in config/ and their comments."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, CommentedMap

from crnlib.bundled import CONFIG, group_files
from crnlib.runner.study_folders import LISTING_KEYS, sizes_at

LONGEST_VALUE = 90  # characters; a longer one, such as a whole network, is left to its file
_COMMENT = re.compile(r"\s#\s(.*)")


def config_tables() -> str:
    studies = group_files("study")
    parts = [
        _section("Every run", {"": CONFIG / "config.yaml"}),
        _section("Your own study", {"own": studies.pop("own")}),
        *(_section(f"The study {name}", {name: path}) for name, path in studies.items()),
    ]
    for group, title in (("estimator", "Estimators"), ("sampling", "Spacings")):
        files = {f"{group}.{name}": path for name, path in group_files(group).items()}
        parts.append(_section(title, files))
    for name, path in group_files("scale").items():
        parts.append(_section(f"The scale {name}", {"scale": path}))
        for study, sizes in sizes_at(name).items():
            parts.append(f"| `scale.{study}` | {_shown(sizes)} | |\n")
    return "".join(parts)


def _section(title: str, files: dict[str, Path]) -> str:
    """`files` is by the key under which each file's own keys stand."""
    rows: list[str] = []
    for prefix, path in files.items():
        text = path.read_text(encoding="utf-8")
        rows += _rows(YAML().load(text), prefix, text.splitlines())
    return f"\n## {title}\n\n| Key | Default | Note |\n|---|---|---|\n{''.join(rows)}"


def _rows(mapping: Any, prefix: str, lines: list[str]) -> Iterator[str]:
    for name, value in mapping.items():
        if name in ("defaults", *LISTING_KEYS):
            continue
        key = f"{prefix}.{name}".lstrip(".")
        line = mapping.lc.key(name)[0] if name in mapping.lc.data else None
        is_block = isinstance(value, CommentedMap) and value and not value.fa.flow_style()
        note = "" if line is None else _note(lines, line)
        if note or not is_block:
            yield f"| `{key}` | {'' if is_block else _shown(value)} | {note} |\n"
        if is_block:
            yield from _rows(value, key, lines)


def _note(lines: list[str], line: int) -> str:
    """The comments just above the key and beside it. Those at the top are about the whole file."""
    first = line
    while first > 0 and lines[first - 1].lstrip().startswith("#"):
        first -= 1
    above = [each.strip("# ") for each in lines[first:line]] if first else []
    return (
        " ".join([*above, *_COMMENT.findall(lines[line])]).replace("|", r"\|").replace("<", r"\<")
    )


def _shown(value: Any) -> str:
    text = _as_yaml(value)
    return f"`{text}`" if len(text) <= LONGEST_VALUE else f"{len(value)} entries"


def _as_yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_as_yaml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_yaml, value)) + "]"
    return {"None": "null", "True": "true", "False": "false"}.get(str(value), str(value))
