"""Holding a composed config to its schema, with messages that name the key and the remedy."""

import dataclasses
import functools
import re
import typing
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import Any

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import ConfigKeyError, MissingMandatoryValue, OmegaConfBaseException

from crnlib.errors import quote, suggest
from crnlib.runner.study_folders import declared, study_names
from crnlib.study.catalogue import SettingError, Settings
from crnlib.study.sections import Sampling

_WANTED = {
    int: "a number, and a whole one",
    float: "a number",
    bool: "true or false",
    str: "text",
}


@dataclass
class FitSampling(Sampling):
    fix: list[str] = field(default_factory=list)


@dataclass
class FigureStyle:
    formats: list[str] = field(default_factory=list)
    width: float | None = None
    height: float | None = None
    dpi: int = MISSING


@dataclass
class RunConfig:
    """The keys that belong to no study. Networks and estimators have checks of their own."""

    seed: int = MISSING
    results: str = MISSING
    name: str = MISSING
    figure: FigureStyle = MISSING
    sampling: dict[str, FitSampling] = MISSING


@functools.cache
def config_schema() -> type:
    """`RunConfig`, with a section for each study that declares its `Settings`."""
    schemas = {study: declared(study, "Settings") for study in study_names()}
    sections = [(study, kind | None, None) for study, kind in schemas.items() if kind]
    return dataclasses.make_dataclass("Config", sections, bases=(RunConfig,))


def conform(config: Settings) -> Settings:
    """The config with each value in its declared type, and with the schema's defaults."""
    schema = config_schema()
    known = {key: each for key, each in config.items() if key in typing.get_type_hints(schema)}
    try:
        given = escaped(_shaped(known, schema, ""))
        merged = OmegaConf.merge(OmegaConf.structured(schema), given)
        typed: Any = OmegaConf.to_container(merged, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise _explained(error) from None
    return config | {key: typed[key] for key in known}


def escaped(value: Any) -> Any:
    """The same value in a form in which OmegaConf fills in no ${...}."""
    if isinstance(value, dict):
        return {key: escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [escaped(each) for each in value]
    if isinstance(value, str):
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    return value


def _shaped(value: Any, kind: Any, key: str) -> Any:
    """Check a value's shape, and make a list of a lone item, which OmegaConf would refuse."""
    if value is None:
        return None
    kind = _without_none(kind)
    if typing.get_origin(kind) is list:
        items = value if isinstance(value, list) else [value]
        return [_shaped(each, typing.get_args(kind)[0], key) for each in items]
    if typing.get_origin(kind) is dict or dataclasses.is_dataclass(kind):
        if not isinstance(value, dict):
            raise SettingError(key, f"is {quote(value)}. Give a mapping, as in {{name: value}}.")
        return {
            str(name): _shaped(each, _child(kind, name), f"{key}.{name}".lstrip("."))
            for name, each in value.items()
        }
    if kind is not Any and isinstance(value, dict | list):
        raise SettingError(key, f"is {quote(value)}. Give {_WANTED[kind]}.")
    return value


def _explained(error: OmegaConfBaseException) -> SettingError:
    key = re.sub(r"\[\d+\]", "", str(error.full_key))
    if isinstance(error, ConfigKeyError):
        known = typing.get_type_hints(error.object_type)
        return SettingError(key, f"is an unknown key. {suggest(str(error.key), known)}")
    if isinstance(error, MissingMandatoryValue) or error.value is None:
        return SettingError(key, "is needed. Give it a value.")
    kind: Any = config_schema()
    for name in key.split("."):
        kind = _without_none(_child(kind, name))
        if typing.get_origin(kind) is list:
            kind = typing.get_args(kind)[0]
    wanted = _WANTED.get(kind, "a value of the same kind as the default")
    return SettingError(key, f"is {quote(error.value)}. Give {wanted}.")


def _child(kind: Any, name: str) -> Any:
    """The declared type of an entry of a mapping or a section."""
    if typing.get_origin(kind) is dict:
        return typing.get_args(kind)[1]
    return typing.get_type_hints(kind).get(name, Any) if dataclasses.is_dataclass(kind) else Any


def _without_none(kind: Any) -> Any:
    if isinstance(kind, UnionType):
        return next(each for each in typing.get_args(kind) if each is not NoneType)
    return kind
