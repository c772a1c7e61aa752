"""Text in and out of files: any ordinary encoding in, and nothing overwritten by accident."""

import codecs
import os
from itertools import islice
from pathlib import Path

from tankloop.config.errors import InputError, warn

_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def user_path(name: str | os.PathLike[str]) -> Path:
    """With `~` as the home folder. `Path.expanduser` raises on a name such as `~$log.xlsx`."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            # In pieces, because a pipe or a device has no size and may have no end.
            pieces = iter(lambda: file.read(_PIECE), b"")
            data = b"" if too_large else b"".join(islice(pieces, limit // _PIECE + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB.")
    return data


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The file's text with plain line ends, however it was saved."""
    data = read_bytes(path, limit)
    try:
        text = data.decode(encoding or _detect(data))
    except LookupError:
        raise InputError(f'"{encoding}" is not the name of an encoding.') from None
    except UnicodeError:
        if encoding or _detect(data) != "utf-8":
            raise InputError(f"{path}: is not valid {encoding or _detect(data)} text.") from None
        text = data.decode("cp1252", errors="replace")
        if not _is_binary(text):
            warn(f"{path} is not UTF-8, so it was read as Windows-1252. Check names and units.")
    if _is_binary(text):
        raise InputError(f"{path}: is not a text file.")
    text = text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_binary(text: str) -> bool:
    """A power cut leaves a tail of NULs in a text file, and a serial capture a stray one or two."""
    return text.rstrip("\0").count("\0") > len(text) / 1000 + 2


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\0")
    for start, encoding in (1, "utf-16-le"), (0, "utf-16-be"):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def require_free(path: Path, *, overwrite: bool = False) -> None:
    """Refuse, before any long work, a path that `write_text` would refuse after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or replace it with --force.")


def write_text(path: Path, text: str, *, overwrite: bool = False) -> None:
    write_bytes(path, text.encode(errors="replace"), overwrite=overwrite)


def write_bytes(path: Path, data: bytes, *, overwrite: bool = False) -> None:
    """Write the whole file or none of it."""
    require_free(path, overwrite=overwrite)
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
