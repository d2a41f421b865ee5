"""Reading text in the encodings people save, and writing files whole or not at all."""

import codecs
import io
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from crnlib.errors import InputError

FilePath = str | os.PathLike[str]
LEGACY_ENCODING = "cp1252"
MAX_BYTES = 2 * 10**9  # of a data file

_HEAD_BYTES = 4096  # the sample in which to look for signs of UTF-16
_BLOCK_BYTES = 2**20  # decoded at a time, so that a large file is never in memory whole

# In UTF-16, half the bytes of ASCII text are zero, and in UTF-8 none are. This is midway.
_UTF16_SHARE_OF_ZEROS = 1 / 4


def detect_encoding(file: IO[bytes]) -> str:
    """The encoding that a file marks, else UTF-16 or UTF-8 if it looks so, else Windows-1252.

    The file is left at its start.
    """
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    # UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > _UTF16_SHARE_OF_ZEROS * len(head):
        zeros_come_second = head[1::2].count(0) > head[::2].count(0)
        return "utf-16-le" if zeros_come_second else "utf-16-be"
    return "utf-8-sig" if _is_utf8(file) else LEGACY_ENCODING


def _is_utf8(file: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(_BLOCK_BYTES):
            decoder.decode(block)
    except UnicodeDecodeError:
        return False
    finally:
        file.seek(0)
    return True


@contextmanager
def reading(path: FilePath) -> Iterator[io.BufferedReader]:
    """Open a user's file; what the system refuses becomes an InputError."""
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Check the path and the file."
        ) from None


def read_text(path: FilePath, limit: int, kind: str) -> str:
    """A file of at most `limit` bytes. `kind`, such as "a YAML file", is for the message."""
    with reading(path) as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"{path}: {kind} may have {limit:,} bytes. Is this the right file?")
    return content.decode(detect_encoding(io.BytesIO(content)), errors="replace")


def check_writable(path: FilePath) -> None:
    """Fail before long work whose output could not be saved."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder '{target.parent}' does not exist. Create it first.")


def check_figure_path(path: FilePath) -> None:
    check_writable(path)
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise InputError(f"{path}: cannot draw this kind of file. Use .png, .pdf, .svg or .jpg.")


@contextmanager
def writing(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has succeeded."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or device must not be replaced
        yield Path(path)
        return
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Choose another place."
        ) from None
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def write_text(path: FilePath, text: str) -> None:
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_if_changed(path: Path, text: str) -> None:
    """Leave an up-to-date file alone, because caches and Snakemake go by its time stamp."""
    as_stored = text.replace("\n", os.linesep).encode()
    if not path.exists() or path.read_bytes() != as_stored:
        write_text(path, text)
