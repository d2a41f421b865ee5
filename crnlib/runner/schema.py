"""The keys that the config may have, and their types, as OmegaConf's structured configs.

The values are in config/. A field with a default here may be left out there. Networks and
estimators have checks of their own, and a study with no class here is taken as it is.
"""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING


@dataclass
class Tolerance:
    relative: float | None = None
    absolute: float | None = None


@dataclass
class Study:
    seed: int = MISSING
    tolerances: dict[str, Tolerance] = field(default_factory=dict)


@dataclass
class NetworkChoice:
    network: Any = MISSING  # a name in config/network, or a network written out
    case: str | None = None
    set: dict[str, Any] = field(default_factory=dict)


@dataclass
class Design:
    """How simulated data is observed."""

    intervals: int | None = None
    every: float | None = None
    jump: int | None = None
    runs: int = 1
    noise: float = 0
    hidden: list[str] = field(default_factory=list)
    max_events: int | None = None


@dataclass
class FitDesign(Design):
    fix: list[str] = field(default_factory=list)


@dataclass
class CalibrationSetting(NetworkChoice, FitDesign):
    intervals: int = MISSING


@dataclass
class Calibration(Study):
    datasets: int = MISSING
    estimators: list[str] = MISSING
    settings: dict[str, CalibrationSetting] = MISSING


@dataclass
class CostPanel(NetworkChoice, Design):
    sizes: list[int] = MISSING


@dataclass
class EmCost(Study, Design):
    datasets: int = MISSING
    by_intervals: CostPanel = MISSING
    by_many_intervals: CostPanel = MISSING
    by_species: dict[str, NetworkChoice] = MISSING
    by_reactions: dict[str, NetworkChoice] = MISSING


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
class Growth(Study):
    figures: dict[str, GrowthFigure] = MISSING
    threshold: Threshold = MISSING
    ensembles: Ensembles = MISSING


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
class Identification(Study):
    seeds: int = MISSING
    runs: list[int] = MISSING
    estimators: list[str] = MISSING
    systems: dict[str, System] = MISSING


@dataclass
class EstimatorChoice:
    estimator: str = MISSING


@dataclass
class SyntheticRegions:
    regions: int = MISSING
    r0: dict[str, list[float]] = MISSING


@dataclass
class Italy(Study, NetworkChoice):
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


@dataclass
class LlaVsEm(Study, NetworkChoice):
    datasets: int = MISSING
    parameter: str = MISSING
    intervals: list[int] = MISSING
    samplings: list[str] = MISSING
    estimators: list[str] = MISSING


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
class Reports(Study):
    datasets: int = MISSING
    settings: dict[str, ReportsSetting] = MISSING
    series: dict[str, CaseSeries] = MISSING
    real: RealDesign = MISSING


@dataclass
class Demography:
    births: float = 0
    deaths: float = 0
    population: float | None = None


@dataclass
class OutbreakMethod(EstimatorChoice):
    options: dict[str, Any] = field(default_factory=dict)
    rounded: bool = False


@dataclass
class Seoul(Study, NetworkChoice):
    outbreaks: int = MISSING
    truth: dict[str, float] = MISSING
    first_day: str = MISSING
    until: float = MISSING
    demography: Demography = MISSING
    iterations: int = MISSING
    chains: int = MISSING
    methods: dict[str, OutbreakMethod] = MISSING


@dataclass
class Simulate(Design):
    method: str = "ssa"  # or ode, for a network with observations
    datasets: int | None = None


@dataclass
class Scan:
    until: float | None = None
    method: str = MISSING
    runs: int = MISSING
    grid: dict[str, Any] = field(default_factory=dict)
    sample: dict[str, Any] = field(default_factory=dict)
    summaries: dict[str, str] = field(default_factory=dict)
    sobol: bool = MISSING
    max_events: int = MISSING
    jobs: int | None = None


@dataclass
class Own(Study, NetworkChoice):
    title: str = MISSING
    fix: list[str] = field(default_factory=list)
    estimators: list[str] = MISSING
    data: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None
    noise: Any = 0  # a number, or "estimate"
    simulate: Simulate = MISSING
    scan: Scan = MISSING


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
class Discovery(Study):
    datasets: int = MISSING
    settings: dict[str, DiscoverySetting] = MISSING
    random: SnapshotDesign = MISSING


@dataclass
class FigureStyle:
    formats: list[str] = field(default_factory=list)
    width: float | None = None
    height: float | None = None
    dpi: int = MISSING


@dataclass
class Config:
    seed: int = MISSING
    results: str = MISSING
    name: str = MISSING
    figure: FigureStyle = MISSING
    sampling: dict[str, FitDesign] = MISSING
    calibration: Calibration | None = None
    discovery: Discovery | None = None
    em_cost: EmCost | None = None
    growth: Growth | None = None
    identification: Identification | None = None
    italy: Italy | None = None
    lla_vs_em: LlaVsEm | None = None
    own: Own | None = None
    reports: Reports | None = None
    seoul: Seoul | None = None
