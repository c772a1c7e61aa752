"""Names and units from a file, made fit to show."""

from tankloop.config.wording import printable

_LONGEST = 200  # characters


def tidy_name(name: str) -> str:
    return printable(" ".join(name.split()))[:_LONGEST]


def with_unit(name: str, unit: str) -> str:
    """A heading such as `level [cm]`. A name that ends with a bracket has its unit already."""
    unit = unit.strip("[]() ")
    return f"{name} [{unit}]" if name and unit.strip("-") and name[-1] not in ")]" else name
