"""Any result as data that strict JSON can hold."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel


def plain(value: object) -> Any:
    """Dicts, lists, text and numbers. NaN and infinity become None, which JSON can say."""
    if isinstance(value, BaseModel):
        return plain(value.model_dump(mode="json", by_alias=True, exclude_none=True))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    # A dataclass with its own __str__, such as a transfer function, is best read as that text.
    if dataclasses.is_dataclass(value) and type(value).__str__ is object.__str__:
        shown = [field.name for field in dataclasses.fields(value) if field.repr]
        return {name: plain(getattr(value, name)) for name in shown}
    return str(value)


def json_text(value: object) -> str:
    return json.dumps(plain(value), indent=2) + "\n"
