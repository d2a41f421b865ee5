"""Finding a study's data file, and fetching it if, and only if, the user asked for that."""

import hashlib
import http.client
import os
import sys
import urllib.request
from pathlib import Path

from crnlib.errors import InputError
from crnlib.files import MAX_BYTES, writing
from crnlib.runner.digest import file_digest
from crnlib.study.catalogue import NAMED_BY_USERS, Settings

MAX_DOWNLOAD = 10**8


def with_data(key: str, section: Settings, downloads: Path) -> Settings:
    """The section at a dotted key, with each `data` file in it found.

    The file's digest joins the settings, so that an edit reruns the study. So does its
    `data_source`: the section's `credit` if the file has its `sha256`, and else the file's name.
    """
    found = section | {
        name: with_data(f"{key}.{name}", each, downloads) for name, each in _subsections(section)
    }
    path = _find_file(key, section, downloads) if "data" in section else None
    if path is None:
        return found
    if path.exists() and (not path.is_file() or path.stat().st_size > MAX_BYTES):
        raise InputError(f"{path}: give a file of at most {MAX_BYTES // 10**6:,} MB.")
    path, digest = path.resolve(), file_digest(path)
    source = section["credit"] if digest == section.get("sha256") else path.name
    return found | {"data": str(path), "data_sha256": digest, "data_source": source}


def data_paths(section: Settings) -> list[Path]:
    """The files that `with_data` has found."""
    paths = [Path(section["data"])] if "data_source" in section else []
    return paths + [path for _, each in _subsections(section) for path in data_paths(each)]


def _subsections(section: Settings) -> list[tuple[str, Settings]]:
    not_settings = ("network", "catalogue", *NAMED_BY_USERS)
    return [
        (name, each)
        for name, each in section.items()
        if isinstance(each, dict) and name not in not_settings
    ]


def _find_file(key: str, section: Settings, downloads: Path) -> Path | None:
    """The file that the user gave, or else a copy of the section's public `file`."""
    if section["data"]:
        return Path(str(section["data"])).expanduser()
    if "file" not in section:
        return None
    if found := _local_copy(section["file"], downloads):
        return found
    if section.get("download"):
        name = Path(section["file"]).name
        return download(section["url"], str(section["sha256"]), downloads / name)
    study = key.partition(".")[0]
    remedy = f"{key}.download=true" if "url" in section else f"{key}.data=FILE"
    print(
        f"{key}: there is no data file, so this part is synthetic or left out. For the real data, "
        f"run: crnlib run study={study} {remedy}",
        file=sys.stderr,
    )
    return None


def _local_copy(file: str, downloads: Path) -> Path | None:
    name = Path(file).name
    places = [downloads / name]
    if folder := os.environ.get("CRNLIB_DATA_DIR"):
        places = [Path(folder, file), Path(folder, name), *places]
    return next((path for path in places if path.is_file()), None)


def download(url: str, sha256: str, target: Path) -> Path:
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{url}: give an address that begins with https://.")
    print(f"Downloading {url}", file=sys.stderr)
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            content = response.read(MAX_DOWNLOAD)
            if response.length and len(content) < MAX_DOWNLOAD:
                raise http.client.HTTPException("the connection was cut")
        if hashlib.sha256(content).hexdigest() != sha256:
            raise InputError(
                f"{url}: the checksum is not the pinned one, so nothing was saved. Try again, or "
                "give a copy of the file as the study's data=FILE."
            )
        target.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, http.client.HTTPException) as error:
        raise InputError(
            f"{url}: the download failed ({error}). Try again, or give a copy of the file as the "
            "study's data=FILE."
        ) from None
    with writing(target) as scratch:
        scratch.write_bytes(content)
    return target
