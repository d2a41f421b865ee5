"""A user's study file, as an overlay on the config."""

import json
import re
from pathlib import Path
from typing import Any

from crnlib.bundled import CONFIG, group_files
from crnlib.errors import InputError, quote, suggest
from crnlib.model.document import located, read_document
from crnlib.model.network import check_stochastic, with_named_rates
from crnlib.model.network_file import load_network
from crnlib.model.parse import network_sections


def study_path(override: str) -> Path | None:
    """The file or folder that an argument names, alone or after study=."""
    text = override.removeprefix("study=")
    if text != override:
        return (
            Path(text)
            if text and text not in group_files("study") and Path(text).exists()
            else None
        )
    return Path(text) if Path(text).exists() or not re.search(r"[=~]|^-", text) else None


def own_overlay(path: Path) -> str:
    """As JSON, with the network written out and the data's path made absolute."""
    if not path.exists() and str(path) in group_files("study"):
        raise InputError(f"{path}: there is no such folder. For our study, give study={path}.")
    folder, path = (path, path / "study.yaml") if path.is_dir() else (path.parent, path)
    study, defaults = read_document(path), read_document(CONFIG / "study" / "own.yaml")
    if not isinstance(study, dict) or not isinstance(study.get("network"), str):
        raise InputError(f"{path}: a study needs a line such as 'network: network.yaml'.")
    _check_keys(path, study, defaults)
    _check_keys(path, study.get("simulate") or {}, defaults["simulate"])
    if not study.get("data") and not study.get("simulate"):
        raise InputError(f"{path}: there is nothing to do. Add 'data: FILE' or a 'simulate:' plan.")
    own: dict[str, Any] = {key: value for key, value in study.items() if value is not None}
    is_bundled = (
        own["network"] in group_files("network") and not (folder / own["network"]).is_file()
    )
    network = with_named_rates(
        load_network(own["network"] if is_bundled else folder / own["network"])
    )
    check_stochastic(network)
    own["network"] = "own"
    if "data" in own:
        own["data"] = str((folder / str(own["data"])).resolve())
    if "simulate" in own:
        own["simulate"] = {"datasets": 50, **own["simulate"]}
    name = re.sub(r"[^\w -]", "_", folder.resolve().name if path.stem == "study" else path.stem)
    overlay = {"name": name, "network": {"own": network_sections(network)}, "own": own}
    if "seed" in own:
        overlay["seed"] = own.pop("seed")
    return json.dumps(overlay, default=str).replace("${", "\\\\${")  # no interpolation


def _check_keys(path: Path, given: Any, known: dict[str, Any]) -> None:
    if not isinstance(given, dict):
        raise InputError(f"{path}: write the plan as in 'simulate: {{every: 1, intervals: 20}}'.")
    for key in given:
        with located(str(path), given, key):
            if key not in known:
                raise InputError(f"unknown key {quote(key)}. {suggest(str(key), known)}")
