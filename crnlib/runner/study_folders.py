"""Finding the studies. Each is the folder workflow/studies/NAME and config/study/NAME.yaml.

The Snakefile imports this on every cluster node, so it imports nothing heavy.
"""

import functools
import importlib
import math
import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from crnlib.bundled import WORKFLOW, group_files
from crnlib.study.catalogue import Settings

STUDIES = WORKFLOW / "studies"
OWN = "own"  # the study that runs a user's study file, and so is no part of the default run
DEFAULT_SCALE = "paper"

# These keys of a study's YAML file say how it joins a run, and are no settings.
LISTING_KEYS = ("order", "scales")

# The folders are imported under this name, since a user's project may have a `workflow` of its own.
_PACKAGE = "crnlib_studies"


def study_folder(study: str) -> Path:
    return STUDIES / study


@functools.cache
def study_names() -> tuple[str, ...]:
    """The studies by their `order`. Those without one come last, by name."""
    names = [name for name in group_files("study") if study_folder(name).is_dir()]
    return tuple(sorted(names, key=lambda name: _study_file(name).get("order", math.inf)))


def sizes_at(scale: str) -> Settings:
    """The part of the config's section `scale` that the studies' files give under `scales`."""
    section: Settings = {"only_by_name": []}
    for study in study_names():
        scales = _study_file(study).get("scales", {})
        sizes = dict(scales.get(scale, scales.get(DEFAULT_SCALE, {})))
        if sizes.pop("only_by_name", False):
            section["only_by_name"].append(study)
        if sizes:
            section[study] = sizes
    return section


def study_module(study: str, name: str) -> ModuleType:
    """Import a module of a study's folder, such as its "jobs"."""
    if _PACKAGE not in sys.modules:
        sys.modules[_PACKAGE] = module_from_spec(ModuleSpec(_PACKAGE, None, is_package=True))
        sys.modules[_PACKAGE].__path__.append(str(STUDIES))
    return importlib.import_module(f"{_PACKAGE}.{study}.{name}")


def forbid_module(study: str, name: str) -> None:
    """Make any import of this module of a study fail, for the rest of the process."""
    sys.modules[f"{_PACKAGE}.{study}.{name}"] = None  # type: ignore[assignment]


def declared(study: str, name: str, default: Any = None) -> Any:
    """What a study's settings.py defines under this name. The file and the name are optional."""
    if not (study_folder(study) / "settings.py").exists():
        return default
    return getattr(study_module(study, "settings"), name, default)


@functools.cache
def _study_file(study: str) -> Settings:
    from crnlib.model.yaml_document import read_document

    return read_document(group_files("study")[study]) or {}
