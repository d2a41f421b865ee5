"""Compiling functions with numba. `machine_code` keeps the results from one process to the next."""

import functools
import hashlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import numba
import numba.core.event

from crnlib.formulas.machine_code import MachineCodeCache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first call, and keep the result on disk."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if hasattr(dispatcher, "_cache"):  # which it lacks under NUMBA_DISABLE_JIT
        dispatcher._cache = MachineCodeCache(dispatcher)
    return dispatcher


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
def load_generated(source: str) -> ModuleType:
    """Import source that crnlib has generated, as a module that is named by its digest."""
    name = f"crnlib_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    sys.modules[name] = module = ModuleType(name)
    exec(compile(source, name, "exec"), vars(module))
    return module
