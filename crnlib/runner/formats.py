"""The version of the format in which runs and references are stored, and how older ones are read.

Format 1 stored no version. Format 2 added run.json to a run, reference.json to each study of a
reference, and the Monte Carlo errors to metrics.csv.
"""

from pathlib import Path
from typing import Any

from crnlib.errors import InputError

FORMAT = 2

# A comparison with format 1 leaves these out, because only one side can have them.
METRICS_SINCE_2 = {"own": ("median_estimate", "true")}
CLAIMS_UNTIL_1 = {"identification": r".* events"}


def check_format(path: Path, record: Any) -> None:
    version = record.get("format") if isinstance(record, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: this file is damaged. Restore it, or delete its folder.")
    if version > FORMAT:
        raise InputError(
            f"{path}: this is format {version}, and this crnlib reads up to format {FORMAT}. "
            "Upgrade crnlib."
        )
