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
import numba.extending
import platformdirs

from crnlib.errors import InputError
from crnlib.files import write_if_changed

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first call, and keep the result on disk."""
    # numba's cache misses edits to callees in other files, so their digest goes into its name.
    callees = {
        (each.py_func.__qualname__, _file_digest(each.py_func.__code__.co_filename))
        for each in function.__globals__.values()
        if numba.extending.is_jitted(each) and each.__module__ != function.__module__
    }
    function.__qualname__ += "_" + hashlib.sha256(repr(sorted(callees)).encode()).hexdigest()[:8]
    jit: Any = functools.partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # numba found no folder that it can write to
        return jit()(function)


def compiled_inner(function: Function) -> Function:
    """For a hot callee that makes no arrays: it is spared the counting of references."""
    return compiled(function, _nrt=False, forceinline=True)


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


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
