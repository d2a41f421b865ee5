"""The keys of config/study/calibration.yaml, with their types."""

from dataclasses import dataclass, field

from omegaconf import MISSING

from crnlib.study import NetworkChoice, Sampling, StudySettings


@dataclass
class CalibrationSetting(NetworkChoice, Sampling):
    intervals: int = MISSING
    fix: list[str] = field(default_factory=list)


@dataclass
class Settings(StudySettings):
    datasets: int = MISSING
    estimators: list[str] = MISSING
    settings: dict[str, CalibrationSetting] = MISSING
