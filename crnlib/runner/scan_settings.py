"""Checking the scan of a user's study, and dividing it into jobs."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from crnlib.dynamics.stochastic.ssa import MAX_RUNS
from crnlib.errors import InputError, quote, suggest
from crnlib.model.cautions import check_stochastic
from crnlib.model.expression import NAME
from crnlib.model.lowering import lower
from crnlib.model.network import Network, check_count
from crnlib.model.prior_distributions import parse_distribution
from crnlib.runner.conform import SettingError
from crnlib.runner.run import Settings
from crnlib.scans.design import Design, grid_axis, make_design
from crnlib.scans.summaries import Summaries

METHODS = ("ssa", "leap", "ode")
MAX_NAMES = 50
MAX_SUMMARIES = 20
MAX_ROWS = 2 * 10**6  # points times summaries, which keeps the table of results under 2 GB
MAX_JOBS = 1000

# A job of this many short runs takes about ten seconds, several times as long as it takes to start.
RUNS_PER_JOB = 200_000
RUNS_PER_POINT = 20  # what it costs to set a point up, in short runs
FEWEST_JOBS = 4  # so that a scan of few but long runs still uses several cores
MOST_JOBS = 100


def checked_scan(scan: Settings, network: Network) -> Settings:
    """The scan's settings, with the number of `jobs` filled in."""
    _check_options(scan)
    _check_names(scan, network)
    if scan["method"] != "ode":
        with _about("method"):
            _check_whole_counts(scan, network)
    with _about("grid" if scan["grid"] else "sample"):
        design = make_design(scan, network)
    _check_counts(design, network, "grid" if scan["grid"] else "sample")
    _check_summaries(scan, network, len(design.values))

    rows = len(design.values)
    work = rows * (RUNS_PER_POINT + (0 if scan["method"] == "ode" else scan["runs"]))
    jobs = scan["jobs"] or min(max(math.ceil(work / RUNS_PER_JOB), FEWEST_JOBS), MOST_JOBS)
    return scan | {"jobs": min(jobs, rows)}


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SettingError(f"own.scan.{key}", f"cannot be used: {error}") from None


def _check_options(scan: Settings) -> None:
    if scan["until"] is None or not 0 < scan["until"] < math.inf:
        raise SettingError(
            "own.scan.until", "is the time at which runs end. Give a number above 0."
        )
    if scan["method"] not in METHODS:
        raise SettingError("own.scan.method", f"is {quote(scan['method'])}. Give ssa, leap or ode.")
    for key, limit in (("runs", MAX_RUNS), ("max_events", 10**18), ("jobs", MAX_JOBS)):
        if scan[key] is not None and not 1 <= scan[key] <= limit:
            problem = f"is {scan[key]}. Give a whole number from 1 to {limit:,}."
            raise SettingError(f"own.scan.{key}", problem)
    if bool(scan["grid"]) == bool(scan["sample"]):
        raise SettingError("own.scan", "needs either 'grid' or 'sample', and not both.")
    if scan["sample"]:
        points = scan["sample"].get("points")
        if type(points) is not int or points < 2 or len(scan["sample"]) < 2:
            example = '{points: 1024, k: "uniform(1, 2)"}'
            raise SettingError("own.scan.sample", f"needs 2 or more points and a name: {example}.")


def _check_names(scan: Settings, network: Network) -> None:
    known = [*network.parameters, *network.species, *network.inputs]
    section = "grid" if scan["grid"] else "sample"
    names = [name for name in scan[section] if (section, name) != ("sample", "points")]
    if len(names) > MAX_NAMES:
        raise SettingError(f"own.scan.{section}", f"has over {MAX_NAMES} names. Use fewer.")
    for name in names:
        given = scan[section][name]
        with _about(f"{section}.{name}"):
            if name not in known:
                raise InputError(f"the network has no such name. {suggest(name, known)}")
            if section == "grid":
                grid_axis(name, given, name in network.species and scan["method"] != "ode")
            else:
                parse_distribution(given)


def _check_whole_counts(scan: Settings, network: Network) -> None:
    check_stochastic(network)
    for name, count in network.species.items():
        if count % 1 and name not in scan["grid"] | scan["sample"]:
            raise InputError(f"{name} starts at {count:g}. Give whole counts, or 'method: ode'.")


def _check_counts(design: Design, network: Network, section: str) -> None:
    for name, values in zip(design.names, design.values.T, strict=True):
        with _about(f"{section}.{name}"):
            if not np.isfinite(values).all():
                raise InputError("some of its values overflow. Narrow it.")
            if name in network.species:
                check_count(name, values.min(), network.is_signed)
                check_count(name, values.max(), network.is_signed)


def _check_summaries(scan: Settings, network: Network, points: int) -> None:
    count = len(scan["summaries"])
    if not 1 <= count <= MAX_SUMMARIES:
        problem = f"needs 1 to {MAX_SUMMARIES} formulas, as in 'summaries: {{peak: max(I)}}'."
        raise SettingError("own.scan.summaries", problem)
    if points * count > MAX_ROWS:
        problem = f"has over {MAX_ROWS:,} points times summaries. Use fewer."
        raise SettingError("own.scan", problem)
    summaries = Summaries(lower(network, "ode"), scan["until"])
    for name, text in scan["summaries"].items():
        with _about(f"summaries.{name}"):
            if not re.fullmatch(NAME, name) or len(name) > 80:
                raise InputError("name it in letters, digits and _, with a letter first.")
            summaries.add(name, text)
