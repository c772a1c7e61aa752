"""A report's files. It signs them, so that it can replace those and no others."""

import os
from dataclasses import dataclass
from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.text import user_path

_SIGNED_WITHIN = 1024  # bytes of either end
_PAGE_SUFFIXES = (".html", ".htm")


@dataclass(frozen=True)
class Report:
    """The files that were written."""

    page: Path
    figures: tuple[Path, ...] = ()
    data: Path | None = None


def signature(kind: str) -> str:
    """It names the format, so that a user's page that quotes a signed figure stays theirs."""
    return f"Tankloop report generator for {kind}"


def require_page(path: PathLike) -> Path:
    """The path of a page that may be written. Call this before any long work."""
    page = user_path(path)
    if page.suffix.lower() not in _PAGE_SUFFIXES:
        raise InputError(f"{page}: a report is a web page. Give it a name that ends in .html.")
    require_ours(page)
    return page


def require_ours(path: Path) -> None:
    try:
        if path.exists() and not (path.is_file() and _is_signed(path)):
            raise InputError(
                f"{path} exists and is not from an earlier report, so it is kept. "
                "Move it, or give the report another name."
            )
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"{path}: cannot write it: {nearest} is not a folder that you may write to. "
            "Name a page somewhere else."
        )


def _is_signed(path: Path) -> bool:
    suffix = path.suffix.lower()
    mark = signature("html" if suffix in _PAGE_SUFFIXES else suffix[1:]).encode()
    with path.open("rb") as file:
        start = file.read(_SIGNED_WITHIN)
        file.seek(max(path.stat().st_size - _SIGNED_WITHIN, 0))
        return mark in start + file.read(_SIGNED_WITHIN)
