"""Finding a study's data file, and fetching it if, and only if, the user asked for that."""

import hashlib
import http.client
import os
import sys
import urllib.request
from pathlib import Path

from crnlib.errors import InputError
from crnlib.files import MAX_BYTES, writing
from crnlib.workflow.digest import file_digest
from crnlib.workflow.run import Settings

MAX_DOWNLOAD = 10**8


def with_data(study: str, settings: Settings, downloads: Path) -> Settings:
    """Make `data` an absolute path, and add its digest, so that an edit reruns the study."""
    path = Path(str(settings["data"])).expanduser() if settings.get("data") else None
    if path is None and "file" in settings:
        path = _public_file(study, settings, downloads)
    if path is None:
        return settings
    if path.exists() and (not path.is_file() or path.stat().st_size > MAX_BYTES):
        raise InputError(f"{path}: give a file of at most {MAX_BYTES // 10**6:,} MB.")
    return settings | {"data": str(path.resolve()), "data_sha256": file_digest(path)}


def _public_file(study: str, settings: Settings, downloads: Path) -> Path | None:
    name = Path(settings["file"]).name
    places = [downloads / name]
    if folder := os.environ.get("CRNLIB_DATA_DIR"):
        places = [Path(folder, settings["file"]), Path(folder, name), *places]
    if found := next((path for path in places if path.is_file()), None):
        return found
    if settings["download"]:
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
