"""A scan as part of a study: checking it, dividing it into jobs, and gathering those."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from crnlib.dynamics.stochastic.ssa import MAX_RUNS
from crnlib.errors import InputError, quote, suggest
from crnlib.model.cautions import check_stochastic
from crnlib.model.expression import NAME
from crnlib.model.lowering import lower
from crnlib.model.network import Network, check_count
from crnlib.model.prior_distributions import parse_distribution
from crnlib.scans.design import Design, column_names, grid_axis, make_design
from crnlib.scans.points import parse_summaries, run_batch
from crnlib.scans.summaries import Summaries
from crnlib.study.catalogue import SettingError, Settings
from crnlib.study.findings import Statistic, metrics
from crnlib.study.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


class ScanFindings(NamedTuple):
    table: pd.DataFrame  # a row per point and summary
    sobol: pd.DataFrame  # a row per summary and scanned name
    metrics: list[pd.DataFrame]
    warnings: list[str]


class ScanStudy:
    """The section `scan` of a job's settings, on the study's network. See the manual's "Scans"."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._network = job.network(job.settings)

    def checked(self) -> Settings:
        """The section with its number of `jobs` filled in, or an error that names the key."""
        try:
            with self._job.section("scan") as scan:
                design = _checked_design(scan, self._network)
        except SettingError as error:
            raise SettingError(f"{self._job.study}.{error.key}", error.problem) from None
        rows = len(design.values)
        work = rows * (RUNS_PER_POINT + (0 if scan["method"] == "ode" else scan["runs"]))
        jobs = scan["jobs"] or min(max(math.ceil(work / RUNS_PER_JOB), FEWEST_JOBS), MOST_JOBS)
        return scan | {"jobs": min(jobs, rows)}

    def run_batch(self, batch: int) -> pd.DataFrame:
        """The summaries at the points of one of the `jobs`."""
        with self._job.section("scan") as scan:
            return run_batch(self._network, scan, self._job.settings["seed"], batch)

    def gather(self, batches: pd.DataFrame) -> ScanFindings:
        """The scan's `table`, `sobol` indices, `metrics` and `warnings`, from all its batches."""
        from crnlib.scans.scan_tables import scan_table, scan_warnings, sobol_table

        with self._job.section("scan") as scan:
            design = make_design(scan, self._network)
            table, sobol = scan_table(design, batches), sobol_table(design, batches)
            warnings = [str(each) for each in scan_warnings(design, batches, sobol)]
        shares = parse_summaries(scan, self._network).shares
        numbers = list(_metrics(table, sobol, shares, is_exact=scan["method"] == "ode"))
        return ScanFindings(table.drop(columns="variance_se"), sobol, numbers, warnings)

    def plot(self, summary: str, table: pd.DataFrame, sobol: pd.DataFrame) -> "Figure":
        """The figure of one summary, from the two tables of `gather`."""
        from crnlib.plots.scan_figure import plot_grid, plot_sample

        scan = self._job.settings["scan"]
        source = "ODE" if scan["method"] == "ode" else f"{scan['runs']:,} synthetic runs a point"
        title = f"{summary} = {scan['summaries'][summary]}; {source}"
        rows = table[table.summary == summary]
        if scan["grid"]:
            return plot_grid(rows, _scanned_columns(table), title)
        indices = sobol[sobol.summary == summary]
        indices = indices.assign(name=column_names(indices.name))
        return plot_sample(rows, _scanned_columns(table), indices, title)


def _scanned_columns(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("summary")])


def _metrics(
    table: pd.DataFrame, sobol: pd.DataFrame, shares: Collection[str], is_exact: bool
) -> Iterator[pd.DataFrame]:
    """Each point's mean and, unless that fixes it, its variance; and the Sobol' indices."""
    keys = ["summary", *_scanned_columns(table)]
    indices = ["summary", "name"], ["first", "total"]
    if is_exact:
        yield metrics(table, keys, ["mean"])
        # The errors give `check` a scale for an index that is near 0.
        yield metrics(sobol, *indices, Statistic.MEAN, "points").assign(statistic=Statistic.EXACT)
        return
    table = table.assign(variance=table.sd**2, mean_se=table.se)
    is_share = table.summary.isin(shares)
    yield metrics(table[is_share], keys, ["mean"], Statistic.SHARE, "runs")
    yield metrics(table[~is_share], keys, ["mean", "variance"], Statistic.MEAN, "runs")
    yield metrics(sobol, *indices, Statistic.MEAN, "points")


def _checked_design(scan: Settings, network: Network) -> Design:
    _check_options(scan)
    section = "grid" if scan["grid"] else "sample"
    _check_names(scan, network, section)
    if scan["method"] != "ode":
        with _about("method"):
            _check_whole_counts(scan, network)
    with _about(section):
        design = make_design(scan, network)
    _check_counts(design, network, section)
    _check_summaries(scan, network, len(design.values))
    return design


def _refusal(key: str, problem: str) -> SettingError:
    """The error for a key within the scan's section, or with "" for the section itself."""
    return SettingError(f"scan.{key}".removesuffix("."), problem)


@contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _refusal(key, f"cannot be used: {error}") from None


def _check_options(scan: Settings) -> None:
    if scan["until"] is None or not 0 < scan["until"] < math.inf:
        raise _refusal("until", "is the time at which runs end. Give a number above 0.")
    if scan["method"] not in METHODS:
        raise _refusal("method", f"is {quote(scan['method'])}. Give ssa, leap or ode.")
    for key, limit in (("runs", MAX_RUNS), ("max_events", 10**18), ("jobs", MAX_JOBS)):
        if scan[key] is not None and not 1 <= scan[key] <= limit:
            problem = f"is {scan[key]}. Give a whole number from 1 to {limit:,}."
            raise _refusal(key, problem)
    if bool(scan["grid"]) == bool(scan["sample"]):
        raise _refusal("", "needs either 'grid' or 'sample', and not both.")
    if scan["sample"]:
        points = scan["sample"].get("points")
        if type(points) is not int or points < 2 or len(scan["sample"]) < 2:
            example = '{points: 1024, k: "uniform(1, 2)"}'
            raise _refusal("sample", f"needs 2 or more points and a name: {example}.")


def _check_names(scan: Settings, network: Network, section: str) -> None:
    known = [*network.parameters, *network.species, *network.inputs]
    names = [name for name in scan[section] if (section, name) != ("sample", "points")]
    if len(names) > MAX_NAMES:
        raise _refusal(section, f"has over {MAX_NAMES} names. Use fewer.")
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
        raise _refusal("summaries", problem)
    if points * count > MAX_ROWS:
        problem = f"has over {MAX_ROWS:,} points times summaries. Use fewer."
        raise _refusal("", problem)
    summaries = Summaries(lower(network, "ode"), scan["until"])
    for name, text in scan["summaries"].items():
        with _about(f"summaries.{name}"):
            if not re.fullmatch(NAME, name) or len(name) > 80:
                raise InputError("name it in letters, digits and _, with a letter first.")
            summaries.add(name, text)
