"""The keys of config/study/lla_vs_em.yaml, with their types."""

from dataclasses import dataclass
from typing import Any

from omegaconf import MISSING

from crnlib.study import Job, NetworkChoice, StudySettings


@dataclass
class Settings(StudySettings, NetworkChoice):
    datasets: int = MISSING
    parameter: str = MISSING
    intervals: list[int] = MISSING
    samplings: list[str] = MISSING
    estimators: list[str] = MISSING


def prepare(job: Job) -> dict[str, Any]:
    job.check_names("parameter", job.network(job.settings).parameters)
    return job.settings
