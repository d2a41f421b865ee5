"""A cache of compiled functions on disk, which can be neither stale nor damaged.

numba's own cache looks at one source file. It misses a change to a constant or a callee in another,
and it fails on a file that was cut short. Here a file is named by a digest of all that went into
its machine code, and begins with a digest of its content. Any other file is simply compiled again.
Every new network and every upgrade adds files, so those that were used least recently are removed.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize

from crnlib.errors import InputError
from crnlib.files import writing

MAX_CACHE_BYTES = 500 * 10**6  # room for all of crnlib, and for thousands of networks

_NAME_DIGITS = 32  # of the digest in a file's name
_DIGEST_BYTES = hashlib.sha256().digest_size
# numba's settings that change the code that it makes.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_TUPLE_TYPES: Any = numba.types.BaseTuple


def cache_folder() -> Path:
    return Path(os.environ.get("CRNLIB_CACHE_DIR") or platformdirs.user_cache_dir("crnlib"))


class MachineCodeCache(caching.NullCache):
    """What numba asks for a function's machine code before it compiles, and gives it to after."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        digest, pickled = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != hashlib.sha256(pickled).digest():
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # which marks it as used
        return compiler.CompileResult._rebuild(context, *pickle.loads(pickled))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold for this process alone
            return
        pickled = serialize.dumps(result._reduce())
        path = self._path(signature, result.codegen)
        with contextlib.suppress(OSError, InputError):  # the next process will compile again
            path.parent.mkdir(parents=True, exist_ok=True)
            _make_room(path.parent)
            with writing(path) as scratch:
                scratch.write_bytes(hashlib.sha256(pickled).digest() + pickled)

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = codegen.magic_tuple()
        ingredients = [*_describe(self.dispatcher, {}), *_describe(signature, {})]
        key = repr([tools, settings, processor, ingredients])
        digest = hashlib.sha256(key.encode()).hexdigest()[:_NAME_DIGITS]
        return cache_folder() / f"{self.dispatcher.__name__}-{digest}.nbc"


@functools.cache
def _make_room(folder: Path) -> None:
    """Remove the oldest files beyond the limit, once in a process. Others' files are left alone."""
    files = {}
    for path in folder.glob(f"*-{'[0-9a-f]' * _NAME_DIGITS}.nbc"):
        with contextlib.suppress(OSError):  # another process may have removed it
            files[path] = path.stat()
    total = 0
    for path in sorted(files, key=lambda each: files[each].st_mtime, reverse=True):
        total += files[path].st_size
        if total > MAX_CACHE_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def _describe(value: Any, seen: dict[int, int]) -> Iterator[str]:
    """Texts that change whenever the value, or any code or constant that it reaches, does.

    Comments, docstrings and line numbers are left out, so to edit those compiles nothing. `seen`
    numbers the functions and classes so far, each of which is described once.
    """
    if numba.extending.is_jitted(value):
        yield from _describe([value.targetoptions, value.py_func], seen)
    elif isinstance(value, numba.extending._Intrinsic):
        yield from _describe(value._defn, seen)
    elif hasattr(type(value), "cache_info"):  # of functools.cache
        yield from _describe(value.__wrapped__, seen)
    elif isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__qualname__} {seen.get(id(value))}"
        if _is_ours(value.__module__) and id(value) not in seen:
            seen[id(value)] = len(seen)
            parts = _members(value) if isinstance(value, type) else _ingredients(value)
            yield from _describe(parts, seen)
    elif isinstance(value, CodeType):
        layout = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames)
        yield from _describe([value.co_code, value.co_names, layout, value.co_consts], seen)
    elif isinstance(value, _TUPLE_TYPES):  # a named one's text lacks the names of its fields
        yield from _describe([getattr(value, "instance_class", None), value.types], seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, Mapping):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, list | tuple):
        yield str(len(value))
        for each in (type(value), *value):
            yield from _describe(each, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif _is_ours(type(value).__module__) and hasattr(value, "__dict__"):
        yield from _describe([type(value), vars(value)], seen)
    else:  # a default text holds an address, which differs from process to process
        yield repr(value).partition(" at 0x")[0]


def _is_ours(module: str | None) -> bool:
    """Other packages' code is covered by their versions."""
    return str(module).startswith("crnlib")


def _ingredients(function: FunctionType) -> list[Any]:
    """A function's code, its defaults, and the value of each outer name that it reads."""
    code = function.__code__
    constants = tuple(None if each is function.__doc__ else each for each in code.co_consts)
    names = list(dict.fromkeys(_names_in(code)))
    read = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for module in [each for each in read.values() if isinstance(each, ModuleType)]:
        if _is_ours(module.__name__):  # as in lanes.WIDTH
            members = vars(module)
            read |= {f"{module.__name__}.{n}": members[n] for n in names if n in members}
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [code.replace(co_consts=constants), defaults, enclosed, read]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _members(kind: type) -> list[Any]:
    """A class's bases, its fields, and its methods and constants."""
    members = {
        name: getattr(each, "fget", getattr(each, "__func__", each))
        for name, each in vars(kind).items()
        if name == "__init__" or not name.startswith("__")
    }
    if hasattr(kind, "_fields"):  # compiled code reads nothing else of a named tuple
        members = {"fields": members.get("_fields"), "defaults": members.get("_field_defaults")}
    return [kind.__bases__, members]
