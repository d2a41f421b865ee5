"""The keys of config/study/discovery.yaml, with their types."""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

import crnlib
from crnlib.study import Job, NetworkChoice, StudySettings

DESIGN = ("runs", "every", "noise")  # the keys that `vary` may have


@dataclass
class SnapshotDesign:
    runs: int = MISSING
    every: float = MISSING
    until: float = MISSING
    noise: float = 0  # the error's SD, as a share of each species' mean
    vary: dict[str, Any] = field(default_factory=dict)


@dataclass
class DiscoverySetting(NetworkChoice, SnapshotDesign):
    pass


@dataclass
class Settings(StudySettings):
    datasets: int = MISSING
    settings: dict[str, DiscoverySetting] = MISSING
    random: SnapshotDesign = MISSING


def prepare(job: Job) -> dict[str, Any]:
    for plan in [*job.settings["settings"].values(), job.settings["random"]]:
        for name in plan["vary"]:
            if name not in DESIGN:
                raise crnlib.InputError(
                    f"config: unknown key of vary {name!r}. Choose from: {', '.join(DESIGN)}."
                )
    return job.settings
