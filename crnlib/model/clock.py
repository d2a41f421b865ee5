"""A network's start, which is a time or a date. With a date, time counts in days from it."""

import datetime
import re
from typing import Any

from crnlib.errors import InputError, quote
from crnlib.model.expression import parse_number

Start = float | datetime.datetime

_EPOCH = datetime.datetime(1970, 1, 1)
_DAY = datetime.timedelta(days=1)
SECONDS_PER_DAY = 86_400


def parse_start(value: Any, what: str = "start") -> Start:
    """Read a time or a date. `what` it is goes into the message."""
    text = str(value).strip()
    if not re.match(r"\d+[-/.]\d+[-/.]\d|.*[A-Za-z]{3}", text):
        return parse_number("start", value)
    try:
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"cannot read the {what} {quote(text)}. Write a time, or a date as 2020-03-01."
        ) from None
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment


def start_time(start: Start | None) -> float:
    """The value of t at the start."""
    return start if isinstance(start, float) else 0.0


def origin_of(start: Start | None) -> float | None:
    """The days from 1970 to a start that is a date, and None for any other start."""
    return (start - _EPOCH) / _DAY if isinstance(start, datetime.datetime) else None


def date_at(days: float) -> datetime.datetime:
    """The moment so many days after 1970, to the nearest second."""
    return _EPOCH + datetime.timedelta(seconds=round(days * SECONDS_PER_DAY))


def written(moment: Start) -> float | str:
    """Write a moment as a file does. A date has its time of day only if that is not midnight."""
    if isinstance(moment, datetime.datetime):
        return moment.isoformat().removesuffix("T00:00:00")
    return moment


def on_clock(time: float, origin: float | None) -> float | str:
    """A time as the user knows it: a date, if time 0 is `origin` days after 1970."""
    return float(time) if origin is None else written(date_at(origin + time))


def in_words(time: float, origin: float | None) -> str:
    """Name a time in a message, as "time 3" or as its date."""
    moment = on_clock(time, origin)
    return moment if isinstance(moment, str) else f"time {moment:g}"
