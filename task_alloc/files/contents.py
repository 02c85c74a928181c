"""Tell whether a file or a folder has changed."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CHUNK = 2**20


def contents_digest(path: Path) -> str:
    """What is missing, cannot be read or is no regular file counts as absent."""
    digest = hashlib.sha256()
    for each in _files_in(path):
        with suppress(OSError), each.open("rb") as file:
            digest.update(b"%s\0%d\0" % (os.fsencode(each.relative_to(path)), each.stat().st_size))
            while chunk := file.read(_CHUNK):
                digest.update(chunk)
    return digest.hexdigest()


def _files_in(path: Path) -> Iterator[Path]:
    """Links to folders are not followed below it, and editors' hidden files are left out."""
    found = [path]
    for folder, folders, names in os.walk(path):
        folders[:] = (each for each in folders if not each.startswith("."))
        found += (Path(folder, each) for each in names if not each.startswith("."))
    return filter(os.path.isfile, sorted(found))
