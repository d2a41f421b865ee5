"""The keys of config/study/em_cost.yaml, with their types."""

from dataclasses import dataclass

from omegaconf import MISSING

from crnlib.study import NetworkChoice, Sampling, StudySettings


@dataclass
class CostPanel(NetworkChoice, Sampling):
    sizes: list[int] = MISSING


@dataclass
class Settings(StudySettings, Sampling):
    datasets: int = MISSING
    by_intervals: CostPanel = MISSING
    by_many_intervals: CostPanel = MISSING
    by_species: dict[str, NetworkChoice] = MISSING
    by_reactions: dict[str, NetworkChoice] = MISSING
