"""Read a text file in whichever encoding an editor saved it."""

import codecs
import os
from pathlib import Path

from task_alloc.model.errors import InputError
from task_alloc.model.limits import MAX_FILE_BYTES

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: str | Path, limit: int = MAX_FILE_BYTES) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {cause(error)}") from error
    refuse_large(len(data), str(path), limit)
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}:{line}: byte {data[error.start]:#04x} is not {encoding} text; "
            "save the file as UTF-8"
        ) from error


def read_regular_file(path: Path) -> str:
    """For a launcher, which must not wait on a pipe or a device."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 (never raise)
        raise InputError(f"{path}: cannot read it: it is not a regular file")
    return read_text(path)


def refuse_large(size: int, source: str, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise InputError(f"{source}: larger than the limit of {limit // 2**20} MiB")


def cause(error: Exception) -> str:
    """Return why a file could not be opened, without repeating its name."""
    return getattr(error, "strerror", None) or str(error)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    # One well-formed UTF-8 letter settles it: a file that mixes the two would be misread.
    if data.isascii() or not data.decode("utf-8", "ignore").isascii():
        return "utf-8"
    return "windows-1252"
