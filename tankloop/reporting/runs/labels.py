"""The run folders that a report is asked for, and their labels."""

import os
from collections.abc import Sequence
from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.record import EVENTS, SAMPLES, SUMMARY
from tankloop.config.text import user_path


def named_folders(sources: Sequence[PathLike], labels: Sequence[str] | None) -> dict[Path, str]:
    if not sources:
        raise InputError("name at least one run folder.")
    paths = [_run_folder(source) for source in sources]
    return dict(zip(paths, _labels(paths, labels), strict=True))


def _run_folder(source: PathLike) -> Path:
    path = user_path(source)
    if os.path.isdir(path):  # noqa: PTH112 (it never raises)
        if (path / SAMPLES).exists():
            return path
        inside = " ".join(str(file.parent) for file in sorted(path.glob(f"*/{SAMPLES}"))[:5])
        hint = f" These are: {inside}" if inside else ""
        raise InputError(f"{path} is not a run folder: it has no {SAMPLES}.{hint}")
    if path.name in (SAMPLES, EVENTS, SUMMARY):
        raise InputError(f"{path} is part of a run folder. Name the folder: {path.parent}")
    raise InputError(f"{path}: there is no such folder. Name one that run or autotune wrote.")


def _labels(paths: Sequence[Path], given: Sequence[str] | None) -> list[str]:
    """By default as many of the last parts of each path as tell the folders apart."""
    whole = [path.resolve() for path in paths]
    if len(set(whole)) < len(whole):
        raise InputError(f"{max(whole, key=whole.count)} is named twice. Name each folder once.")
    if given is None:
        depth = 1
        while len({path.parts[-depth:] for path in whole}) < len(whole):
            depth += 1
        return [Path(*path.parts[-depth:]).as_posix() for path in whole]
    labels = [given] if isinstance(given, str) else list(given)
    if len(labels) != len(paths):
        raise InputError(f"give --label once for each folder: {len(paths)}, not {len(labels)}.")
    return labels
