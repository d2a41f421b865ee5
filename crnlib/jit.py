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
import numba.core.event
import numba.extending
import platformdirs

from crnlib.errors import InputError
from crnlib.files import write_if_changed

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first call, and keep the result on disk."""
    # numba's cache misses edits to callees in other files, so their digest goes into its name.
    digest = hashlib.sha256(repr(sorted(_callees(function))).encode()).hexdigest()
    function.__qualname__ += f"_{digest[:8]}"
    jit: Any = functools.partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # numba found no folder that it can write to
        return jit()(function)


def compiled_in_place(function: Function) -> Function:
    """For a function that makes no arrays. It is spared the counting of references."""
    return compiled(function, _nrt=False)


def compiled_callee(function: Function) -> Function:
    """For a function that makes no arrays, and that only compiled code calls.

    It is spared the counting of references, and the wrapper through which Python would call it.
    """
    return compiled(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def compiled_inner(function: Function) -> Function:
    """For a small, hot callee that makes no arrays. It is written out where it is called."""
    return compiled(function, _nrt=False, forceinline=True, no_cfunc_wrapper=True)


def compiled_fused(function: Function) -> Function:
    """As `compiled_inner`, where a product and a sum may be one instruction, with one rounding.

    The last bit then depends on the processor, which changes a random count once in 10^15 draws.
    """
    options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
    return compiled(function, fastmath={"contract"}, **options)


def _callees(function: Callable[..., Any]) -> set[tuple[str, str]]:
    """The compiled functions of other files that this one's file imports, with their digests."""
    imported = list(function.__globals__.values())
    for module in [each for each in imported if isinstance(each, ModuleType)]:
        if module.__name__.startswith("crnlib."):
            imported += vars(module).values()
    return {
        (each.py_func.__qualname__, _file_digest(each.py_func.__code__.co_filename))
        for each in imported
        if numba.extending.is_jitted(each) and each.__module__ != function.__module__
    }


class _CompileNotice(numba.core.event.Listener):
    """Says once that the wait is for the compiler. Loading from the cache is no such event."""

    has_spoken = False

    def on_start(self, event: Any) -> None:
        is_ours = event.data["dispatcher"].__module__.startswith("crnlib")
        if is_ours and not self.has_spoken:
            self.has_spoken = True
            print("crnlib is compiling, which it does only once.", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _CompileNotice())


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
