"""Composing the Hydra config of every point of a run."""

import functools
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from crnlib.bundled import CONFIG, WORKFLOW, group_files
from crnlib.errors import InputError, quote, suggest
from crnlib.model.document import read_document
from crnlib.workflow.catalogue import GROUPS, with_catalogue
from crnlib.workflow.data_files import with_data
from crnlib.workflow.own_study import own_overlay, study_path
from crnlib.workflow.run import Run, Settings
from crnlib.workflow.sweep import expand, plan_folders
from crnlib.workflow.validate import check_settings, conform


def compose_run(overrides: Sequence[str]) -> Run:
    own = [path for each in overrides if (path := study_path(each))]
    if len(own) > 1:
        raise InputError(f"{own[1]}: give one study folder, and settings as KEY=VALUE.")
    overlay = own_overlay(own[0]) if own else "{}"
    points = expand(["study=own" if study_path(each) else each for each in overrides])
    configs = [compose_config(point.overrides, overlay) for point in points]
    results = Path(configs[0]["results"]).expanduser().resolve()
    plan = plan_folders(points, [_studies(config) for config in configs])
    if not re.fullmatch(r"(?!(reference|downloads)$)[^./\\][^/\\]*", configs[0]["name"]):
        raise InputError(
            f"config: the name {quote(configs[0]['name'])} is reserved, or is a path. Give a plain "
            "name, and any folder as results=DIR."
        )
    for each in plan.values():
        each["settings"] = with_data(each["study"], each["settings"], results / "downloads")
    return Run(results / configs[0]["name"], configs[0], plan)


def compose_config(overrides: Sequence[str], overlay: str = "{}") -> Settings:
    choices = tuple(each for each in overrides if re.match(r"(study|scale)=", each))
    defaults = _compose(choices, overlay)
    for key in (each.partition("=")[0] for each in overrides if each not in choices):
        _check_key(key, defaults)
    if overlay != "{}":  # the kinds of value come from crnlib's defaults, not from the user's file
        defaults = _compose(choices, json.dumps({"own": {"network": "own"}}))
    return conform(_compose(tuple(overrides), overlay), defaults)


def _studies(config: Settings) -> dict[str, Settings]:
    names = [key for key in config if (WORKFLOW / "rules" / f"{key}.smk").exists()]
    if not names:
        raise InputError("config: no study is chosen. Give one, as in study=growth.")
    return {name: check_settings(name, with_catalogue(config[name], config)) for name in names}


@functools.cache
def _store_catalogue() -> None:
    # Our own reader, because Hydra's would take the species NO or On for a Boolean.
    catalogue = {
        group: {name: read_document(path) for name, path in group_files(group).items()}
        for group in GROUPS
    }
    ConfigStore.instance().store("catalogue", json.loads(json.dumps(catalogue)))


@functools.cache
def _compose(overrides: tuple[str, ...], overlay: str) -> Any:
    _store_catalogue()
    try:
        ConfigStore.instance().store("own_study", json.loads(overlay))
        with hydra.initialize_config_dir(str(CONFIG), version_base="1.3"):
            composed = hydra.compose("config", list(overrides))
        return OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).partition("/")
        raise InputError(
            f"config: unknown {group} {quote(name)}. {suggest(name, group_files(group))}"
        ) from None
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"config: {' '.join(str(error).splitlines()[:2])}") from None


def _check_key(key: str, defaults: Settings) -> None:
    keys = list(_keys(defaults))
    if key in GROUPS:
        uses = [each for each in keys if re.fullmatch(rf"(?!scale).+\.{key}s?", each)]
        raise InputError(
            f"config: each study names its own {key}s. Set one of these keys instead: "
            f"{', '.join(uses[:6]) or 'none in this run'}."
        )
    if key.startswith("~") and key.count(".") < 2:
        raise InputError(f"config: {quote(key[1:])} is needed. Give it a value instead.")
    if key not in keys and not key.startswith(("+", "~")):
        if (study := key.partition(".")[0]) in group_files("study") and study not in defaults:
            raise InputError(f"config: {quote(key)} is not in this run. Add study={study}.")
        longer = [each for each in keys if each.endswith(f".{key}") and each[:6] != "scale."]
        remedy = f"Did you mean '{longer[0]}'?" if longer else suggest(key, keys)
        raise InputError(f"config: unknown key {quote(key)}. {remedy} A new key starts with +.")


def _keys(node: Any, prefix: str = "") -> Iterator[str]:
    children = dict(node if isinstance(node, dict) else enumerate(node))
    yield from (f"{prefix}{key}" for key in children)
    for key, value in children.items():
        if isinstance(value, dict | list):
            yield from _keys(value, f"{prefix}{key}.")
