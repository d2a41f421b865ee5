"""Checking what the config's types cannot say, before any job starts."""

import math
import re
from typing import Any

from crnlib.errors import InputError, quote, suggest
from crnlib.model.cautions import check_stochastic
from crnlib.model.network import Network
from crnlib.model.yaml_document import located
from crnlib.runner.catalogue import NAMED_BY_USERS
from crnlib.runner.conform import SettingError
from crnlib.runner.networks import planned_network
from crnlib.runner.run import Settings

# Settings that count something, wherever they appear, with their lowest and highest values.
COUNTS = {
    "seed": (0, 2**63 - 1),
    "seeds": (1, 10**4),
    "runs": (1, 10**4),
    "datasets": (1, 10**5),
    "outbreaks": (1, 10**5),
    "sizes": (1, 10**7),
    "jump": (1, 10**6),
    "intervals": (1, 10**5),
    "iterations": (1, 10**6),
    "maxit": (1, 10**6),
    "chains": (1, 64),
    "origins": (1, 10**4),
    "origin_every": (1, 10**4),
    "max_events": (1, 10**18),
    "dpi": (20, 1200),
}
FIGURE_FORMATS = ("png", "pdf", "svg")
FIGURE_INCHES = (1, 40)  # from a thumbnail to a poster

_POSITIVE = ("until", "every", "tol", "horizon", "latent", "infectious", "share_reported")
_NOT_EMPTY = ("estimators", "samplings", "intervals", "sizes", "runs", "networks", "classes")
# The items of these name files.
_PARTS = ("systems", "settings", "series", "figures", "methods", "estimators", "samplings")


def check_settings(study: str, settings: Settings) -> Settings:
    """Returns the settings, with the size of a scan's batches worked out."""
    catalogue = settings["catalogue"]
    _check_node(settings | {"catalogue": None}, study, catalogue)
    _check_node(catalogue["estimator"], "estimator", catalogue)
    _check_node(catalogue["sampling"], "sampling", catalogue)
    if study == "own":
        return _check_own(settings, planned_network(settings, catalogue))
    return settings


def check_figure_style(style: Settings) -> None:
    _check_number(style["dpi"], "figure.dpi")
    low, high = FIGURE_INCHES
    for name in ("width", "height"):
        if style[name] is not None and not low <= style[name] <= high:
            problem = f"is {style[name]:g}. Give inches, from {low} to {high}."
            raise SettingError(f"figure.{name}", problem)
    for name in style["formats"]:
        if name not in FIGURE_FORMATS:
            raise SettingError("figure.formats", f"has {quote(name)}. Give png, pdf or svg.")


def check_tolerances(study: str, tolerances: Settings) -> None:
    for metric, limits in tolerances.items():
        for name, value in limits.items():
            if value is not None and not 0 <= value < math.inf:
                key = f"{study}.tolerances.{metric}.{name}"
                raise SettingError(key, f"is {value:g}. Give a number of 0 or more.")


def _check_node(node: Any, key: str, catalogue: Settings) -> None:
    if isinstance(node, list):
        for each in node:
            _check_node(each, key, catalogue)
    elif isinstance(node, dict):
        if "network" in node:
            _check_network(node, key, catalogue)
        if "jump" in node or "every" in node:
            _check_spacing(node, key)
        for name, each in node.items():
            if name in _PARTS:
                _check_names(each, f"{key}.{name}")
            if name in _NOT_EMPTY and each == []:
                raise SettingError(f"{key}.{name}", "is empty. Give at least one item.")
            if name not in ("network", "scan", *NAMED_BY_USERS):
                _check_node(each, f"{key}.{name}", catalogue)
    elif node is not None:
        _check_number(node, key)


def _check_network(plan: Settings, key: str, catalogue: Settings) -> None:
    for case in plan.get("cases") or [plan.get("case")]:
        with located(f"config: {key}"):
            network = planned_network(plan | {"case": case}, catalogue)
    if "parameter" in plan:
        _check_known([plan["parameter"]], network.parameters, f"{key}.parameter")


def _check_own(settings: Settings, network: Network) -> Settings:
    scan = settings["scan"]
    has_fits = settings["data"] or settings["simulate"]["datasets"]
    _check_known(settings["fix"], network.parameters, "own.fix")
    _check_known(settings["simulate"]["hidden"], network.species, "own.simulate.hidden")
    if has_fits:
        check_stochastic(network)
    if any(scan[key] for key in ("until", "grid", "sample", "summaries")):
        from crnlib.runner.scan_settings import checked_scan  # slow to import

        return settings | {"scan": checked_scan(scan, network)}
    if not has_fits:
        raise InputError(
            "config: there is nothing to do. Give own.data, a simulate plan or a scan."
        )
    return settings | {"scan": scan | {"jobs": None}}


def _check_known(names: list[str], known: Settings, key: str) -> None:
    for name in names:
        if name not in known:
            problem = f"has {quote(name)}, which is not the network's. {suggest(name, known)}"
            raise SettingError(key, problem)


def _check_spacing(plan: Settings, key: str) -> None:
    if bool(plan.get("jump")) == bool(plan.get("every")) and plan.get("datasets", True):
        raise SettingError(key, "needs either 'jump' or 'every', and not both.")


def _check_names(names: Any, key: str) -> None:
    if len(set(map(str, names))) < len(names):
        raise SettingError(key, "names an item twice. Drop one.")
    for name in names:
        if not re.fullmatch(r"\w[\w.-]{0,80}", str(name)):
            raise SettingError(key, f"has {quote(name)}. Name it in letters, digits and _.")


def _check_number(value: Any, key: str) -> None:
    name = key.rpartition(".")[2]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and not math.isfinite(value):
        raise SettingError(key, f"is {value}. Give a finite number.")
    if name in COUNTS:
        low, high = COUNTS[name]
        if type(value) is not int or not low <= value <= high:
            problem = f"is {quote(value)}. Give a whole number from {low} to {high:,}."
            raise SettingError(key, problem)
    if name in _POSITIVE and not (is_number and value > 0):
        raise SettingError(key, f"is {quote(value)}. Give a number above 0.")
    if name == "noise" and is_number and value < 0:
        raise SettingError(key, f"is {value:g}. Give a standard deviation of 0 or more.")
