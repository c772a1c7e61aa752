"""Pydantic's findings as sentences that name the place in the file."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_MOST_SHOWN = 3
_EXPECTED = {
    "tuple_type": "should be a list in [ ], or tables that each start with a [[double]] header",
    "model_type": "should be a table",
    "dict_type": "should be a table such as { level1 = 14 }",
    "float_parsing": "should be a number with a decimal point and no unit",
    "float_type": "should be a number",
    "int_parsing": "should be a whole number",
    "int_from_float": "should be a whole number",
    "string_type": "should be text in quotes",
}


def explain(error: ValidationError, data: object = None) -> str:
    findings = error.errors()
    # A list whose items were refused is also reported as too short, which would mislead.
    findings = [f for f in findings if f["type"] != "too_short"] or findings
    lines = [_sentence(finding, data) for finding in findings[:_MOST_SHOWN]]
    if len(findings) > _MOST_SHOWN:
        lines.append(f"... and {len(findings) - _MOST_SHOWN} more.")
    return "\n".join(lines)


def _sentence(finding: ErrorDetails, data: object) -> str:
    location, kind, context = finding["loc"], finding["type"], finding.get("ctx", {})
    if kind == "missing":
        *location_list, key = location
        location = tuple(location_list)
        problem = f'the key "{key}" is missing.' if isinstance(key, str) else "has too few entries."
    elif kind == "value_error":
        problem = str(context["error"])
    elif kind == "too_short":
        problem = f"needs {context['min_length']} or more entries."
    elif kind == "too_long":
        problem = f"has more entries than the limit of {context['max_length']}."
    else:
        expected = _EXPECTED.get(kind, finding["msg"].removeprefix("Input "))
        problem = f"{expected}; found {str(finding['input'])[:40]}."
    return ": ".join([*_places(location, data), problem])


def _places(location: Sequence[int | str], data: Any) -> list[str]:
    places: list[str] = []
    in_list = False
    for step in location:
        if isinstance(step, str):
            data = _entry(data, step)
            places.append(step)
        else:
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            if name := _entry(data, "name"):
                places[-1] += f' "{name}"'
            elif in_list:
                places[-1] += f", column {step + 1}"
            else:
                places[-1] += f" row {step + 1}" if isinstance(data, list) else f" {step + 1}"
        in_list = isinstance(step, int)
    return places


def _entry(table: object, key: str) -> Any:
    if not isinstance(table, Mapping):
        return None
    return next((value for typed, value in table.items() if str(typed).lower() == key), None)
