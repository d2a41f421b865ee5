"""The keys of config/study/seoul.yaml, with their types."""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

from crnlib.study import NetworkChoice, StudySettings

RULES = {"outbreaks": range(1, 10**5 + 1), "methods": "parts"}


@dataclass
class Demography:
    births: float = 0
    deaths: float = 0
    population: float | None = None


@dataclass
class OutbreakMethod:
    estimator: str = MISSING
    options: dict[str, Any] = field(default_factory=dict)
    rounded: bool = False


@dataclass
class Settings(StudySettings, NetworkChoice):
    outbreaks: int = MISSING
    truth: dict[str, float] = MISSING
    first_day: str = MISSING
    until: float = MISSING
    demography: Demography = MISSING
    iterations: int = MISSING
    chains: int = MISSING
    methods: dict[str, OutbreakMethod] = MISSING
