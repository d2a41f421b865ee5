"""The keys of config/study/growth.yaml, with their types."""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

from crnlib.study import Job, NetworkChoice, StudySettings

RULES = {"figures": "parts"}


@dataclass
class GrowthFigure:
    network: str = MISSING
    cases: list[str] = field(default_factory=list)
    set: dict[str, Any] = field(default_factory=dict)
    until: float = MISSING
    marks: list[str] = field(default_factory=list)


@dataclass
class Threshold:
    networks: list[str] = MISSING
    parameter: str = MISSING
    values: list[float] = MISSING


@dataclass
class Ensembles(NetworkChoice):
    species: str = MISSING
    until: float = MISSING
    sizes: list[int] = MISSING
    runs: int = MISSING


@dataclass
class Settings(StudySettings):
    figures: dict[str, GrowthFigure] = MISSING
    threshold: Threshold = MISSING
    ensembles: Ensembles = MISSING


def prepare(job: Job) -> dict[str, Any]:
    job.check_names("ensembles.species", job.network(job.settings["ensembles"]).species)
    return job.settings
