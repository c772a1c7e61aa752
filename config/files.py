"""Plants, designs, rig profiles and experiments to and from TOML, and the shipped examples."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, cast

import tomlkit
from tomlkit.items import Array, Table

from tankloop.config.design import Design
from tankloop.config.errors import InputError, suggest
from tankloop.config.experiment import Experiment
from tankloop.config.limits import MAX_TOML_BYTES
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.text import read_text, user_path, write_text
from tankloop.config.value import FORMAT, Document
from tankloop.config.wording import printable

PathLike = str | os.PathLike[str]
D = TypeVar("D", bound=Document)

EXAMPLES = Path(__file__).with_name("examples")
_KINDS: tuple[type[Document], ...] = (Plant, Design, Profile, Experiment)
_SYNTAX_HINTS = (
    (r"^```", "Remove the lines of backticks that came with the copied text."),
    (r"[“”‘’]", "Use straight quotes."),
    (r"=\s*[-+]?\d+,\d", "Use a decimal point, not a comma."),
    (r"[−–]\d", "Use a plain minus sign in a number."),
    (r"[=\[,]\s*-?\.\d", "Put a 0 before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r'"[^"]*\\', "Put text with a backslash in 'single quotes'."),
    (r"=\s*[A-Za-z/]", "Put text in quotes."),
)


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def locate(source: PathLike) -> Path:
    """The user's file or, where there is none, the shipped example of that name."""
    path = user_path(source)
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (it never raises)
        return path
    name = str(source).lower()
    if name in example_names():
        return EXAMPLES / f"{name}.toml"
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{source} is a folder. Name a TOML file.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{source}: there is no such file.")
    raise InputError(
        f"{source}: there is no such file or example. {suggest(name, example_names())}"
    )


def load(source: D | PathLike, *kinds: type[D]) -> D:
    """A value of one of these kinds: itself, or read from a path or an example's name."""
    if isinstance(source, kinds):
        return source
    if isinstance(source, Document):
        raise InputError(f"expected {_nouns(kinds)}, but was given {_nouns((type(source),))}.")
    path = locate(source)
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return loads(text, *kinds).beside(path.absolute().parent)
    except InputError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{source}: {line}" for line in lines)) from None


def load_target(source: Profile | Plant | PathLike) -> Profile | Plant:
    """Something to control: a rig profile, in seconds, or a plant."""
    target: Document = load(source, Profile, Plant)
    assert isinstance(target, Profile | Plant)
    return target.in_seconds() if isinstance(target, Profile) else target


def loads(text: str, *kinds: type[D]) -> D:
    data = _parse(text)
    keys = {key.lower() for key in data}
    for kind in kinds:
        if keys & kind.marks:
            return kind.from_data(data, in_file=True)
    for other in _KINDS:
        if keys & other.marks:
            raise InputError(f"this is {_nouns((other,))}, but {_nouns(kinds)} belongs here.")
    if not data:
        raise InputError(f"it is empty, but {_nouns(kinds)} belongs here.")
    likeliest = max(kinds, key=lambda kind: len(keys & kind.model_fields.keys()))
    return likeliest.from_data(data, in_file=True)


def load_any(source: PathLike) -> Any:
    """The plant, design, rig profile or experiment in a file, or in a shipped example."""
    return load(source, *_KINDS)


def dumps(value: Document, comment: str = "") -> str:
    """TOML that `loads` reads back as an equal value. Keys at their default are left out."""
    data = value.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    if isinstance(value, Experiment):
        data["step"] = [{"at": 0.0} | step for step in data.get("step", [])]
    document = tomlkit.document()
    for line in comment.splitlines():
        document.add(tomlkit.comment(printable(line)))
    for key, entry in ({"format": FORMAT, "time_unit": value.time_unit} | data).items():
        document[key] = entry
        if key in ("g", "decoupler"):
            cast(Array, document[key]).multiline(True)
        elif key == "model":
            cast(Array, cast(Table, document[key])["g"]).multiline(True)
    return tomlkit.dumps(document)


def save(value: Document, path: PathLike, *, overwrite: bool = False, comment: str = "") -> None:
    """Write a plant, design, rig profile or experiment. An existing file is refused."""
    write_text(user_path(path), dumps(value, comment), overwrite=overwrite)


def source_text(source: Document | PathLike) -> str:
    """What to keep as a copy of a source: a file's own text, comments and all."""
    if isinstance(source, Document):
        return dumps(source)
    return read_text(locate(source), MAX_TOML_BYTES)


def _nouns(kinds: tuple[type[Document], ...]) -> str:
    return " or ".join(f"{'an' if kind.noun[0] == 'e' else 'a'} {kind.noun}" for kind in kinds)


def _parse(text: str) -> dict[str, Any]:
    try:
        # Text copied from a page brings no-break spaces, which TOML does not count as spaces.
        return tomllib.loads(text.replace("\u00a0", " "))
    except RecursionError:
        raise InputError("its brackets nest too deeply.") from None
    except ValueError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip()[:100] if where else ""
        hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
        raise InputError(f"not valid TOML: {error}. {hint}\n{line}".strip()) from None
