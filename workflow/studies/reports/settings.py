"""The keys of config/study/reports.yaml, with their types."""

from dataclasses import dataclass

from omegaconf import MISSING

from crnlib.study import NetworkChoice, StudySettings

RULES = {
    "series": "parts",
    "origins": range(1, 10**4 + 1),
    "origin_every": range(1, 10**4 + 1),
    **dict.fromkeys(["horizon", "latent", "infectious", "share_reported"], "positive"),
}


@dataclass
class ReportsSetting(NetworkChoice):
    every: float = MISSING
    until: float = MISSING
    forecast_from: float = MISSING
    horizon: float = MISSING


@dataclass
class CaseSeries:
    region: str = MISSING
    data: str | None = None
    file: str = MISSING
    sha256: str = MISSING
    credit: str = MISSING
    columns: dict[str, str] = MISSING
    population: int = MISSING
    days: int = MISSING
    origin_every: int = MISSING


@dataclass
class RealDesign:
    latent: float = MISSING
    infectious: float = MISSING
    share_reported: float = MISSING
    first_days: int = MISSING
    window: int = MISSING
    horizon: int = MISSING
    origins: int | None = None


@dataclass
class Settings(StudySettings):
    datasets: int = MISSING
    settings: dict[str, ReportsSetting] = MISSING
    series: dict[str, CaseSeries] = MISSING
    real: RealDesign = MISSING
