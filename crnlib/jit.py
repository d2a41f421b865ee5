"""Compiling with numba, with a disk cache wherever one can be written."""

import atexit
import functools
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import platformdirs

from crnlib.errors import InputError
from crnlib.files import write_if_changed

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call. Keep callees in the caller's file: the cache misses other edits."""
    jit: Any = functools.partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # numba found no folder that it can write to
        return jit()(function)


@functools.cache
def load_generated(source: str) -> ModuleType:
    """Import generated source from a file named by its digest, so that numba can cache it."""
    name = f"crnlib_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    folder = Path(os.environ.get("CRNLIB_CACHE_DIR") or platformdirs.user_cache_dir("crnlib"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_if_changed(folder / f"{name}.py", source)
    except (OSError, InputError):
        folder = Path(tempfile.mkdtemp(prefix="crnlib-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        write_if_changed(folder / f"{name}.py", source)
    spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
