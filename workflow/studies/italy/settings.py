"""The keys of config/study/italy.yaml, with their types."""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

from crnlib.study import NetworkChoice, StudySettings

RULES = {"classes": "not empty", "tiles": "free"}


@dataclass
class EstimatorChoice:
    estimator: str = MISSING


@dataclass
class SyntheticRegions:
    regions: int = MISSING
    r0: dict[str, list[float]] = MISSING


@dataclass
class Settings(StudySettings, NetworkChoice):
    data: str | None = None
    download: bool = False
    file: str = MISSING
    url: str = MISSING
    sha256: str = MISSING
    credit: str = MISSING
    columns: dict[str, str] = MISSING
    tied: list[str] = field(default_factory=list)
    point: EstimatorChoice = MISSING
    interval: EstimatorChoice = MISSING
    phases: dict[str, list[str]] = MISSING
    synthetic: SyntheticRegions = MISSING
    classes: list[float] = MISSING
    tiles: dict[str, list[Any]] = MISSING
