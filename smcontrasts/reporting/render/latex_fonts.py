"""Labels in scripts that LaTeX's own fonts lack.

Each run of one script goes in a command of its own. The preamble gives that command the first
installed font from a list, and prints any character that is still missing as its code point.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from smcontrasts.display import latex

_EUROPEAN = ("CMU Serif", "DejaVu Serif", "Times New Roman", "Noto Serif", "DejaVu Sans")
_EASTERN = ("Noto Serif CJK SC", "Noto Sans CJK SC", "SimSun", "Songti SC", "WenQuanYi Zen Hei")
_FONTS: dict[str, tuple[str, ...]] = {
    "Latin": _EUROPEAN,
    "Greek": _EUROPEAN,
    "Cyrillic": _EUROPEAN,
    "Hebrew": ("DejaVu Sans", "Times New Roman", "Noto Sans Hebrew"),
    "Arabic": ("DejaVu Sans", "Times New Roman", "Noto Naskh Arabic"),
    "Han": (*_EASTERN, "Droid Sans Fallback", "FandolSong-Regular.otf"),
    "Hangul": (
        "Noto Serif CJK KR",
        "Noto Sans CJK KR",
        "Malgun Gothic",
        "AppleMyungjo",
        "NanumGothic",
    ),
    "Symbol": ("DejaVu Sans", "Segoe UI Symbol", "Apple Symbols", "Symbola"),
}
#: These need their own rules of shaping, and each has a Noto font of its name.
_SHAPED = "Armenian Bengali Devanagari Ethiopic Georgian Gujarati Gurmukhi Kannada Khmer Lao "
_SHAPED += "Malayalam Myanmar Sinhala Tamil Telugu Thai"
_OTHERS = ("Nirmala UI", "FreeSerif", "Arial Unicode MS", "DejaVu Sans")
_FONTS |= {name: (f"Noto Sans {name}", *_OTHERS) for name in _SHAPED.split()}
#: A letter for each script, so that a pattern can find its runs.
_KEYS = {name: chr(ord("A") + i) for i, name in enumerate(_FONTS)}
_HAN = ("Cjk", "Hiragana", "Katakana", "Katakana-Hiragana", "Ideographic", "Fullwidth")
#: Every engine has the characters below U+0100, and these.
_KNOWN = "–—‘’“”…€ŠšŽžČčŁłŚśŹźŻżĆćŃńĘęĄąŘřŐőŰűĞğİıŞşŒœ"


@dataclass(frozen=True)
class Script:
    """`characters` has each one's code, and what stands for it where it is missing."""

    name: str
    fonts: tuple[str, ...]
    shaped: bool
    backwards: bool
    characters: dict[str, tuple[str, str]]


class Fonts:
    """Escapes text, and keeps the characters that need a font."""

    def __init__(self) -> None:
        self._seen: dict[str, set[str]] = {}

    def escape(self, text: str) -> str:
        """As `latex.inline`. A Greek letter on its own stays a symbol of mathematics."""
        if text.isascii():
            return latex.inline(text)
        text = unicodedata.normalize("NFC", text)
        keys = "".join(" " if x == " " else _KEYS.get(_script(x), ".") for x in text)
        pieces = []
        for run in re.finditer(r"([^. ])(?: ?\1)*|[. ]+", keys):
            piece = text[run.start() : run.end()]
            name = _script(piece[0])
            if not name or (len(piece) < 3 and latex.inline(piece).isascii()):
                pieces.append(latex.inline(piece))
            else:
                self._seen.setdefault(name, set()).update(piece.replace(" ", ""))
                pieces.append(rf"\in{name}{{{piece}}}")
        return "".join(pieces)

    def scripts(self) -> list[Script]:
        return [
            Script(
                name,
                _FONTS[name],
                name in ("Arabic", "Hebrew", *_SHAPED.split()),
                name in ("Arabic", "Hebrew"),
                {x: (f"{ord(x):04X}", _stand_in(x)) for x in sorted(characters)},
            )
            for name, characters in sorted(self._seen.items())
        ]


def _script(character: str) -> str:
    name = unicodedata.name(character, "?").split()[0].title()
    if ord(character) < 0x100 or character in _KNOWN:
        return ""
    if name not in _FONTS and latex.inline(character).isascii():
        return ""
    return "Han" if name in _HAN else name if name in _FONTS else "Symbol"


def _stand_in(character: str) -> str:
    symbol = latex.inline(character)
    return symbol if symbol.isascii() else rf"{{[}}U+{ord(character):04X}{{]}}\allowbreak"
