"""The records as a MATLAB file."""

import io
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.io import savemat

from tankloop.reporting.markup import legible
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.signed_files import signature

_ABOUT = "about"
_HEADER_TEXT = 116  # bytes
_LONGEST_NAME = 58  # leaves room within MATLAB's 63 for a number that tells two apart
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while"
)


def mat_file(folders: Sequence[Folder]) -> bytes:
    """One folder gives a variable for each column. Several give a struct of these each."""
    variables = _variables(folders[0])
    if len(folders) > 1:
        names = identifiers((folder.label for folder in folders), "run")
        variables = dict(zip(names, map(_variables, folders), strict=True))
    file = io.BytesIO()
    savemat(file, variables, long_field_names=True, do_compression=True, oned_as="column")
    header = f"MATLAB 5.0 MAT-file, {signature('mat')}".ljust(_HEADER_TEXT).encode()
    return header + file.getvalue()[_HEADER_TEXT:]


def _variables(folder: Folder) -> dict[str, object]:
    columns = folder.record.columns
    _, *names = identifiers([_ABOUT, *columns], "signal")
    units = {f"{name}_sp": unit for name, unit in folder.units.items()} | folder.units | {"t": "s"}
    about = {
        "label": legible(folder.label),
        "origin": folder.origin.lower(),
        "ending": folder.ending,
        "period": folder.profile.period,
        "variables": _cells(names),
        "names": _cells(columns),
        "units": _cells(units.get(name, "") for name in columns),
    }
    vectors = (values.reshape(-1, 1) for values in columns.values())
    return dict(zip(names, vectors, strict=True)) | {_ABOUT: about}


def _cells(texts: Iterable[str]) -> np.typing.NDArray[np.object_]:
    return np.array(list(texts), dtype=object)


def identifiers(texts: Iterable[str], prefix: str) -> list[str]:
    """A distinct MATLAB name for each text. One that is valid already stays as it is."""
    given = list(texts)
    names: list[str] = []
    for text in given:
        unaccented = "".join(
            letter
            for letter in unicodedata.normalize("NFKD", text)
            if not unicodedata.combining(letter)
        )
        stem = re.sub(r"\W+", "_", unaccented, flags=re.ASCII)
        stem = stem if stem == text and stem[:1] != "_" else stem.strip("_")
        if not stem[:1].isalpha() or stem == "sp" != text or _KEYWORDS.fullmatch(stem):
            stem = f"{prefix}_{stem}".rstrip("_")
        name = stem = stem[:_LONGEST_NAME]
        count = 1
        while name in names or (name != text and name in given):
            count += 1
            name = f"{stem}_{count}"
        names.append(name)
    return names
