"""A workbook's sheets as tab-separated text, made in a process of its own.

A small file can describe a huge sheet, and calamine ends its whole process when memory runs out.
So this runs as a script under a cap on memory, and imports nothing of Tankloop. It reads the
workbook on its input, and writes JSON: the text by sheet, or one sentence that refuses.
"""

import io
import json
import sys
import zipfile
from contextlib import suppress
from datetime import timedelta
from typing import Any


def sheets(data: bytes, most_bytes: int, most_cells: int) -> dict[str, str] | str:
    from python_calamine import CalamineWorkbook, PasswordError, ZipError

    too_large = f"unpacks to more than the limit of {most_bytes / 1e6:g} MB. Save just the signals."
    texts, size, cells = {}, 0, 0
    try:
        if data.startswith(b"PK"):
            entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
            if sum(entry.file_size for entry in entries) > most_bytes:
                return too_large
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if (cells := cells + sheet.width * sheet.height) > most_cells:
                return f"spans more than {most_cells:,} cells. Delete any cells far from the table."
            lines = []
            for row in sheet.iter_rows() if sheet.start else ():
                lines.append("\t".join(map(_text, row[-sheet.width :])))
                if (size := size + len(lines[-1]) + 1) > most_bytes:
                    return too_large
            if lines:
                texts[name] = "\n".join(lines) + "\n"
    except (PasswordError, ZipError, zipfile.BadZipFile):
        return "is damaged, locked with a password, or not a spreadsheet. Save the sheet as CSV."
    return texts


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is no 1234
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(cell).replace('"', "").split())


def _cap_memory(limit: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError, OSError):  # a lower cap is in force, or the system has none
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


if __name__ == "__main__":
    most_memory, most_bytes, most_cells = map(int, sys.argv[1:])
    _cap_memory(most_memory)
    json.dump(sheets(sys.stdin.buffer.read(), most_bytes, most_cells), sys.stdout)
