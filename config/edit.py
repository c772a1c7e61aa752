"""Changes to a rig profile that its owner wrote by hand, with the comments and layout kept."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, InlineTable, Table

from tankloop.config.errors import InputError
from tankloop.config.files import EXAMPLES, PathLike, load, loads, locate
from tankloop.config.limits import MAX_TOML_BYTES
from tankloop.config.profile import Profile
from tankloop.config.text import read_bytes, read_text, write_bytes


def edited(text: str, wanted: Profile) -> str:
    """A profile's text, changed only where it differs from `wanted`, and read back as proof."""
    present = loads(text, Profile)
    try:
        document = tomlkit.parse(text.replace("\u00a0", " "))
        _edit_table(document, _data(present), _data(wanted))
        result = tomlkit.dumps(document)
        if _data(loads(result, Profile)) == _data(wanted):
            return result
    except (TOMLKitError, InputError):
        pass
    raise InputError("the profile's layout cannot be edited in place. Enter the values by hand.")


def editable(source: PathLike) -> Path:
    """The path of a profile that may be changed. Ask before any work whose result goes there."""
    path = locate(source).resolve()
    if path.parent == EXAMPLES.resolve():
        raise InputError(
            f"{source} is a shipped example, which is never edited. "
            f"Make your own copy with `tankloop init {path.stem}`."
        )
    if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        raise InputError(f"{source} is read-only, or its folder is. Work on a copy.")
    return path


def update(source: PathLike, change: Callable[[Profile], Profile]) -> Profile:
    """Apply `change` to the file as it is now, so that edits made meanwhile are not undone."""
    path = editable(source)
    wanted = change(load(source, Profile))
    data = read_bytes(path, MAX_TOML_BYTES)
    if _in_a_code_page(data):  # which one is a guess, so every byte goes back as it came
        encoding, text = "cp1252", data.decode("cp1252", "surrogateescape").replace("\r\n", "\n")
    else:
        encoding, text = "utf-8", read_text(path, MAX_TOML_BYTES)
    text = edited(text, wanted).replace("\n", "\r\n" if b"\r" in data else "\n")
    mode = path.stat().st_mode
    write_bytes(path, text.encode(encoding, "surrogateescape"), overwrite=True)
    if path.stat().st_mode != mode:
        path.chmod(mode)
    return wanted


def _in_a_code_page(data: bytes) -> bool:
    return b"\0" not in data and data.decode(errors="ignore").encode() != data


def _data(profile: Profile) -> dict[str, Any]:
    """Without a driver's folder, which loading has made absolute."""
    return profile.model_dump(
        mode="json", by_alias=True, exclude_none=True, exclude={"link": {"folder"}}
    )


def _edit_table(table: Any, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    as_typed = {key.lower(): key for key in table} | {key: key for key in table}
    for key in old.keys() - new.keys():
        table.pop(as_typed.get(key, key), None)
    for key, value in new.items():
        if value == old.get(key):
            continue
        if key in as_typed:
            _edit_entry(table, as_typed[key], old.get(key), value)
        else:
            _add(table, key, value)


def _edit_entry(parent: Any, key: str | int, old: Any, new: Any) -> None:
    entry = parent[key]
    if isinstance(entry, Mapping) and isinstance(new, dict):
        _edit_table(entry, old, new)
    elif isinstance(entry, list) and isinstance(new, list) and len(entry) == len(new):
        for index, value in enumerate(new):
            if isinstance(value, dict) or entry[index] != value:
                _edit_entry(entry, index, old[index], value)
    elif isinstance(entry, Array):
        parent[key] = _array_with_comments_of(entry, new)
    else:
        parent[key] = _inline(new) if isinstance(new, dict) else new


def _inline(values: Mapping[str, Any]) -> InlineTable:
    table = tomlkit.inline_table()
    table.update(values)
    return table


def _array_with_comments_of(old: Array, values: list[Any]) -> Array:
    """Comments beside the old entries have no entry to stay with, so they move to the top."""
    array = tomlkit.array()
    comments = [line.partition("#")[2] for line in old.as_string().splitlines() if "#" in line]
    for comment in comments:
        array.add_line(comment=comment.strip())
    array.extend(values)
    return array.multiline("\n" in old.as_string())


def _add(table: Any, key: str, value: Any) -> None:
    """Comments after a table's last key introduce the next table, so the key goes before them."""
    body = table.value.body if isinstance(table, Table) else []
    trailing = []
    while body and body[-1][0] is None:
        trailing.append(body.pop())
    nested = isinstance(value, dict) and not isinstance(table, Container)
    table[key] = _inline(value) if nested else value
    body.extend(reversed(trailing))
