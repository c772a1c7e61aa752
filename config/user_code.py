"""A user's own class, named as "file.py:Class" or "package.module:Class"."""

import hashlib
import importlib
import re
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from tankloop.config.errors import InputError, suggest
from tankloop.config.text import user_path

_REFERENCE = re.compile(r"(?P<place>.+\.py|\w+(?:\.\w+)*):(?P<name>\w+)", re.IGNORECASE)


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module, and the name in it. Nothing is imported."""
    found = _REFERENCE.fullmatch(reference.strip())
    if not found:
        raise InputError(
            f'"{reference}" should be a file or module and a class, such as "my_card.py:Card".'
        )
    return found["place"], found["name"]


def import_reference(reference: str, folder: Path) -> Any:
    """Run the file or module, and give what it names. Both are looked for in `folder`."""
    place, name = split_reference(reference)
    path = (folder / user_path(place)).absolute() if is_file(place) else None
    if path and not path.is_file():
        raise InputError(f"{reference}: there is no file {path}.")
    # Last, so that the user's own serial.py or queue.py hides no library.
    if (neighbours := str(path.parent if path else folder.absolute())) not in sys.path:
        sys.path.append(neighbours)
    try:
        module = _run(path) if path else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"{reference}: importing it raised {described(error)}") from error
    if not hasattr(module, name):
        known = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        advice = suggest(name, known) if known else "It defines no class."
        raise InputError(f'{place} has no "{name}". {advice}')
    return getattr(module, name)


def is_file(place: str) -> bool:
    return place.lower().endswith(".py")


def described(error: BaseException) -> str:
    """An exception, with the last line of the user's own file that it passed through."""
    frames = [
        (Path(frame.f_code.co_filename).name, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith(("tankloop.", "importlib"))
    ]
    own = [f" ({file}, line {line})" for file, line in frames if file == frames[0][0]]
    text = ": ".join(filter(None, [type(error).__name__, str(error).strip().rstrip(".")[:300]]))
    return f"{text}{own[-1] if own else ''}."


def _run(path: Path) -> ModuleType:
    """Under a name of its own, so that a file may be called anything; again once it is edited."""
    source = path.read_bytes()
    name = f"_user_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
