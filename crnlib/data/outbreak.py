"""An outbreak as infections and removals over time, from a line list or a prevalence path."""

from dataclasses import dataclass, field

import numpy as np

from crnlib.errors import InputError

MAX_EVENTS = 2 * 10**6


@dataclass
class Record:
    source: str
    initial: int  # infectious at time 0
    time: np.ndarray  # of each event
    step: np.ndarray  # 1 for a new case, -1 for a removal
    local: np.ndarray  # whether it is an infection by someone in the record
    until: float
    start: float = 0.0  # time 0 on the data's own clock
    dated: bool = False  # whether that clock is in days since 1970
    warnings: list[str] = field(default_factory=list)

    @property
    def prevalence(self) -> np.ndarray:
        """At the start, and after each event."""
        return np.maximum(self.initial + np.append(0, np.cumsum(self.step)), 0)

    @property
    def waits(self) -> np.ndarray:
        return np.diff(self.time, prepend=0, append=self.until)


def make_record(
    source: str,
    onsets: np.ndarray,
    removals: np.ndarray,
    start: float,
    until: float,
    *,
    dated: bool = False,
) -> Record:
    """Cases with an onset up to `start` are infectious from the start.

    Where times are rounded, as to days, the record starts at the end of the first day, and each
    day's infections and removals are spread evenly over it. That leaves the time at risk unbiased.
    """
    if len(onsets) + len(removals) > MAX_EVENTS:
        raise InputError(f"{source}: the limit is {MAX_EVENTS:,} events. Use a shorter period.")
    if (onsets <= start).sum() <= (removals <= start).sum() and (onsets > start).any():
        start = onsets[onsets > start].min()  # nobody is infectious yet
    initial = int((onsets <= start).sum() - (removals <= start).sum())
    onsets, removals = (np.sort(t[(t > start) & (t <= until)]) - start for t in (onsets, removals))
    if min(len(onsets), len(removals)) < 2:
        raise InputError(
            f"{source}: there are {len(onsets)} infections and {len(removals)} removals after the "
            "start, and a fit needs several of each. Check the columns, or give a longer record."
        )
    grain = _grain(np.concatenate([onsets, removals]), dated)
    # Nobody was there to infect a case if all earlier ones had left, and it is its day's first.
    present = initial + np.arange(len(onsets)) - np.searchsorted(removals, onsets)
    time = np.concatenate([_spread(onsets, grain), _spread(removals, grain)])
    order = np.argsort(time, kind="stable")
    step = np.where(order < len(onsets), 1, -1)
    local = np.append(present > 0, np.zeros(len(removals), bool))[order]
    record = Record(source, initial, time[order], step, local, until - start, start + grain, dated)
    if grain * len(removals) > record.prevalence @ record.waits:
        record.warnings.append(
            f"the times are rounded to {grain:g}, which is longer than a case stays infectious. "
            "That biases beta and gamma; give finer times if you can."
        )
    if not grain and (_grain(onsets + start % 1, False) > 0) != (
        _grain(removals + start % 1, False) > 0
    ):
        record.warnings.append(
            "only the onsets, or only the removals, look rounded, which biases beta and gamma. "
            "Round both in the same way."
        )
    if len(alone := onsets[present <= 0]):
        record.warnings.append(
            f"{len(alone):,} of the infections came while nobody was infectious, the first at "
            f"{'day' if dated else 'time'} {alone[0]:g} from the start. They were taken as "
            "imported. If cases are missing, the estimates are biased."
        )
    if local.sum() < 2:
        raise InputError(f"{source}: every infection came while nobody was infectious. Check it.")
    return record


def _grain(times: np.ndarray, dated: bool) -> float:
    """The unit to which the times were rounded, or 0."""
    distinct = np.unique(np.append(times, 0))
    unit = float(np.diff(distinct).min())
    on_a_grid = np.allclose(distinct / unit, np.round(distinct / unit), 0, 1e-3)
    return unit if on_a_grid and (len(distinct) < 0.95 * len(times) or (dated and unit == 1)) else 0


def _spread(times: np.ndarray, grain: float) -> np.ndarray:
    first, after = np.searchsorted(times, times), np.searchsorted(times, times, side="right")
    return times - grain * (after - np.arange(len(times)) - 0.5) / (after - first)
