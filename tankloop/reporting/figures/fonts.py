"""Letters beyond matplotlib's own font, for the formats that cannot leave them to a browser."""

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from tankloop.config.errors import warn

_OWN = "DejaVu Sans"
_PLACEHOLDERS = "Last Resort"  # a font that answers every letter with a box


def borrow_fonts(figure: Figure) -> None:
    """Let each label fall back on installed fonts, and warn of letters that none has."""
    labels = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = {letter for text in labels for letter in text.get_text() if not letter.isspace()}
    missing = _lacking(font_manager.findfont(_OWN), letters)
    families = [_OWN]
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if not missing:
            break
        if font.style == "normal" and not font.name.startswith(_PLACEHOLDERS):
            left = _lacking(font.fname, missing)
            families += [font.name] * (left != missing)
            missing = left
    for text in labels:
        text.set_fontfamily([*families, "sans-serif"])
    if missing:
        warn(
            f'no installed font has "{"".join(sorted(missing))}", so PNG and PDF figures show '
            "boxes there. Install a font for that script, or use the SVG figures."
        )


def _lacking(path: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # a font that is damaged, or has since been removed
        font = FT2Font(path)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters
