"""Settings for a process that crnlib owns. A program that imports crnlib gets none of them."""

import atexit
import gc
import os

# Importing numba and pandas makes over a million objects, hardly any of them garbage. By default
# Python would search them all again and again, and once more at the end.
OBJECTS_PER_COLLECTION = 500_000


def quick_start() -> None:
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    # Arrow's own allocator reserves 1 GB of address space, which clusters count against a limit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
