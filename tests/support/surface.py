"""What a program can rely on, as data: names, arguments, fields, commands and flags.

Run at a release, this prints the file that `test_public_surface.py` holds later releases to.
"""

import dataclasses
import functools
import inspect
import json
import sys
import typing

import pydantic
import typer

import tankloop
from tankloop.cli import app

HOME = ("tankloop", "config", "rig", "runtime", "tuner")


def arguments(function):
    return [
        f"{each.kind.name.lower()} {each.name}"
        + ("" if each.default is each.empty else f" = {default_text(each.default)}")
        for each in inspect.signature(function).parameters.values()
    ]


def default_text(value):
    return "<function>" if callable(value) else repr(value)


def is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.split(".")[0] in HOME


def our_classes(annotation):
    if is_ours(annotation):
        yield annotation
    for part in typing.get_args(annotation):
        yield from our_classes(part)


def fields(kind):
    if issubclass(kind, pydantic.BaseModel):
        return {name: field.annotation for name, field in kind.model_fields.items()}
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple) or typing.is_typeddict(kind):
        return typing.get_type_hints(kind)
    return {}


def members(kind, path, seen):
    """Nested values go by the path that reaches them, since their classes' names are internal."""
    for name, annotation in fields(kind).items():
        if not name.startswith("_"):
            yield f"{path}.{name}", []
            for inner in our_classes(annotation):
                if inner not in seen and inner.__name__ not in tankloop.__all__:
                    yield from members(inner, f"{path}.{name}", {*seen, inner})
    for owner in filter(is_ours, reversed(kind.__mro__)):
        for name, member in vars(owner).items():
            if name.startswith(("_", "model_")):
                continue
            if isinstance(member, property | functools.cached_property):
                yield f"{path}.{name}", []
            elif inspect.isfunction(member) and "." not in path:
                yield f"{path}.{name}", arguments(member)


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        positional = [each for each in command.params if each.param_type_name == "argument"]
        yield (
            f"$ {name}",
            [
                f"positional {n}{'' if p.required else ' = optional'}"
                for n, p in enumerate(positional)
            ],
        )
        for option in command.params:
            if option not in positional:
                for flag in (*option.opts, *option.secondary_opts):
                    takes = "nothing" if option.is_flag else "value"
                    yield f"$ {name} {flag}", [f"takes {takes}"]


def surface():
    found = dict(commands())
    for name in tankloop.__all__:
        value = getattr(tankloop, name)
        if inspect.isclass(value):
            found[name] = []
            found |= members(value, name, {value})
            bases = (base.__name__ for base in value.__mro__[1:])
            found |= {f"{name} is a {base}": [] for base in bases if issubclass(value, Exception)}
        else:
            found[name] = arguments(value)
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(surface().items()))
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
