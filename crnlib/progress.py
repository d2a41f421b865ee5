"""Progress on standard error, for work that turns out to be long."""

import time
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

DELAY = 2  # seconds; shorter work needs no bar


def progress(description: str, total: float | None, unit: str, **options: Any) -> tqdm:
    """A bar that appears after a while, and only on a terminal."""
    options = {"delay": DELAY} | options
    return tqdm(desc=description, total=total, unit=unit, leave=False, disable=None, **options)


def slow_steps(description: str, steps: range) -> Iterator[int]:
    """The steps, with a bar once they have taken a while. Until then it costs next to nothing."""
    started = time.monotonic()
    for done, step in enumerate(steps):
        if time.monotonic() - started > DELAY:
            yield from progress(
                description, len(steps), "step", iterable=steps[done:], initial=done, delay=0
            )
            return
        yield step
