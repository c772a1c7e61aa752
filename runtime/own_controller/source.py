"""From whatever the user named to a controller, and to the source that its run keeps."""

import inspect
import os
import re
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self, cast

from tankloop.config.design import Design
from tankloop.config.errors import InputError, TankloopError
from tankloop.config.files import load
from tankloop.config.limits import MAX_TOML_BYTES
from tankloop.config.profile import Profile
from tankloop.config.text import read_text, user_path
from tankloop.config.user_code import described, import_reference, is_file, split_reference
from tankloop.config.value import Document
from tankloop.runtime.own_controller.linear_system import adapted

_ARGUMENTS = {
    "start": ("setpoints", "levels", "held"),
    "step": ("time", "setpoints", "levels"),
    "track": ("applied",),
}


@dataclass(frozen=True)
class OwnController:
    name: str
    source: str  # empty where Python has not kept it
    find: Callable[[], Any]  # a class, an object, a function or a python-control system

    def build(self, profile: Profile) -> Any:
        """An object with `step`, and perhaps `start` and `track`."""
        found = self.find()
        if hasattr(found, "ninputs") and not hasattr(found, "step"):
            return adapted(found, profile)
        if inspect.isclass(found):
            found = self._instance(found, profile)
        controller = found if hasattr(found, "step") else SimpleNamespace(step=found)
        for method, names in _ARGUMENTS.items():
            if hasattr(controller, method) and not _takes(getattr(controller, method), names):
                raise InputError(f"{self.name} needs {method}({', '.join(names)}).")
        return controller

    def repeatable(self) -> Self:
        """For many runs: each gets its own copy of an object, as it gets its own instance."""
        return replace(self, find=partial(_copied, self.find))

    def _instance(self, kind: type, profile: Profile) -> Any:
        try:
            wants_profile = "profile" in inspect.signature(kind).parameters
            return kind(profile=profile) if wants_profile else kind()
        except TankloopError as error:
            raise InputError(f"{self.name}: {error}") from error
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.name}: creating it raised {described(error)}") from error


Control = Design | OwnController | None  # None is open loop


def load_control(given: Any) -> Control:
    """What stands in a design's place. A user's file is run, but no controller is created yet."""
    if given is None:
        return None
    if isinstance(given, Document):
        return load(cast(Design, given), Design)  # which refuses any other kind
    if not isinstance(given, str | os.PathLike):
        if not (callable(given) or hasattr(given, "step")):
            raise InputError(
                f"a {type(given).__name__} cannot control a rig. Give a design, None, or "
                "something with step(time, setpoints, levels)."
            )
        name = getattr(given, "__name__", type(given).__name__)
        return OwnController(name, _source_of(given), partial(_itself, given))
    text = os.fspath(given)
    if text.strip().lower() == "none":
        return None
    if is_file(text):
        text = f"{text}:{_only_class(Path(text))}"
    elif not re.search(r"(\.py|^[\w.]{2,}):\w*$", text, re.IGNORECASE):
        return load(text, Design)
    find = partial(import_reference, text, Path.cwd())
    found, place = find(), split_reference(text)[0]
    source = _read(user_path(place)) if is_file(place) else _source_of(found)
    return OwnController(text, source, find)


def _itself(given: Any) -> Any:
    return given


def _copied(find: Callable[[], Any]) -> Any:
    found = find()
    try:
        return deepcopy(found)
    except Exception as error:
        raise InputError(
            f"each run needs a controller of its own, but copying it raised {described(error)} "
            "Give its class instead."
        ) from error


def _takes(method: Any, names: tuple[str, ...]) -> bool:
    try:
        inspect.signature(method).bind(*names)
    except TypeError:
        return False
    except ValueError:  # compiled code may have no signature
        pass
    return True


def _read(path: Path) -> str:
    return read_text(path, MAX_TOML_BYTES)


def _only_class(path: Path) -> str:
    names: list[str] = re.findall(r"^class +(\w+)", _read(user_path(path)), re.MULTILINE)
    if len(names) != 1:
        example = names[0] if names else "Class"
        raise InputError(f"{path}: name the controller in it, as in {path}:{example}")
    return names[0]


def _source_of(given: Any) -> str:
    """Its whole file, since it may lean on the rest. From a notebook, what can be found."""
    if hasattr(given, "ninputs"):
        return "".join(f"# {line}\n" for line in str(given).splitlines())
    code = given.func if isinstance(given, partial) else given
    code = code if inspect.isroutine(code) or inspect.isclass(code) else type(code)
    with suppress(TypeError, OSError, InputError):
        return _read(Path(inspect.getfile(code)))
    parts = []
    for part in vars(code).values() if inspect.isclass(code) else [code]:
        with suppress(TypeError, OSError):
            parts.append(inspect.getsource(part))
    if not parts:
        return ""
    return f"class {code.__name__}:\n" * inspect.isclass(code) + "\n".join(parts)
