"""An outbreak as infections and removals over time, from a line list or a prevalence path."""

from dataclasses import dataclass, field

import numpy as np

from crnlib.errors import Diagnostic, InputError
from crnlib.io.tables.table import TimeScale

_MOST_EVENTS = 2 * 10**6
_MIN_EVENTS_EACH = 2  # of infections and of removals

_GRID_TOLERANCE = 1e-3  # in grid steps; rounded times may have been saved with few digits
# Any times with a fixed number of decimals lie on a grid. That matters only if it makes them tie,
# so it counts as rounding if less than this share of them are distinct.
_MAX_DISTINCT_SHARE = 0.95


@dataclass
class OutbreakRecord:
    """One outbreak, as the times at which the number infectious rose or fell by one.

    Nothing is known of the susceptibles, or of who infected whom. The record runs from time 0 to
    `until`. Its events cut that into stays of constant prevalence, one more than there are events:

        initial = 1    time = [0.5, 2.0]    step = [1, -1]    until = 3.0
        prevalence = [1, 2, 1]    waits = [0.5, 1.5, 1.0]    time_at_risk = 4.5

    A new case is local if somebody in the record was infectious then, and otherwise imported.
    Imported cases add to the prevalence, but say nothing of the rate of infection.
    """

    source: str  # the file's name, for messages
    initial: int  # infectious at time 0
    time: np.ndarray  # (events,) ascending
    step: np.ndarray  # (events,) 1 for a new case, -1 for a removal
    local: np.ndarray  # (events,) whether it is an infection by someone in the record
    until: float
    start: float = 0.0  # time 0 on the data's own clock
    dated: bool = False  # whether that clock is in days since 1970
    clock: str = ""  # its unit, such as days, if anything names that
    warnings: list[Diagnostic] = field(default_factory=list)
    column_roles: dict[str, str] = field(default_factory=dict)  # by heading, for every column

    @property
    def prevalence(self) -> np.ndarray:
        """The number infectious at the start, and after each event, of shape (events + 1,)."""
        # Where rounded times were spread out, a removal can come just before its own onset.
        return np.maximum(self.initial + np.append(0, np.cumsum(self.step)), 0)

    @property
    def waits(self) -> np.ndarray:
        """How long each value of `prevalence` lasted."""
        return np.diff(self.time, prepend=0, append=self.until)

    @property
    def infections(self) -> int:
        """The number of local infections."""
        return int(self.local.sum())

    @property
    def removals(self) -> int:
        """The number of removals."""
        return int((self.step < 0).sum())

    @property
    def time_at_risk(self) -> float:
        """The integral of the prevalence: the person-time spent at risk of removal."""
        return float(self.prevalence @ self.waits)


def make_outbreak_record(
    source: str,
    onsets: np.ndarray,
    removals: np.ndarray,
    start: float,
    until: float,
    scale: TimeScale,
) -> OutbreakRecord:
    """Make the record from `start` to `until`, given times on the data's own clock, in any order.

    Cases with an onset up to `start` are infectious from the start, as are those whose onset is
    -inf. The removals need not be paired with the onsets.

    Where times are rounded, as to days, the record starts at the end of the first day, and each
    day's infections and removals are spread evenly over it. That leaves the time at risk unbiased.
    """
    check_event_count(source, len(onsets) + len(removals))
    if _prevalence_at(start, onsets, removals) <= 0 and (onsets > start).any():
        start = onsets[onsets > start].min()  # nobody is infectious before this
    initial = _prevalence_at(start, onsets, removals)
    onsets = _times_since(start, onsets, until)
    removals = _times_since(start, removals, until)
    if min(len(onsets), len(removals)) < _MIN_EVENTS_EACH:
        raise InputError(
            f"{source}: there are {len(onsets)} infections and {len(removals)} removals after the "
            "start, and a fit needs several of each. Check the columns, or give a longer record."
        )

    resolution = _resolution(np.concatenate([onsets, removals]), scale.is_dated)
    is_local = _has_infector(initial, onsets, removals)
    time = np.concatenate([_spread(onsets, resolution), _spread(removals, resolution)])
    order = np.argsort(time, kind="stable")
    record = OutbreakRecord(
        source=source,
        initial=initial,
        time=time[order],
        step=np.where(order < len(onsets), 1, -1),
        local=np.append(is_local, np.zeros(len(removals), bool))[order],
        until=until - start,
        start=start + resolution,
        dated=scale.is_dated,
        clock=scale.unit,
    )
    if record.infections < _MIN_EVENTS_EACH:
        raise InputError(f"{source}: every infection came while nobody was infectious. Check it.")
    _warn_of_rounding(record, onsets, removals, resolution)
    _warn_of_imports(record, onsets[~is_local])
    return record


def check_event_count(source: str, count: float) -> None:
    if count > _MOST_EVENTS:
        raise InputError(f"{source}: the limit is {_MOST_EVENTS:,} events. Use a shorter period.")


def _prevalence_at(time: float, onsets: np.ndarray, removals: np.ndarray) -> int:
    return int((onsets <= time).sum() - (removals <= time).sum())


def _times_since(start: float, times: np.ndarray, until: float) -> np.ndarray:
    """The times after `start` and up to `until`, sorted and counted from `start`."""
    return np.sort(times[(times > start) & (times <= until)]) - start


def _has_infector(initial: int, onsets: np.ndarray, removals: np.ndarray) -> np.ndarray:
    """Whether anybody was infectious at each onset. Where times tie, onsets come first."""
    earlier_onsets = np.arange(len(onsets))
    earlier_removals = np.searchsorted(removals, onsets)
    return initial + earlier_onsets - earlier_removals > 0


def _resolution(times: np.ndarray, dated: bool) -> float:
    """Find the unit to which the times were rounded, or give 0 if they look exact."""
    distinct = np.unique(np.append(times, 0))
    unit = float(np.diff(distinct).min())
    multiples = distinct / unit
    on_a_grid = np.allclose(multiples, np.round(multiples), rtol=0, atol=_GRID_TOLERANCE)
    has_ties = len(distinct) < _MAX_DISTINCT_SHARE * len(times)
    whole_dates = dated and unit == 1
    if on_a_grid and (has_ties or whole_dates):
        return unit
    return 0.0


def _spread(times: np.ndarray, resolution: float) -> np.ndarray:
    """Move k tied times to the middles of k equal parts of the `resolution` before them."""
    tie_start = np.searchsorted(times, times, side="left")
    tie_end = np.searchsorted(times, times, side="right")
    parts_back = tie_end - np.arange(len(times)) - 0.5
    return times - resolution * parts_back / (tie_end - tie_start)


def _warn_of_rounding(
    record: OutbreakRecord, onsets: np.ndarray, removals: np.ndarray, resolution: float
) -> None:
    """`onsets` and `removals` are counted from the start, and not yet spread out."""
    if resolution:
        # The mean infectious period is the time at risk per removal.
        if resolution * record.removals > record.time_at_risk:
            message = (
                f"the times are rounded to {resolution:g}, which is longer than a case stays "
                "infectious. That biases beta and gamma; give finer times if you can."
            )
            record.warnings.append(Diagnostic("rounded-times", message))
        return
    # Whole numbers on the data's clock are whole again once the start's fraction is added back.
    fraction = record.start % 1
    onsets_rounded = _resolution(onsets + fraction, dated=False) > 0
    removals_rounded = _resolution(removals + fraction, dated=False) > 0
    if onsets_rounded != removals_rounded:
        message = (
            "only the onsets, or only the removals, look rounded, which biases beta and gamma. "
            "Round both in the same way."
        )
        record.warnings.append(Diagnostic("rounded-times", message))


def _warn_of_imports(record: OutbreakRecord, imported_onsets: np.ndarray) -> None:
    if len(imported_onsets):
        unit = "day" if record.dated else "time"
        message = (
            f"{len(imported_onsets):,} of the infections came while nobody was infectious, the "
            f"first at {unit} {imported_onsets[0]:g} from the start. They were taken as "
            "imported. If cases are missing, the estimates are biased."
        )
        record.warnings.append(Diagnostic("imported-cases", message))
