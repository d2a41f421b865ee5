"""Files without which a benchmark is passed over."""

import os
import sys
from pathlib import Path

PUBLIC_DATA = Path(os.environ.get("CRNLIB_DATA_DIR", "."))


def needed(path: Path, omission: str) -> Path:
    """If it is missing, this ends the script without an error, so that the others still run."""
    if not path.exists():
        print(f"\n{omission}, because there is no {path}.")
        sys.exit()
    return path
