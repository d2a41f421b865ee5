"""The keys of config/study/identification.yaml, with their types."""

from dataclasses import dataclass, field

from omegaconf import MISSING

from crnlib.study import NetworkChoice, StudySettings

RULES = {"systems": "parts"}

# A check against a run or a reference in format 1 leaves out the claims that match this.
CLAIMS_UNTIL_FORMAT_1 = r".* events"


@dataclass
class PaperTable:
    case: str = MISSING
    runs: int = MISSING
    paper_events: int | None = None


@dataclass
class Keep:
    event: str = MISSING
    at_least: int = MISSING


@dataclass
class System(NetworkChoice):
    title: str = MISSING
    until: float = MISSING
    reference: str | None = None
    keep: Keep | None = None
    tables: list[PaperTable] = field(default_factory=list)


@dataclass
class Settings(StudySettings):
    seeds: int = MISSING
    runs: list[int] = MISSING
    estimators: list[str] = MISSING
    systems: dict[str, System] = MISSING
