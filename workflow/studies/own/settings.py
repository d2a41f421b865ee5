"""The keys of config/study/own.yaml, with their types."""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

import crnlib
from crnlib.study import Job, NetworkChoice, Sampling, StudySettings

RULES = {"scan": "unchecked"}  # `prepare` checks it

# A check against a run or a reference in format 1 leaves these out, since it cannot have them.
METRICS_SINCE_FORMAT_2 = ("median_estimate", "true")


@dataclass
class Simulate(Sampling):
    method: str = "ssa"  # or ode, for a network with observations
    datasets: int | None = None


@dataclass
class Scan:
    until: float | None = None
    method: str = MISSING
    runs: int = MISSING
    grid: dict[str, Any] = field(default_factory=dict)
    sample: dict[str, Any] = field(default_factory=dict)
    summaries: dict[str, str] = field(default_factory=dict)
    sobol: bool = MISSING
    max_events: int = MISSING
    jobs: int | None = None


@dataclass
class Settings(StudySettings, NetworkChoice):
    title: str = MISSING
    fix: list[str] = field(default_factory=list)
    estimators: list[str] = MISSING
    data: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None
    noise: Any = 0  # a number, or "estimate"
    simulate: Simulate = MISSING
    scan: Scan = MISSING


def prepare(job: Job) -> dict[str, Any]:
    """Check the settings, and work out the number of the scan's jobs."""
    settings = job.settings
    network = job.network(settings)
    job.check_names("fix", network.parameters)
    job.check_names("simulate.hidden", network.species)
    if any(settings["scan"][key] for key in ("until", "grid", "sample", "summaries")):
        from crnlib.study import ScanStudy  # slow to import

        return settings | {"scan": ScanStudy(job).checked()}
    if not settings["data"] and not settings["simulate"]["datasets"]:
        raise crnlib.InputError(
            "config: there is nothing to do. Give own.data, a simulate plan or a scan."
        )
    return settings | {"scan": settings["scan"] | {"jobs": None}}


def in_use(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with None for each that this choice of parts ignores."""
    scan = settings["scan"]
    unused: dict[str, Any] = {}
    if not settings["data"]:
        unused |= dict.fromkeys(["columns", "noise"])
    if not settings["simulate"]["datasets"]:
        unused["simulate"] = None
    if not scan["until"]:
        unused["scan"] = None
    elif scan["method"] == "ode":
        unused["scan"] = scan | dict.fromkeys(["runs", "max_events"])
    if not settings["data"] and not settings["simulate"]["datasets"]:
        # Every point replaces the scanned values, so any one value will stand for them.
        scanned = dict.fromkeys(sorted({*scan["grid"], *scan["sample"]} - {"points"}), 1)
        kept = {name: value for name, value in settings["set"].items() if name not in scanned}
        unused |= {"estimators": None, "fix": None, "set": kept | scanned}
    return settings | unused
