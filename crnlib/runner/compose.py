"""Composing the Hydra config of every point of a run."""

import functools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from crnlib.bundled import CONFIG, group_files
from crnlib.errors import InputError, quote, suggest
from crnlib.model.yaml_document import read_document
from crnlib.runner.data_files import data_paths, with_data
from crnlib.runner.own_study import OwnStudy, read_study, study_path
from crnlib.runner.run import StudyRun, make_record
from crnlib.runner.schema import conform
from crnlib.runner.study_folders import (
    DEFAULT_SCALE,
    LISTING_KEYS,
    OWN,
    sizes_at,
    study_folder,
    study_names,
)
from crnlib.runner.sweep import SweepPoint, effect, expand, key_of, plan_folders
from crnlib.runner.validate import check_figure_style, check_settings, rules_of
from crnlib.study.catalogue import GROUPS, SettingError, Settings, with_catalogue
from crnlib.study.estimators import all_estimators, up_to_date

Narrow = Callable[[Settings], Settings]

_RUN_KEYS = ("results", "name", "figure")  # they belong to the run, and not to a study


def compose_run(overrides: Sequence[str], narrow: Narrow = dict) -> StudyRun:
    """Compose and check a run. For a single figure, `narrow` cuts its study's settings down."""
    folders = [path for each in overrides if (path := study_path(each))]
    if len(folders) > 1:
        raise InputError(f"{folders[1]}: give one study folder, and settings as KEY=VALUE.")
    own = read_study(folders[0]) if folders else None
    overrides = [f"study={OWN}" if study_path(each) else each for each in overrides]
    try:
        return _compose_run(overrides, own, narrow)
    except SettingError as error:
        is_overridden = any(f"{error.key}.".startswith(f"{key_of(each)}.") for each in overrides)
        raise (own.locate(error) if own and not is_overridden else error) from None


def compose_config(overrides: Sequence[str], overlay: str = "{}") -> Settings:
    """Compose the config of one point. `overlay` is that of a user's study file, as JSON."""
    choices = tuple(each for each in overrides if _is_choice(each))
    defaults = _compose(choices, overlay)
    for_hydra = [word for each in overrides for word in _for_hydra(each, defaults)]
    config = conform(_compose(tuple(for_hydra), overlay))
    estimators = {name: up_to_date(each) for name, each in config["estimator"].items()}
    return config | {"estimator": estimators}


def _compose_run(overrides: list[str], own: OwnStudy | None, narrow: Narrow) -> StudyRun:
    overlay = own.overlay if own else "{}"
    points = expand(overrides, own.path.parent if own else Path())
    configs = [compose_config(point.overrides, overlay) for point in points]
    studies = [_studies(config, narrow) for config in configs]
    config = configs[0]
    check_figure_style(config["figure"])
    if not re.fullmatch(r"(?!(reference|downloads)$)[^./\\][^/\\]*", config["name"]):
        raise InputError(
            f"config: the name {quote(config['name'])} is reserved, or is a path. Give a plain "
            "name, and any folder as results=DIR."
        )
    plan = plan_folders(points, studies)
    for index, override in enumerate(overrides):
        if key_of(override) not in points[0].swept and not _is_choice(override):
            _check_effect(index, points, overlay, narrow)

    results = Path(config["results"]).expanduser().resolve()
    inputs = list(own.files) if own else []
    for each in plan.values():
        settings = with_data(each["study"], each["settings"], results / "downloads")
        # Tolerances are for `check` alone. Among the settings, they would make jobs run again.
        each["tolerances"] = settings.get("tolerances", {})
        each["settings"] = {key: value for key, value in settings.items() if key != "tolerances"}
        inputs += data_paths(settings)
    folder = results / config["name"]
    all_studies = "study" not in map(key_of, overrides)
    return StudyRun(folder, config, plan, make_record(folder, inputs, all_studies=all_studies))


def _studies(config: Settings, narrow: Narrow) -> dict[str, Settings]:
    names = [key for key in config if key in group_files("study")]
    for name in names:
        if name not in study_names():
            raise InputError(f"{study_folder(name)}: the study {name} needs this folder. Add it.")
    if not names:
        raise InputError("config: no study is chosen. Give one, as in study=growth.")
    return {
        name: check_settings(name, with_catalogue(narrow(config[name]), config)) for name in names
    }


def _check_effect(index: int, points: list[SweepPoint], overlay: str, narrow: Narrow) -> None:
    """Refuse an override that no study would notice. One that repeats a value is true as it is."""

    def effects(config: Settings) -> list[str]:
        return [effect(study, settings) for study, settings in _studies(config, narrow).items()]

    key = key_of(points[0].overrides[index])
    if key.partition(".")[0] in _RUN_KEYS:
        return
    for point in points:
        config = compose_config(point.overrides, overlay)
        try:
            without = compose_config(
                point.overrides[:index] + point.overrides[index + 1 :], overlay
            )
            if without == config or effects(without) != effects(config):
                return
        except InputError:  # the run would fail without it
            return
    remedy = "No study here uses it, or a case, `set` or the scan replaces it. Drop it."
    if OWN in config and key.startswith("network.") and not key.startswith("network.own."):
        remedy = f"Your study has its own copy of the network. Set own.set.{key.split('.')[-1]}."
    raise InputError(f"config: {quote(key)} changes nothing in this run. {remedy}")


def _is_choice(override: str) -> bool:
    return bool(re.match(r"(study|scale)=", override))


@functools.cache
def _store_catalogue() -> None:
    # Our own reader, because Hydra's would take the species NO or On for a Boolean.
    catalogue = {
        group: {name: read_document(path) for name, path in group_files(group).items()}
        for group in GROUPS
    }
    catalogue["estimator"] = all_estimators()
    ConfigStore.instance().store("catalogue", json.loads(json.dumps(catalogue)))


@functools.cache
def _compose(overrides: tuple[str, ...], overlay: str) -> Any:
    _store_catalogue()
    choices = dict(each.split("=", 1) for each in overrides if _is_choice(each))
    if "study" not in choices:
        default_studies = [name for name in study_names() if name != OWN]
        overrides = (f"study=[{','.join(default_studies)}]", *overrides)
    sizes = json.loads(json.dumps(sizes_at(choices.get("scale", DEFAULT_SCALE))))
    try:
        ConfigStore.instance().store("sizes", {"scale": sizes})
        ConfigStore.instance().store("own_study", json.loads(overlay))
        with hydra.initialize_config_dir(str(CONFIG), version_base="1.3"):
            composed = hydra.compose("config", list(overrides))
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).partition("/")
        raise InputError(
            f"config: unknown {group} {quote(name)}. {suggest(name, group_files(group))}"
        ) from None
    except (HydraException, OmegaConfBaseException, ValueError, TypeError) as error:
        raise InputError(f"config: {' '.join(str(error).splitlines()[:2])}") from None
    for study in config.keys() & group_files("study"):
        config[study] = {
            key: each for key, each in config[study].items() if key not in LISTING_KEYS
        }
    if "study" in choices:
        return config
    left_out = config["scale"].get("only_by_name", [])
    return {key: value for key, value in config.items() if key not in left_out}


def _for_hydra(override: str, defaults: Settings) -> list[str]:
    """Check an override's key. Where users choose the names, a new one needs no +."""
    if _is_choice(override):
        return [override]
    key, _, value = override.partition("=")
    known = dict(_entries(defaults))
    first, *sections = key.split(".")[:-1] or [""]
    rules = rules_of(first)
    is_users_name = any(rules.get(section) == "free" for section in sections)
    if key.startswith(("+", "~")) or not is_users_name:
        _check_key(key, known)
        return [override]
    _check_key(key.partition(".")[0], known)
    # Hydra would merge the new value into the old one, which fails for a range and a list.
    changes_kind = key in known and isinstance(known[key], dict) != value.startswith("{")
    return [f"~{key}", f"+{override}"] if changes_kind else [f"++{override}"]


def _check_key(key: str, known: Settings) -> None:
    if key in GROUPS:
        uses = [each for each in known if re.fullmatch(rf"(?!scale).+\.{key}s?", each)]
        raise InputError(
            f"config: each study names its own {key}s. Set one of these keys instead: "
            f"{', '.join(uses[:6]) or 'none in this run'}."
        )
    if key.startswith("~") and key.count(".") < 2:
        raise InputError(f"config: {quote(key[1:])} is needed. Give it a value instead.")
    study = key.lstrip("+~").partition(".")[0]
    if study in group_files("study") and study not in known:
        raise InputError(f"config: {quote(key)} is not in this run. Add study={study}.")
    if key not in known and not key.startswith(("+", "~")):
        longer = [
            each for each in known if each.endswith(f".{key}") and not each.startswith("scale.")
        ]
        remedy = f"Did you mean '{longer[0]}'?" if longer else suggest(key, known)
        raise InputError(f"config: unknown key {quote(key)}. {remedy} A new key starts with +.")


def _entries(node: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value, the shallow ones first."""
    children = dict(node if isinstance(node, dict) else enumerate(node))
    yield from ((f"{prefix}{key}", value) for key, value in children.items())
    for key, value in children.items():
        if isinstance(value, dict | list):
            yield from _entries(value, f"{prefix}{key}.")
