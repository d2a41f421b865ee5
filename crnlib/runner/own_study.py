"""A user's study file, as an overlay on the config."""

import json
import re
import typing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crnlib.bundled import ROOT, group_files
from crnlib.errors import InputError, quote, suggest
from crnlib.io.network_file import load_network
from crnlib.model.network import with_named_rates
from crnlib.model.parse import network_sections
from crnlib.model.yaml_document import located, read_document, rejoined
from crnlib.runner.schema import escaped
from crnlib.runner.study_folders import OWN, declared
from crnlib.study.catalogue import SettingError

DEFAULT_DATASETS = 50  # the coverage of a 95% interval is then known to about 3 points


@dataclass(frozen=True)
class OwnStudy:
    path: Path
    document: Any  # as read, with the line of each key
    overlay: str  # as JSON, with the network written out and the data's path made absolute
    files: list[Path]  # the study's own file, and its network's

    def locate(self, error: SettingError) -> InputError:
        """The same error with its file and line, if the setting comes from this file."""
        section, *names = error.key.split(".")
        if section != OWN or not names or names[0] not in self.document:
            return error
        container, name = self.document, names[0]
        for deeper in names[1:]:
            if not isinstance(container[name], dict) or deeper not in container[name]:
                break
            container, name = container[name], deeper
        try:
            with located(str(self.path), container, name):
                raise InputError(f"{'.'.join(names)} {error.problem}")
        except InputError as placed:
            return placed


def study_path(override: str) -> Path | None:
    """The file or folder that an argument names, alone or after study=."""
    text = override.removeprefix("study=")
    if text != override:
        is_path = text and text not in group_files("study") and _exists(text)
    else:
        is_path = _exists(text) or not re.search(r"[=~]|^-", text)
    return Path(text) if is_path else None


def read_study(path: Path) -> OwnStudy:
    if not path.exists() and path.parts[:1] == ("examples",) and (ROOT / path).exists():
        path = ROOT / path  # an installed crnlib has them too
    if not path.exists() and str(path) in group_files("study"):
        raise InputError(f"{path}: there is no such folder. For our study, give study={path}.")
    if path.is_dir():
        path = path / "study.yaml"
    document = read_document(path)
    _check_layout(path, document)
    own: dict[str, Any] = {key: value for key, value in document.items() if value is not None}

    files = [path]
    source: str | Path = own["network"]
    if source not in group_files("network") or (path.parent / source).is_file():
        source = path.parent / source
        files.append(source)
    network = with_named_rates(load_network(source))
    files += [table.file for table in network.tables.values() if table.file]
    own["network"] = "own"
    if "data" in own:
        own["data"] = str((path.parent / str(own["data"])).resolve())
    if "simulate" in own:
        own["simulate"] = {"datasets": DEFAULT_DATASETS, **own["simulate"]}
    if "scan" in own:
        own["scan"] = {key: rejoined(each) for key, each in own["scan"].items()}

    name = path.parent.resolve().name if path.stem == "study" else path.stem
    overlay = {
        "name": re.sub(r"[^\w -]", "_", name),
        "network": {"own": network_sections(network)},
        "own": own,
    }
    if "seed" in own:
        overlay["seed"] = own.pop("seed")
    plain = json.loads(json.dumps(overlay, default=str))
    return OwnStudy(path, document, json.dumps(escaped(plain)), files)


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except OSError:  # a long override is too long for a file's name
        return False


def _check_layout(path: Path, document: Any) -> None:
    if not isinstance(document, dict) or not isinstance(document.get("network"), str):
        raise InputError(f"{path}: a study needs a line such as 'network: network.yaml'.")
    known = typing.get_type_hints(declared(OWN, "Settings"))
    for key, value in document.items():
        with located(str(path), document, key):
            if key not in known:
                raise InputError(f"unknown key {quote(key)}. {suggest(str(key), known)}")
            is_section = key in ("simulate", "scan", "set", "columns", "tolerances")
            if is_section and not isinstance(value, dict | None):
                raise InputError(f"write this section as in '{key}: {{name: value}}'.")
            if key in ("fix", "estimators") and isinstance(value, dict):
                raise InputError(f"write this as a list, as in '{key}: [a, b]'.")
    if not any(document.get(key) for key in ("data", "simulate", "scan")):
        raise InputError(
            f"{path}: there is nothing to do. Add 'data: FILE', a 'simulate:' plan or a 'scan:'."
        )
