"""The sections that studies' settings share, as OmegaConf's structured configs.

The values are in config/. A field with a default here may be left out there.
"""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING


@dataclass
class Tolerance:
    relative: float | None = None
    absolute: float | None = None


@dataclass
class StudySettings:
    """What every study has: a seed, and for each metric how far `check` lets it move."""

    seed: int = MISSING
    tolerances: dict[str, Tolerance] = field(default_factory=dict)


@dataclass
class NetworkChoice:
    """A section that `Job.network` takes: a network, one of its cases, and other values."""

    network: Any = MISSING  # a name in config/network, or a network written out
    case: str | None = None
    set: dict[str, Any] = field(default_factory=dict)


@dataclass
class Sampling:
    """A section that `fit_replicates` takes: how synthetic data is observed.

    Each of the `runs` has `intervals` gaps between snapshots. A gap lasts `every` time units, or
    `jump` events. `noise` is the SD of a normal measurement error, and the species in `hidden` are
    not measured. `max_events` limits a run that is observed by time.
    """

    intervals: int | None = None
    every: float | None = None
    jump: int | None = None
    runs: int = 1
    noise: float = 0
    hidden: list[str] = field(default_factory=list)
    max_events: int | None = None
