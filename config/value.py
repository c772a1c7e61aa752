"""The base of every value that a file holds, and the field types that they share."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from tankloop.config.errors import InputError, suggest
from tankloop.config.expression import parse_transfer
from tankloop.config.transfer import Transfer
from tankloop.config.validation_text import explain

FORMAT = 1
TimeUnit = Literal["s", "min", "h"]
SECONDS_IN: dict[TimeUnit, float] = {"s": 1.0, "min": 60.0, "h": 3600.0}


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"should be a number, not {str(value).lower()}.")
    return value


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise InputError("a name must be printable text on one line.")
    return name.strip()


def as_transfer(value: object) -> Transfer:
    """A proper and causal transfer function from text, a number or a `Transfer`."""
    if isinstance(value, bool) or not isinstance(value, Transfer | str | int | float):
        raise InputError('should be a transfer function in quotes, such as "2 / (5s + 1)".')
    element = value if isinstance(value, Transfer) else parse_transfer(str(value))
    if not element.is_causal:
        raise InputError(
            f'"{element}" is not causal: it would answer before its input. '
            "A delay has a minus sign, as in exp(-3s)."
        )
    if not element.is_proper:
        raise InputError(
            f'"{element}" is improper: it has more zeros than poles. Divide it by a lag.'
        )
    return element


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Name = Annotated[str, AfterValidator(_printable)]
Element = Annotated[Transfer, PlainValidator(as_transfer), PlainSerializer(str)]


def _ascending(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise InputError(f"{interval_text(interval)} should be [lowest, highest].")
    return interval


Interval = Annotated[tuple[Number, Number], AfterValidator(_ascending)]


def interval_text(interval: tuple[float, float]) -> str:
    return f"[{interval[0]:g}, {interval[1]:g}]"


def tables(key: str, **constraints: Any) -> Any:
    """A field that Python names in the plural and a file as `[[key]]`."""
    return Field(validation_alias=key, serialization_alias=key, **constraints)


def keyword(text: object, choices: Iterable[str]) -> str:
    """The choice that `text` spells, whatever its case."""
    by_folded = {choice.casefold(): choice for choice in choices}
    found = by_folded.get(str(text).strip().casefold())
    if found is None:
        raise InputError(f'"{text}" is not known. {suggest(str(text), by_folded.values())}')
    return found


def require_distinct(names: Iterable[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'the name "{name}" is used twice. Give each {what} its own.')


class Value(BaseModel):
    """Frozen and validated. Keys and keywords are read in any case."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_by_name=True, defer_build=True
    )

    other_keys: ClassVar[tuple[str, ...]] = ()  # that a subclass turns into its fields

    @classmethod
    def from_data(cls, data: Mapping[str, Any], *, in_file: bool = False) -> Self:
        """Build a value from plain data, or raise an `InputError` that says what is wrong."""
        try:
            return cls.model_validate(data, context=in_file)
        except ValidationError as error:
            raise InputError(explain(error, data)) from None

    def changed(self, **changes: Any) -> Self:
        """A validated copy with some fields replaced."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return self.from_data(given | changes)

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = {
            field.serialization_alias or name: field for name, field in cls.model_fields.items()
        }
        if not info.context:
            fields |= cls.model_fields
        spelt: dict[str, Any] = {}
        for typed, value in data.items():
            key = str(typed).lower()
            if key not in fields:
                raise InputError(
                    f'unknown key "{typed}". {suggest(key, [*fields, *cls.other_keys])}'
                )
            if key in spelt:
                raise InputError(f'the key "{key}" is given twice.')
            annotation = fields[key].annotation
            if get_origin(annotation) is Literal and isinstance(get_args(annotation)[0], str):
                try:
                    value = keyword(value, get_args(annotation))
                except InputError as error:
                    raise InputError(f"{key} = {error}") from None
            spelt[key] = value
        return spelt


def _known_format(version: int) -> int:
    if version != FORMAT:
        raise InputError(f"this Tankloop reads format {FORMAT}, not {version}. Upgrade it.")
    return version


class Document(Value):
    """A value that is a whole file."""

    noun: ClassVar[str]
    marks: ClassVar[frozenset[str]]  # keys that tell this kind of file from the others

    format: Annotated[Whole, AfterValidator(_known_format)] = FORMAT
    name: str = ""
    time_unit: TimeUnit = "s"

    def __repr__(self) -> str:
        """A line for a notebook. `print` gives every value."""
        name = f' "{self.name}"' if self.name else ""
        return f"<{type(self).__name__}{name}: {self._gist()}>"

    @abstractmethod
    def _gist(self) -> str: ...

    def beside(self, folder: Path) -> Self:
        """With the files that it names looked for in the folder that it was read from."""
        return self
