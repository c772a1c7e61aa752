"""Copy shipped examples to edit."""

from pathlib import Path

from tankloop.config.design import Design
from tankloop.config.errors import InputError, suggest
from tankloop.config.experiment import Experiment
from tankloop.config.files import EXAMPLES, PathLike, example_names, load_any, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.text import require_free, user_path, write_text

_FILE_NAMES: dict[type, str] = {
    Profile: "rig.toml",
    Plant: "plant.toml",
    Design: "design.toml",
    Experiment: "experiment.toml",
}
_STARTER = ("two-tank", "two-tank-steps")


def examples() -> dict[str, str]:
    """The shipped examples: what each one is, by name."""
    values = {name: load_any(EXAMPLES / f"{name}.toml") for name in example_names()}
    found = {name: f"{value.noun}: {value.name}" for name, value in values.items()}
    for name, path in _controllers().items():
        found[name] = "controller: " + source_text(path).splitlines()[0].strip('".')
    return found


def init(
    example: str | None = None, out: PathLike | None = None, *, overwrite: bool = False
) -> list[Path]:
    """Copy an example to `out`: a file, or a folder in which it is named by its kind.

    Without a name, this copies the two-tank rig and, into a folder, an experiment for it.
    """
    target = user_path(out or ".")
    one_file = target.suffix.lower() in (".toml", ".py")
    names = [example.lower()] if example else _STARTER[:1] if one_file else _STARTER
    copies = {}
    for name in names:
        source, file_name = _example(name)
        if one_file and target.suffix.lower() != source.suffix:
            raise InputError(f"{target}: give {name} a name that ends in {source.suffix}.")
        path = target if one_file else target / file_name
        require_free(path, overwrite=overwrite)
        copies[path] = source_text(source)
    for path, text in copies.items():
        write_text(path, text, overwrite=overwrite)
    return list(copies)


def _controllers() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.py"))}


def _example(name: str) -> tuple[Path, str]:
    """Its file, and its copy's name. A controller's copy can be imported."""
    if source := _controllers().get(name):
        return source, source.name.replace("-", "_")
    if name not in example_names():
        known = [*example_names(), *_controllers()]
        raise InputError(f'there is no example "{name}". {suggest(name, known)}')
    source = EXAMPLES / f"{name}.toml"
    return source, _FILE_NAMES[type(load_any(source))]
