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
from crnlib.runner.run import Settings

MAX_DOWNLOAD = 10**8


def with_data(study: str, settings: Settings, downloads: Path) -> Settings:
    """Make `data` an absolute path, and add its digest, so that an edit reruns the study."""
    if "series" in settings:
        return settings | {"series": _series_with_data(study, settings["series"], downloads)}
    path = _given_file(settings)
    if path is None and "file" in settings:
        path = _public_file(study, settings, downloads)
    return _with_file(settings, path) if path else settings


def data_paths(settings: Settings) -> list[Path]:
    """The files that `with_data` has found."""
    readers = [settings, *settings.get("series", {}).values()]
    return [Path(each["data"]) for each in readers if each.get("data")]


def _series_with_data(study: str, series: Settings, downloads: Path) -> Settings:
    """Each series has a file of its own. Where that is absent, `data` stays empty."""
    found = dict(series)
    for name, settings in series.items():
        if path := _given_file(settings) or _local_copy(settings["file"], downloads):
            found[name] = _with_file(settings, path)
        else:
            print(
                f"{study}: there is no data file for {name}, so it is left out. Give one as "
                f"{study}.series.{name}.data=FILE.",
                file=sys.stderr,
            )
    return found


def _given_file(settings: Settings) -> Path | None:
    return Path(str(settings["data"])).expanduser() if settings.get("data") else None


def _with_file(settings: Settings, path: Path) -> Settings:
    if path.exists() and (not path.is_file() or path.stat().st_size > MAX_BYTES):
        raise InputError(f"{path}: give a file of at most {MAX_BYTES // 10**6:,} MB.")
    return settings | {"data": str(path.resolve()), "data_sha256": file_digest(path)}


def _local_copy(file: str, downloads: Path) -> Path | None:
    name = Path(file).name
    places = [downloads / name]
    if folder := os.environ.get("CRNLIB_DATA_DIR"):
        places = [Path(folder, file), Path(folder, name), *places]
    return next((path for path in places if path.is_file()), None)


def _public_file(study: str, settings: Settings, downloads: Path) -> Path | None:
    if found := _local_copy(settings["file"], downloads):
        return found
    if settings["download"]:
        name = Path(settings["file"]).name
        return download(settings["url"], str(settings["sha256"]), downloads / name)
    print(
        f"{study}: there is no data file, so this study is synthetic. For the real data, run: "
        f"crnlib run study={study} {study}.download=true",
        file=sys.stderr,
    )
    return None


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
