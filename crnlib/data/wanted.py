"""What a verb wants of a table, which is all that decides how its columns are understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Self

from crnlib.model.clock import origin_of
from crnlib.model.lowering import lower
from crnlib.model.network import Network


class Target(Enum):
    """What a table is to become."""

    # A network names what to look for:
    MEASUREMENTS = auto()  # of runs over time
    CELLS = auto()  # each row is one individual, which was measured once
    # Every column of numbers is a species, unless some are listed:
    EVENTS = auto()
    SNAPSHOTS = auto()
    EVENTS_OR_SNAPSHOTS = auto()  # the rows decide
    # Onsets and removals, or the number infectious:
    OUTBREAK = auto()


@dataclass(frozen=True)
class Wanted:
    """The names to look for among a table's columns, and what the user has said about the table."""

    target: Target
    species: tuple[str, ...] = ()  # of the main network, or else the columns that the user listed
    further_species: tuple[str, ...] = ()  # of its rivals, which are read but not missed
    observations: tuple[str, ...] = ()  # if there are any, they alone are measurements
    outputs: Mapping[str, set[str]] = field(default_factory=dict)  # with the species in each
    parameters: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    incidences: tuple[str, ...] = ()  # the observations that count what is new in each row
    has_start: bool = False  # whether runs begin at the network's counts, and not at a first row
    prefers_dates: bool = False  # for the weeks of one year, as its start is a date or is not given

    event_column: str | None = None  # the one that labels events
    until: float | None = None  # when the watch on every run of events stopped
    is_line_list: bool = False
    is_simulated: bool = False  # then a column named like a part of a date is a species

    @classmethod
    def by(cls, networks: Sequence[Network], target: Target = Target.MEASUREMENTS) -> Self:
        """Collect the names of several networks, of which the first is the main one."""
        main, *rivals = networks
        outputs = lower(main, "formulas").outputs if main.outputs else {}
        if main.start is None:
            prefers_dates = bool(main.observations)
        else:
            prefers_dates = origin_of(main.start) is not None
        return cls(
            target,
            species=tuple(main.species),
            further_species=tuple(name for each in rivals for name in each.species),
            observations=tuple(dict.fromkeys(n for each in networks for n in each.observations)),
            outputs={name: set(each.names) & set(main.species) for name, each in outputs.items()},
            parameters=tuple(name for each in networks for name in each.parameters),
            inputs=tuple(name for each in networks for name in each.inputs),
            incidences=tuple(name for name, each in main.observations.items() if each.counters),
            has_start=main.start is not None or bool(main.observations),
            prefers_dates=prefers_dates,
        )

    @property
    def has_network(self) -> bool:
        return self.target in (Target.MEASUREMENTS, Target.CELLS)

    @property
    def discovers_species(self) -> bool:
        return self.target in (Target.EVENTS, Target.SNAPSHOTS, Target.EVENTS_OR_SNAPSHOTS)

    @property
    def all_species(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.species, *self.further_species]))

    @property
    def measurable(self) -> tuple[str, ...]:
        """The names whose columns would be measurements."""
        return self.observations or (*self.all_species, *self.outputs)
