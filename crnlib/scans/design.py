"""The points of a scan: every combination of a grid, or a quasi-random sample."""

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crnlib.caller import option
from crnlib.errors import InputError, quote, suggest
from crnlib.model.expression import parse_number
from crnlib.model.network import Network

MAX_POINTS = 10**6  # those for the Sobol' indices included
DIGITS = 10  # values are rounded to these, so that a table states a point exactly
FEWEST_FOR_SOBOL = 16  # with fewer points, the bootstrap says nothing about the indices' errors

# Those of scan.csv, after the scanned names.
COLUMNS = ("summary", "mean", "sd", "low", "median", "high", "se", "runs", "status", "cause")

_RANGE_KEYS = ("from", "to", "steps", "log")


@dataclass(frozen=True)
class Design:
    """The values at which a scan runs the network.

    The first `points` rows are the scan's own. For Sobol' indices they are followed by Saltelli's
    (2010) blocks of `base` rows each: an independent sample B, and then for each name the first
    rows again with that name's values taken from B.
    """

    names: tuple[str, ...]
    values: np.ndarray  # rows by names
    points: int
    base: int = 0
    is_grid: bool = True

    def stream(self, row: int) -> tuple[object, ...]:
        """Give the key that a row's seed derives from."""
        if self.is_grid:  # by value, so that more points leave the others as they are
            return tuple(sorted(zip(self.names, self.values[row].tolist(), strict=True)))
        if row < self.points:
            return ("A", row)
        block, place = divmod(row - self.points, self.base)
        # A row with one value changed shares its original's stream. A name without effect then
        # gets an index of exactly 0, and not the runs' own noise.
        return ("B" if block == 0 else "A", place)


def make_design(scan: Mapping[str, Any], network: Network) -> Design:
    if scan["grid"]:
        axes = [
            grid_axis(name, given, _is_count(name, scan, network))
            for name, given in scan["grid"].items()
        ]
        _check_size(math.prod(map(len, axes)))
        values = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        return Design(tuple(scan["grid"]), values, len(values))
    return _sample(scan, network)


def grid_axis(name: str, given: Any, is_count: bool) -> np.ndarray:
    """Read the values of one name, from a list, a single number or a range."""
    if isinstance(given, Mapping):
        values = _rounded(_range(given))
        return np.array(list(dict.fromkeys(values.round() if is_count else values)))
    listed = given if isinstance(given, list) else [given]
    values = _rounded(np.array([parse_number(name, each) for each in listed]))
    if not len(values) or len(set(values)) < len(values):
        raise InputError("give at least one value, and each only once.")
    if is_count and (values % 1).any():
        raise InputError(
            f"stochastic runs need whole counts. Give those, or use {option('method', 'ode')}."
        )
    return values


def column_names(names: Iterable[str]) -> list[str]:
    """Make columns of the scanned names, with _ after one that the tables have already."""
    taken = (*COLUMNS, "data", "variance", "variance_se", "mean_se")
    return [f"{name}_" if name in taken else name for name in names]


def _check_size(rows: int) -> None:
    if rows > MAX_POINTS:
        raise InputError(f"this makes {rows:,} points, and the limit is {MAX_POINTS:,}. Use fewer.")


def _range(given: Mapping[str, Any]) -> np.ndarray:
    for key in given:
        if key not in _RANGE_KEYS:
            raise InputError(f"unknown key {quote(key)}. {suggest(str(key), _RANGE_KEYS)}")
    steps, is_log = given.get("steps"), given.get("log", False)
    if "from" not in given or "to" not in given or not isinstance(is_log, bool):
        raise InputError("write a range as in {from: 0.1, to: 10, steps: 20, log: true}.")
    if not isinstance(steps, numbers.Integral) or steps < 2:
        raise InputError("a range needs 'steps', the number of its values: 2 or more.")
    _check_size(int(steps))
    first, last = parse_number("from", given["from"]), parse_number("to", given["to"])
    if first == last:
        raise InputError("'from' and 'to' are the same. Give a list with that one value.")
    if is_log and not first * last > 0:
        raise InputError("a log range cannot reach or cross 0. Change its ends, or drop 'log'.")
    return (np.geomspace if is_log else np.linspace)(first, last, int(steps))


def _sample(scan: Mapping[str, Any], network: Network) -> Design:
    from scipy.stats import qmc  # slow to import, and a grid does not need it

    from crnlib.model.prior_distributions import parse_distribution

    points = scan["sample"]["points"]
    names = tuple(name for name in scan["sample"] if name != "points")
    has_indices = scan["sobol"] and points >= FEWEST_FOR_SOBOL
    # A Sobol' sequence is balanced at each power of two, so the indices take the largest that fits.
    base = 2 ** int(math.log2(points)) if has_indices else 0
    _check_size(points + base * (len(names) + 1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        # The scrambling is fixed, so that a run with another seed has the same points to compare.
        unit = qmc.Sobol(2 * len(names), rng=np.random.default_rng(0), bits=64).random(points)
    columns = []
    for i, name in enumerate(names * 2):
        values = parse_distribution(scan["sample"][name]).ppf(unit[:, i])
        columns.append(values.round() if _is_count(name, scan, network) else _rounded(values))
    a, b = np.hsplit(np.column_stack(columns), 2)
    mixed = [np.where(is_swapped, b[:base], a[:base]) for is_swapped in np.eye(len(names))]
    return Design(names, np.vstack([a, b[:base], *mixed]), points, base, is_grid=False)


def _is_count(name: str, scan: Mapping[str, Any], network: Network) -> bool:
    return name in network.species and scan["method"] != "ode"


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.{DIGITS}g}") for value in values])
