"""Progress on standard error, for work that turns out to be long."""

from typing import Any

from tqdm import tqdm


def progress(description: str, total: float | None, unit: str, **options: Any) -> tqdm:
    """A bar that appears after two seconds, and only on a terminal."""
    return tqdm(
        desc=description, total=total, unit=unit, delay=2, leave=False, disable=None, **options
    )
